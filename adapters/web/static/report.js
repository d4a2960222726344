// The traces of a replay report. A click on an alarm zooms its sensor's trace to it.
"use strict";

const COLUMNS = ["time", "end", "min", "max", "forecast", "lower", "upper", "count", "outside"];

function unpack({ origin, tick, ...packed }) {
  let ticks = 0;
  const time = packed.time.map((step) => origin + tick * (ticks += step));
  return { ...packed, time, end: packed.end.map((length, bucket) => time[bucket] + tick * length) };
}

// The positions of the buckets in a range, with one more on either side.
function positions({ time }, [since, until]) {
  const after = (moment) => (time.at(-1) > moment ? time.findIndex((each) => each > moment) : time.length);
  return [Math.max(after(since) - 1, 0), Math.min(after(until) + 1, time.length)];
}

function thinned(source, range, points) {
  const [first, stop] = positions(source, range);
  const width = stop - first > points ? (range[1] - range[0]) / points : 0;
  const merged = Object.fromEntries(COLUMNS.map((name) => [name, []]));
  const cell = (bucket) => Math.floor(source.time[bucket] / width);
  for (let bucket = first; bucket < stop; bucket++) {
    if (bucket === first || !width || cell(bucket) !== cell(bucket - 1)) {
      for (const name of COLUMNS) merged[name].push(source[name][bucket]);
      continue;
    }
    const last = merged.time.length - 1;
    const share = source.count[bucket] / (source.count[bucket] + merged.count[last]);
    const combine = (names, how) => {
      for (const name of names) {
        const [old, added] = [merged[name][last], source[name][bucket]];
        merged[name][last] = old == null || added == null ? (old ?? added) : how(old, added);
      }
    };
    combine(["min", "lower"], Math.min);
    combine(["end", "max", "upper"], Math.max);
    combine(["count", "outside"], (old, added) => old + added);
    combine(["forecast"], (old, added) => old + share * (added - old));
  }
  return merged;
}

// Returns, for each of the sensor's alarms, its id and what shows it.
function drawTrace(figure) {
  const { trace: packed, clips, dated, alarms } = JSON.parse(figure.querySelector("script").textContent);
  const overview = unpack(packed);
  const whole = [overview.time[0], overview.end.at(-1)];
  const note = element("div", { class: "chosen", hidden: true });
  let chosen, clip;
  const show = (since, until) => {
    const size = (source) => positions(source, [since, until]).reduce((first, stop) => stop - first);
    const clipIsBetter = clip && clip.end.at(-1) >= Math.min(until, whole[1]) && size(clip) > size(overview);
    const buckets = thinned(clipIsBetter ? clip : overview, [since, until], trace.container.clientWidth);
    trace.show({ trace: buckets, range: [since, until], dated, alarms, chosen });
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
