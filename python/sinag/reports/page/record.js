// The track record: a day's forecasts against what came, and the scores by lead.

const records = JSON.parse(byId("records").textContent);
const LEADS_SHOWN = [10, 20, 30, 60, 90, 120, 180, 240];
const TRUTHS = { meters: "Against meters", satellite: "Against the satellite" };

// Fills a menu, and returns its choice, which stays for as long as it is on offer.
function offer(menu, texts, usual) {
  const kept = menu.value in texts && menu.dataset.offered === Object.keys(texts).join() ? menu.value : usual;
  menu.replaceChildren(...Object.entries(texts).map(([value, text]) => html("option", { value }, text)));
  menu.dataset.offered = Object.keys(texts).join();
  menu.hidden = !menu.options.length;
  return (menu.value = kept);
}

function drawRecord(chosen, chosenQuantity) {
  const own = records.find((record) => record.site === chosen.name);
  const record = own ?? records.at(-1);
  byId("record").hidden = !record;
  if (!record) return;
  const place = own ? chosen : (fleet ?? { name: "All sites" });
  const quantity = own ? chosenQuantity : fleet ? "power" : "ghi";
  byId("record-title").replaceChildren("Track record", html("span", {}, ` ${place.name}`));

  const prefix = quantity === "ghi" ? "ghi" : "power_kw";
  const days = [record.yesterday, record.today].filter((day) => day?.[`${prefix}_mean`]);
  const usual = hasRunOut() ? days.at(-1) : days[0]; // the last whole day
  const date = offer(byId("day"), Object.fromEntries(days.map((day) => [day.date, day.date])), usual?.date);
  drawDay(days.find((day) => day.date === date), prefix, unitOf(place, quantity));

  const scored = record.scores.filter((scores) => scores.quantity === quantity);
  const truths = Object.entries(TRUTHS).filter(([truth]) => scored.some((scores) => scores.against === truth));
  const truth = offer(byId("truth"), Object.fromEntries(truths), truths[0]?.[0]);
  drawScores(scored.filter((scores) => scores.against === truth));
}

function drawDay(day, prefix, unit) {
  byId("day-chart").hidden = byId("day-key").hidden = !day;
  if (!day) return;
  const [mean, low, high, satellite, meter] = ["mean", "p05", "p95", "satellite", "meter"].map(
    (line) => day[`${prefix}_${line}`] ?? [],
  );
  const clocks = day.time.map((time) => time.slice(11, 16));
  const firstHour = Math.max(0, clocks.findIndex((clock) => clock.endsWith(":00")));
  const range = Math.max(...high, ...satellite, ...meter) || 1;
  const { width, height, x, y, parts } = axes(byId("day-chart"), unit, range, clocks, firstHour);
  // A bar for each forecast, so that one that was never made leaves a gap.
  const bars = high.map((top, frame) =>
    top === null ? "" : `M${x(frame - 0.5)} ${y(top)}H${x(frame + 0.5)}V${y(low[frame])}H${x(frame - 0.5)}Z`,
  );
  const line = (style, values) => svg("path", { class: style, d: trace(values, 0, x, y) });
  const attributes = { class: "fan", width, height, role: "img", "aria-label": `Forecasts of ${day.date}` };
  const shapes = [line("observed", satellite), line("metered", meter), line("median", mean)];
  byId("day-chart").replaceChildren(svg("svg", attributes, ...parts, svg("path", { class: "band", d: bars.join("") }), ...shapes));
  byId("day-lead").textContent = `mean forecast, ${duration(day.lead_minutes)} ahead`;
  byId("meter-key").hidden = !meter.length;
}

function drawScores(periods) {
  byId("scores").hidden = byId("scores-unit").hidden = !periods.length;
  byId("scores-note").textContent = "Nothing has been scored yet. That takes a later scan in daylight.";
  if (!periods.length) return;
  const { quantity, against, lead_minutes: leads } = periods[0];
  const error = (value) => (value === null ? "–" : quantity === "ghi" ? value.toFixed(0) : (100 * value).toFixed(1));
  const share = (value) => (value === null ? "–" : `${Math.round(100 * value)}%`);
  const row = (...cells) => html("tr", {}, ...cells);
  const title = ({ days, days_scored: scored }) => `${days} days${scored < days ? ` (${scored} scored)` : ""}`;
  const scoresAt = (step) => (scores) =>
    [error(scores.mae[step]), error(scores.persistence_mae[step]), share(scores.coverage[step])];
  const steps = [...leads.keys()].filter((step) => !step || step === leads.length - 1 || LEADS_SHOWN.includes(leads[step]));
  byId("scores").replaceChildren(
    row(html("th", {}), ...periods.map((scores) => html("th", { colspan: 3 }, title(scores)))),
    row(...["Min", ...periods.flatMap(() => ["Sinag", "Pers.", "In range"])].map((text) => html("th", {}, text))),
    ...steps.map((step) =>
      row(html("th", { scope: "row" }, `+${leads[step]}`), ...periods.flatMap(scoresAt(step)).map((text) => html("td", {}, text))),
    ),
  );
  const scatter = against === "meters" ? "That range allows for a meter's own scatter only if its plant is calibrated." : "";
  byId("scores-unit").textContent = quantity === "ghi" ? "W/m²" : "% of capacity";
  byId("scores-note").textContent = `Mean absolute error in daylight, of Sinag and of persistence (the sky stays as
    it is). Leads count from the scan's time. In range: how often the 90% range held what came. ${scatter}`;
}
