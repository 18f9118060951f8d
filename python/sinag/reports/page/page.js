// What the viewer has chosen, and the parts of the page that follow it.

const MOST_CARDS = 48;
const FRAME_MILLISECONDS = 450;

// Choices are kept in the address, so that they outlive a reload and can be bookmarked.
const saved = new URLSearchParams(location.hash.slice(1));
if (new URLSearchParams(location.search).has("token")) history.replaceState(null, "", location.pathname + location.hash);
const fleet = data.places.find((place) => !place.at);
let chosen = data.places.find((place) => place.name === saved.get("site")) ?? fleet ?? data.places[0];
let playing = saved.has("play") ? saved.get("play") === "1" : !matchMedia("(prefers-reduced-motion)").matches;
let frame = data.now;
let lastTouched = 0;
let momentDrawn;
let showOnMap, showOnChart;

function remember() {
  const choices = { site: chosen?.name ?? "", layer: byId("layer").value, quantity: byId("quantity").value };
  history.replaceState(null, "", `#${new URLSearchParams({ ...choices, play: +playing })}`);
}

function showFrame(index) {
  frame = byId("time").value = index;
  const lead = data.leads[frame];
  const kind = lead > 0 ? `+${duration(lead)}` : data.map.scanned[frame] ? "satellite" : "no scan";
  byId("frame").replaceChildren(data.clocks[frame], html("span", {}, ` ${kind}`));
  byId("play").textContent = playing ? "Pause" : "Play";
  showOnMap(frame, byId("layer").value);
  showOnChart?.(frame);
}

function seek(index, play = false) {
  playing = play;
  showFrame(index);
  remember();
}

function choose(place) {
  chosen = place;
  draw();
  remember();
  byId("detail").scrollIntoView({ block: "nearest" });
}

function figures(quantity) {
  const [series, unit] = [chosen[quantity], unitOf(chosen, quantity)];
  const figure = (title, value, note, style = "") =>
    html("div", {}, html("dt", {}, title), html("dd", {}, html("b", { class: style }, value), html("small", {}, note)));
  if (hasRunOut()) {
    return state() === "night"
      ? [figure("Now", "Night", `sunrise about ${data.dawnClock}`)]
      : [figure("Now", "No forecast", `the last ended at ${data.clocks[lastFrame]}`)];
  }
  const present = presentFrame() - data.now - 1;
  const steps = new Set([...(present < 0 ? [] : [present]), stepAt(30), stepAt(60)]);
  const tiles = [...steps].map((step) => {
    const title = `${step === present ? "Now," : "At"} ${data.clocks[data.now + 1 + step]}`;
    return figure(title, unit.text(series.p50[step]), `likely ${spread(series, step, unit)}`);
  });
  if (present < 0) {
    tiles.unshift(figure(`At ${data.clocks[data.now]}`, unit.text(series.observed[data.now]), "satellite estimate"));
  }
  if (chosen.drop) {
    const size = unitOf(chosen, "power").text((chosen.capacity * data.drop.percent) / 100);
    const step = stepAt(data.drop.minutes);
    const title = `Drop, ${data.clocks[windowStart(step)]} to ${data.clocks[data.now + 1 + step]}`;
    tiles.push(
      isAhead(step)
        ? figure(title, percent(dropChance(chosen)), `chance of losing ${size.replace(" ", "\u00a0")}`, riskClass(chosen))
        : figure("Drop", "–", "the forecast ends too soon"),
    );
  }
  return tiles;
}

function card(place) {
  const quantity = place.power ? "power" : "ghi";
  const step = stepAt(30);
  const expected = `${unitOf(place, quantity).text(place[quantity].p50[step])} at ${data.clocks[data.now + 1 + step]}`;
  const risk = place.drop ? `drop risk ${percent(dropChance(place))}` : "irradiance only";
  const button = html(
    "button",
    { type: "button", title: place.name, "aria-pressed": place === chosen },
    html("b", {}, place.name),
    html("small", {}, hasRunOut() ? (state() === "night" ? "night" : "no forecast") : expected),
    smallFan(place[quantity]),
    html("small", { class: riskClass(place) }, risk),
  );
  button.onclick = () => choose(place);
  return button;
}

