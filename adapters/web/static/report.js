// The traces of a replay report. They zoom together, and a click on an alarm takes them to it.
"use strict";

function unpack({ origin, tick, ...packed }) {
  let ticks = 0;
  const time = packed.time.map((step) => origin + tick * (ticks += step));
  return { ...packed, time, end: packed.end.map((length, bucket) => time[bucket] + tick * length) };
}

class Figure {
  constructor(figure) {
    const { trace, ...rest } = JSON.parse(figure.querySelector("script").textContent);
    Object.assign(this, rest, { figure, overview: unpack(trace), note: element("div", { class: "chosen", hidden: true }) });
    this.whole = [this.overview.time[0], this.overview.end.at(-1)];
    const onRange = (since, until) => showAll([since, until]);
    this.trace = new Trace(figure, { onRange, onReset: reset, buttons: [element("button", { click: reset }, "All")] });
    figure.append(this.note);
  }

  show(range = this.whole) {
    const { overview, clip, dated, alarms, chosen } = this;
    const sources = clip && clip.end.at(-1) >= Math.min(range[1], this.whole[1]) ? [overview, clip] : [overview];
    const stretches = sources.map((source) => buckets.between(source, range));
    const [finest] = stretches.sort((a, b) => buckets.greatest(a.count) - buckets.greatest(b.count));
    this.trace.show({ trace: finest, range, dated, alarms, chosen });
  }

  // Returns whether the alarm is one of its own.
  choose(id, message) {
    this.chosen = this.alarms.find((alarm) => alarm.id === id);
    this.clip = this.clips[id] && unpack(this.clips[id]);
    this.note.hidden = !this.chosen;
    if (this.chosen) this.note.replaceChildren(...explainAlarm({ ...this.chosen, message }));
    return Boolean(this.chosen);
  }

  goToChosen() {
    const { time, count } = this.overview;
    const steps = time.slice(1).map((next, bucket) => (next - time[bucket]) / count[bucket]);
    showAll(Trace.around(this.chosen, steps.sort((a, b) => a - b)[steps.length >> 1] || 1, this.whole));
    this.figure.scrollIntoView({ block: "nearest" });
    this.trace.container.focus({ preventScroll: true });
  }
}

function showAll(range) {
  for (const figure of figures) figure.show(range);
}

// Returns the figure of the alarm in a row of the table. With no row, none is chosen.
function choose(row) {
  document.querySelector("tr[aria-current]")?.removeAttribute("aria-current");
  row?.setAttribute("aria-current", "true");
  return figures.filter((figure) => figure.choose(row?.dataset.alarm, row?.cells[3].textContent))[0];
}

function reset() {
  choose();
  showAll();
}

const figures = [...document.querySelectorAll("figure[data-trace]")].map((figure) => new Figure(figure));
for (const row of document.querySelectorAll("tr[data-alarm]")) row.addEventListener("click", () => choose(row).goToChosen());
showAll();
