// The traces of a replay report. A click on an alarm zooms its sensor's trace to it.
"use strict";

function unpack({ origin, tick, ...packed }) {
  let ticks = 0;
  const time = packed.time.map((step) => origin + tick * (ticks += step));
  return { ...packed, time, end: packed.end.map((length, bucket) => time[bucket] + tick * length) };
}

// Returns, for each of the sensor's alarms, its id and what shows it.
function drawTrace(figure) {
  const { trace: packed, clips, dated, alarms } = JSON.parse(figure.querySelector("script").textContent);
  const overview = unpack(packed);
  const whole = [overview.time[0], overview.end.at(-1)];
  const note = element("div", { class: "chosen", hidden: true });
  let chosen, clip;
  const show = (since, until) => {
    const range = [since, until];
    const sources = clip && clip.end.at(-1) >= Math.min(until, whole[1]) ? [overview, clip] : [overview];
    const stretches = sources.map((source) => buckets.between(source, range));
    const [finest] = stretches.sort((a, b) => buckets.greatest(a.count) - buckets.greatest(b.count));
    trace.show({ trace: finest, range, dated, alarms, chosen });
  };
  const reset = () => {
    chosen = clip = undefined;
    note.hidden = true;
    show(...whole);
  };
  const trace = new Trace(figure, { onRange: show, onReset: reset, buttons: [element("button", { click: reset }, "All")] });
  figure.append(note);
  reset();
  const steps = overview.time.slice(1).map((next, bucket) => (next - overview.time[bucket]) / overview.count[bucket]);
  const step = steps.sort((a, b) => a - b)[steps.length >> 1] || 1;
  const choose = (alarm, message) => {
    chosen = alarm;
    clip = clips[alarm.id] && unpack(clips[alarm.id]);
    note.hidden = false;
    note.replaceChildren(...explainAlarm({ ...alarm, message }));
    show(...Trace.around(alarm, step, whole[1]));
    figure.scrollIntoView({ block: "nearest" });
    trace.container.focus({ preventScroll: true });
  };
  return alarms.map((alarm) => [alarm.id, (message) => choose(alarm, message)]);
}

const choosers = new Map([...document.querySelectorAll("figure[data-trace]")].flatMap(drawTrace));
for (const row of document.querySelectorAll("tr[data-alarm]")) {
  row.addEventListener("click", () => {
    document.querySelector("tr[aria-current]")?.removeAttribute("aria-current");
    row.setAttribute("aria-current", "true");
    choosers.get(row.dataset.alarm)(row.cells[3].textContent);
  });
}
