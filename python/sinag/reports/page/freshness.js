// The age of the data by the viewer's clock, and reloading when the file is renewed.

const CLOCK_SLACK_MINUTES = 5;

function showAge() {
  const minutes = (Date.now() / 1000 - data.scan.epoch) / 60;
  const [old, early] = [minutes > data.staleMinutes, minutes < -CLOCK_SLACK_MINUTES];
  const ended = Date.now() / 1000 > data.endEpoch;
  let alert = "";
  if (data.synthetic) alert = "SYNTHETIC DATA: a demonstration, not observations.";
  else if (early) alert = "CHECK THE CLOCK: by this device's time, the latest scan is still to come.";
  else if (old) alert = `STALE: the latest scan is ${duration(minutes)} old${ended ? ", and this forecast has run out" : ""}.`;

  const age = data.synthetic || early ? "" : `, ${duration(Math.max(minutes, 0))} ago`;
  byId("age").textContent = `Latest scan ${data.scan.clock}${age}`;
  if (byId("alert").textContent !== alert) byId("alert").textContent = alert;
  byId("alert").hidden = !alert;
  document.body.className = data.synthetic ? "synthetic" : old || early ? "stale" : "";
  document.title = `${document.body.className === "stale" ? "STALE · " : ""}Sinag nowcast`;
}

async function reloadIfRenewed() {
  // A page may not read a local file, so it cannot tell whether that has changed.
  if (location.protocol === "file:") return location.reload();
  try {
    const response = await fetch(location.href, { cache: "no-cache", signal: AbortSignal.timeout(30_000) });
    const latest = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("data");
    if (latest && latest.textContent !== byId("data").textContent) location.reload();
  } catch {
    // While the server is away, the last forecast stays up and turns stale.
  }
}