function drawCards() {
  const wanted = byId("search").value.trim().toLowerCase();
  const sites = data.places.filter((place) => place.at && place.name.toLowerCase().includes(wanted));
  const crowded = sites.length > MOST_CARDS;
  const atStake = (place) => dropChance(place) * place.capacity;
  if (crowded) sites.sort((one, other) => atStake(other) - atStake(one));
  byId("cards").replaceChildren(...[...(fleet ? [fleet] : []), ...sites.slice(0, MOST_CARDS)].map(card));
  byId("more").textContent = crowded
    ? `${MOST_CARDS} of ${sites.length} sites, by capacity at risk. Find the others by name or on the map.`
    : "";
}

function draw() {
  momentDrawn = moment();
  if (chosen) {
    const both = chosen.power && chosen.ghi;
    const quantity = both ? byId("quantity").value : chosen.power ? "power" : "ghi";
    const installed = chosen.power ? ` ${unitOf(chosen, "power").text(chosen.capacity)} installed` : "";
    byId("quantity").hidden = !both;
    byId("chosen").replaceChildren(chosen.name, html("span", {}, installed));
    byId("figures").replaceChildren(...figures(quantity));
    drawCards();
    showOnMap = drawMap(byId("map"), chosen, choose);
    showOnChart = drawChart(byId("chart"), chosen, quantity, seek);
    drawRecord(chosen, quantity);
  } else {
    showOnMap = drawMap(byId("map"), chosen, choose);
  }
  showFrame(frame);
}

const moment = () => [presentFrame(), hasRunOut(), state()].join();

function keepTime() {
  showAge();
  if (moment() !== momentDrawn) draw();
}

function about() {
  const alike = spreadless ? ", all alike: it states no uncertainty" : "";
  const drop = `A large drop is a fall of ${data.drop.percent}% of capacity within ${data.drop.minutes} minutes,
    beyond what the sinking sun explains. Power is modelled from irradiance, not metered.`;
  const source = data.source && `Data: ${data.source}.`;
  return `Model: ${data.model}, ${data.members} members${alike}. ${fleet ? drop : ""} ${source}
    Values are ${data.exposure}. Map: ${data.map.extent}. Coasts: GSHHG.`;
}

byId("issued").textContent = data.issued;
byId("about").textContent = about();
byId("links").hidden = !byId("links").children.length;
byId("brightest").textContent = `${data.map.brightest} W/m²`;
byId("ramp").style.background = `linear-gradient(to right, ${data.map.colours})`;
byId("detail").hidden = byId("sites").hidden = !chosen;
byId("risk").hidden = !fleet;
byId("risk").append(` drop risk of ${100 * AT_RISK}% or more`);
byId("search").hidden = data.places.length <= MOST_LABELS;
byId("time").max = lastFrame;
byId("time").oninput = (event) => seek(+event.target.value);
byId("play").onclick = () => seek(frame, !playing);
byId("search").oninput = drawCards;
byId("day").onchange = byId("truth").onchange = draw;
for (const menu of [byId("layer"), byId("quantity")]) {
  if ([...menu.options].some((option) => option.value === saved.get(menu.id))) menu.value = saved.get(menu.id);
  menu.onchange = () => {
    draw();
    remember();
  };
}
for (const event of ["pointerdown", "keydown"]) addEventListener(event, () => (lastTouched = Date.now()));
addEventListener("resize", draw);
document.addEventListener("visibilitychange", keepTime);

keepTime();
setInterval(() => playing && showFrame((frame + 1) % (lastFrame + 1)), FRAME_MILLISECONDS);
setInterval(keepTime, 10_000);
setInterval(() => Date.now() - lastTouched > 30_000 && reloadIfRenewed(), 60_000);
