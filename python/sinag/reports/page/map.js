// The map of irradiance, with coasts and sites.

const MOST_LABELS = 12;

// Draws into `root`, and returns the function that shows a frame of a layer.
function drawMap(root, chosen, onChoose) {
  const { width, height, coast } = data.map;
  root.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const pixel = Math.max(width / root.clientWidth, height / root.clientHeight);
  const em = pixel * parseFloat(getComputedStyle(root).fontSize);
  const sites = data.places.filter((place) => place.at);
  const few = sites.length <= MOST_LABELS;

  const hatching = svg(
    "pattern",
    { id: "hatch", width: em / 2, height: em, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("rect", { width: em, height: em, fill: "#333" }),
    svg("rect", { width: em / 8, height: em, fill: "#777" }),
  );
  const image = svg("image", { width, height, preserveAspectRatio: "none" });
  const markers = sites.map((site) => {
    const [cx, cy] = site.at;
    const attributes = { class: `site ${riskClass(site)}`, cx, cy, r: (few ? 0.4 : 0.22) * em };
    const marker = svg("circle", attributes, svg("title", {}, site.name));
    marker.onclick = () => onChoose(site);
    return marker;
  });
  if (chosen?.at) markers.push(svg("circle", { class: "ring", cx: chosen.at[0], cy: chosen.at[1], r: 0.65 * em }));
  const named = [...new Set([chosen, ...(few ? sites : [])])].filter((place) => place?.at);

  root.replaceChildren(
    hatching,
    svg("rect", { width, height, fill: "url(#hatch)" }),
    image,
    svg("svg", { width, height }, svg("path", { class: "halo", d: coast }), svg("path", { class: "coast", d: coast })),
    ...markers,
  );
  addLabels(root, named, em);
  return (frame, layer) =>
    image.setAttribute("href", frame <= data.now ? data.map.past[frame] : data.map[layer][frame - data.now - 1]);
}

// A label that would cover an earlier one is left out.
function addLabels(root, sites, em) {
  const taken = [];
  for (const { name, at: [x, y] } of sites) {
    const side = x > 0.7 * data.map.width ? -1 : 1;
    const place = { x: x + 0.8 * em * side, y: Math.max(y + 0.3 * em, em), "text-anchor": side > 0 ? "start" : "end" };
    const text = name.length > 20 ? `${name.slice(0, 19)}…` : name;
    const label = root.appendChild(svg("text", { ...place, "font-size": 0.9 * em }, text));
    const box = label.getBoundingClientRect();
    const overlaps = (other) =>
      box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom;
    if (taken.some(overlaps)) label.remove();
    else taken.push(box);
  }
}
