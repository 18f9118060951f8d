// The scripts of this folder are joined into one module, starting with this one.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const spreadless = data.model === "persistence";
const lastFrame = data.leads.length - 1;

// Children are nodes or plain text, never markup: the names of sites come from users.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

// That no member does something says only that its chance is less than one member's share.
function percent(share) {
  if (share === null) return "–";
  const one = Math.max(1, Math.round(100 / data.members));
  if (one < 50 && !spreadless && share % 1 === 0) return share ? `>${100 - one}%` : `<${one}%`;
  return `${Math.round(100 * share)}%`;
}

function duration(minutes) {
  if (minutes < 120) return `${Math.round(minutes)} min`;
  return minutes < 2880 ? `${+(minutes / 60).toFixed(1)} h` : `${Math.round(minutes / 1440)} days`;
}

// One unit and one precision for all the values of a place, so that they compare at a glance.
function unitOf(place, quantity) {
  const power = [["GW", 1e6], ["MW", 1e3]].find(([, size]) => place.capacity >= 2 * size) ?? ["kW", 1];
  const [name, size] = quantity === "ghi" ? ["W/m²", 1] : power;
  const decimals = quantity === "ghi" || place.capacity / size >= 100 ? 0 : place.capacity / size >= 5 ? 1 : 2;
  const number = (value) => (value === null ? "–" : (value / size).toFixed(decimals));
  return { name, size, number, text: (value) => (value === null ? "no data" : `${number(value)} ${name}`) };
}
