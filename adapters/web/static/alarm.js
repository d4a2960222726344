// How an alarm is shown, in the dashboard and in the report alike.
"use strict";

// The kinds whose band is on the readings' own scale. A band on noise, a rate or a duration would mislead on the trace.
const LEVEL_KINDS = new Set("arc_outage change excursion high impossible jump level low season spike surge".split(" "));

// Each has its own time, value, band and words. Only an alarm that has escalated lists them.
function stepsOf(alarm) {
  return alarm.steps ?? [alarm];
}

// A warning has not left its band.
function hasBand({ kind, value, lower, upper }) {
  return kind !== "approaching" && value != null && (lower != null || upper != null);
}

function bandFitsTrace(alarm) {
  return hasBand(alarm) && LEVEL_KINDS.has(alarm.kind);
}

// Filled while active and not acknowledged, plain once acknowledged, outlined when cleared unseen, and else grey.
function severityClass({ severity, state, unacknowledged }) {
  const stage = state === "active" ? (unacknowledged ? "new" : "") : unacknowledged ? "unseen" : "over";
  return `severity ${severity} ${stage}`;
}

// The band as a bar, with a diamond where the value lay at one step of an alarm.
function bandGauge({ value, lower, upper, severity }) {
  const [width, margin] = [280, 44];
  const known = [value, lower, upper].filter((level) => level != null);
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const x = (level) => margin + (width - 2 * margin) * (most > least ? (level / 2 - least / 2) / (most / 2 - least / 2) : 0.5);
  const gaps = [upper ?? NaN, value].flatMap((level) => [Math.abs(level - (lower ?? NaN)), Math.abs(level - (upper ?? NaN))]);
  const finest = Math.max(Math.min(...gaps.filter((gap) => gap > 0), Math.abs(value) || 1) / 100, Math.abs(value) / 1e9);
  const number = (level) => format.number(level, finest);
  const band = lower == null ? `up to ${number(upper)}` : upper == null ? `from ${number(lower)}` : `${number(lower)} to ${number(upper)}`;
  const [from, to] = [lower == null ? 0 : x(lower), upper == null ? width : x(upper)];
  const label = (text, at, y, name) => {
    const half = Math.min(3.4 * text.length, width / 2);
    return shape("text", { x: Math.min(Math.max(at, half), width - half), y, class: name }, text);
  };
  return shape(
    "svg",
    { class: `gauge ${severity}`, width, height: 42, role: "img", "aria-label": `${number(value)} against a band of ${band}` },
    shape("path", { d: `M0 21H${width}`, class: "track" }),
    shape("rect", { x: from, y: 16, width: Math.max(to - from, 2), height: 10, class: "within" }),
    shape("path", { d: `M${x(value)} 15l6 6l-6 6l-6 -6z`, class: "found" }),
    label(number(value), x(value), 11, "found"),
    label(`band ${band}`, (from + to) / 2, 40),
  );
}

function explainAlarm(alarm, remark) {
  return stepsOf(alarm).map((step, place) => {
    const when = alarm.steps && element("span", { class: "quiet" }, `${place ? "Escalated" : "Raised"} ${format.moment(step.time)} `);
    const severity = element("span", { class: `severity ${step.severity}` }, step.severity);
    const aside = (!place && remark) || (hasBand(step) && !bandFitsTrace(step) && "This band is not on the trace's scale.");
    const words = element("p", {}, when, severity, " ", step.message, " ", aside && element("span", { class: "quiet" }, aside));
    return element("div", {}, words, hasBand(step) && bandGauge(step));
  });
}
