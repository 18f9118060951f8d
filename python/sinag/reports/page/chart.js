// Fan charts: a large one with axes, and a small one for each card.

function trace(values, firstFrame, x, y) {
  const points = values.map((value, index) => {
    if (value === null) return "";
    const point = `${x(firstFrame + index).toFixed(1)} ${y(value).toFixed(1)}`;
    return (values[index - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  return points.join("");
}

function fan(series, x, y) {
  const latest = series.observed[data.now];
  const fromNow = (values) => trace([latest, ...values], data.now, x, y);
  const back = series.p10.map((value, step) => `L${x(data.now + 1 + step)} ${y(value)}`).reverse();
  return [
    svg("path", { class: "clear", d: trace(series.clear, 0, x, y) }),
    svg("path", { class: "band", d: `${fromNow(series.p90)}${back.join("")}Z` }),
    svg("path", { class: "median", d: fromNow(series.p50) }),
    svg("path", { class: "observed", d: trace(series.observed, 0, x, y) }),
  ];
}

const highest = (series) => Math.max(...series.clear, ...series.p90, ...series.observed);

function smallFan(series) {
  const top = highest(series) || 1;
  const shapes = fan(series, (frame) => (100 * frame) / lastFrame, (value) => 38 - (36 * value) / top);
  return svg("svg", { class: "fan", viewBox: "0 0 100 40", preserveAspectRatio: "none" }, ...shapes);
}

function roundStep(range) {
  const decade = 10 ** Math.floor(Math.log10(range / 5));
  return decade * [1, 2, 5, 10].find((multiple) => 5 * multiple * decade >= range);
}

const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);

// Scales and labelled rules for values up to `range`, with `ems` left free below them. The frame `marked` has a label.
function axes(box, unit, range, clocks, marked, ems = 0) {
  const em = parseFloat(getComputedStyle(box).fontSize);
  const [width, height] = [box.clientWidth, box.clientHeight];
  const [left, right, top, floor] = [3 * em, width - em, 2 * em, height - 1.5 * em];
  const bottom = floor - ems * em;
  const step = roundStep(range);
  const levels = Math.ceil(range / step);
  const x = (frame) => left + ((right - left) * frame) / Math.max(clocks.length - 1, 1);
  const y = (value) => bottom - ((bottom - top) * value) / (levels * step);
  const rule = (text, level) => [
    svg("path", { class: "rule", d: `M${left} ${level}H${right}` }),
    label(text, left - em / 2, level + em / 3, "end"),
  ];

  const parts = [label(unit.name, left - em / 2, em, "end")];
  for (let level = 0; level <= levels; level++) {
    parts.push(...rule(+((level * step) / unit.size).toPrecision(6), y(level * step)));
  }
  const needed = (3.6 * em) / (x(1) - x(0));
  const stride = [1, 2, 3, 6, 12, 18, 24].find((frames) => frames >= needed) ?? Math.ceil(needed);
  for (let frame = marked % stride; frame < clocks.length; frame += stride) {
    parts.push(label(clocks[frame], x(frame), height - 0.2 * em, "middle"));
  }
  return { em, width, height, left, right, top, bottom, floor, x, y, rule, parts };
}

// Draws into `box`, and returns the function that moves the cursor to a frame.
function drawChart(box, place, quantity, onSeek) {
  const [series, unit] = [place[quantity], unitOf(place, quantity)];
  const range = highest(series) || (quantity === "ghi" ? 100 : place.capacity);
  const { em, width, height, left, right, top, bottom, floor, x, y, rule, parts } =
    axes(box, unit, range, data.clocks, data.now, place.drop ? 4.5 : 0);
  if (place.drop) {
    const [full, half] = [2.5 * em, 0.35 * (x(1) - x(0))];
    parts.push(...rule("0", floor), ...rule("100%", floor - full));
    const title = `Chance of a drop in the ${data.drop.minutes} min before`;
    parts.push(label(title, right, floor - full - 0.4 * em, "end"));
    place.drop.forEach((chance, index) => {
      const middle = x(data.now + 1 + index);
      const d = `M${middle - half} ${floor}v${-full * chance}H${Math.min(middle + half, width)}V${floor}Z`;
      parts.push(svg("path", { class: isAhead(index) ? "chance" : "chance passed", d }));
    });
  }
  const cursor = svg("path", { class: "cursor" });
  const readout = svg("text", { class: "readout", x: right, y: em, "text-anchor": "end" });
  const present = presentFrame();
  parts.push(svg("path", { class: "now", d: `M${x(present)} ${top}V${bottom}` }));
  if (present > data.now) parts.push(label("now", x(present) - em / 4, top + em, "end"));
  const attributes = { class: "fan", width, height, role: "img", "aria-label": `Forecast for ${place.name}` };
  box.replaceChildren(svg("svg", attributes, ...parts, ...fan(series, x, y), cursor, readout));
  box.onpointerdown = (event) => {
    const share = (event.clientX - box.getBoundingClientRect().left - left) / (right - left);
    onSeek(Math.round(lastFrame * Math.min(Math.max(share, 0), 1)));
  };

  return (frame) => {
    const ahead = frame - data.now - 1;
    const value = ahead < 0
      ? unit.text(series.observed[frame])
      : `${unit.text(series.p50[ahead])} (${spread(series, ahead, unit)})`;
    cursor.setAttribute("d", `M${x(frame)} ${top}V${bottom}`);
    readout.textContent = `${data.clocks[frame]} · ${value}`;
  };
}

const spread = (series, step, unit) => `${unit.number(series.p10[step])} to ${unit.number(series.p90[step])}`;
