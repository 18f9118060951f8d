// Where the viewer's clock stands in the forecast, and reloading when the file is renewed.

const CLOCK_SLACK_MINUTES = 5;
const NEARLY_NOW_MINUTES = 2;
const AT_RISK = 0.3;

const isLive = !data.synthetic && !data.replay;
const minutesSince = (moment) => (Date.now() / 1000 - data.epochs[moment]) / 60;

// The last five lines are the rule of `Freshness.state`.
function state() {
  if (!isLive) return data.synthetic ? "synthetic" : "replay";
  if (minutesSince("scan") < -CLOCK_SLACK_MINUTES) return "early";
  if (minutesSince("stale") > 0) return "stale";
  if (minutesSince("dusk") >= 0 && minutesSince("dawn") < 0) return "night";
  if (minutesSince("overdue") <= 0) return "ok";
  return minutesSince("dawn") >= 0 ? "waiting" : "night";
}

const hasRunOut = () => isLive && minutesSince("end") > 0;

// Scans arrive late, so the present lies within the forecast. Outside it, the issue time stands in.
function presentFrame() {
  if (!isLive || minutesSince("issue") < 0 || hasRunOut()) return data.now;
  const steps = Math.floor((minutesSince("issue") + NEARLY_NOW_MINUTES) / data.leads[data.now + 1]);
  return Math.min(data.now + steps, lastFrame);
}

// The last forecast step within `minutes` of the present, or else the first.
function stepAt(minutes) {
  const reach = data.leads[presentFrame()] + minutes;
  return Math.max(0, data.leads.findLastIndex((lead) => lead <= reach) - data.now - 1);
}

// A step's chance of a drop is for the window that ends there. It is a warning only if that is still to come.
const windowStart = (step) =>
  data.leads.findIndex((lead) => lead >= Math.max(0, data.leads[data.now + 1 + step] - data.drop.minutes));
const isAhead = (step) => !hasRunOut() && windowStart(step) >= presentFrame();

function dropChance(place) {
  const step = stepAt(data.drop.minutes);
  return isAhead(step) ? (place.drop?.[step] ?? null) : null;
}

const riskClass = (place) => (dropChance(place) >= AT_RISK ? "at-risk" : "");

function showAge() {
  const [now, age] = [state(), duration(Math.max(minutesSince("scan"), 0))];
  const alert = {
    synthetic: "SYNTHETIC DATA: a demonstration, not observations.",
    replay: `REPLAY: the forecast as of ${data.issued}, not of the present.`,
    early: "CHECK THE CLOCK: by this device's time, the latest scan is still to come.",
    stale: `STALE: the latest scan is ${age} old${hasRunOut() ? ", and this forecast has run out" : ""}.`,
    night: `Night: no scan is due until after sunrise, about ${data.dawnClock}.`,
    waiting: "Dawn: waiting for the day's first scan.",
    ok: "",
  }[now];
  const isFault = now === "stale" || now === "early";
  byId("age").textContent = `Latest scan ${data.scanClock}${isLive && now !== "early" ? `, ${age} ago` : ""}`;
  if (byId("alert").textContent !== alert) byId("alert").textContent = alert;
  byId("alert").hidden = !alert;
  byId("basis").hidden = !data.climatology || hasRunOut();
  document.body.className = isFault ? "stale" : now;
  document.title = `${isFault ? "STALE · " : ""}Sinag nowcast`;
}

async function reloadIfRenewed() {
  // A page may not read a local file, so it cannot tell whether that has changed.
  if (location.protocol === "file:") return location.reload();
  try {
    const address = location.origin + location.pathname; // without any password, which fetch refuses
    const response = await fetch(address, { cache: "no-cache", signal: AbortSignal.timeout(30_000) });
    const latest = new DOMParser().parseFromString(await response.text(), "text/html");
    const differs = (id) => latest.getElementById(id) && latest.getElementById(id).textContent !== byId(id).textContent;
    if (differs("data") || differs("records")) location.reload();
  } catch {
    // While the server is away, the last forecast stays up and turns stale.
  }
}
