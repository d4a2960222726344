"""The page that `replay --report` writes."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from adapters.outputs.summary import withheld_by_reason
from adapters.terminal import counted
from adapters.web.alarm_log import Alarm, seconds
from adapters.web.beads import report_blocks
from adapters.web.charts import bucket_columns
from adapters.web.incidents import describe, gather, in_order
from adapters.web.page import Block, Facts, Heading, Markup, Table, embed, render_block, render_page
from adapters.web.recorder import Recorder
from adapters.web.trace_buckets import between, thin
from stream.alarms.holds import REASONS
from stream.alarms.ledger import tell_outcomes
from stream.compiled.jit import Records
from stream.engine.summary import WARMING_UP, SensorSummary
from stream.events import format_time
from stream.groups.membership import SEATS, TOP
from stream.settings.section import format_duration

_ALREADY_READ = (
    "Nothing was judged in this run, as the log was already read into the state folder. "
    "For a report of it, replay it without --state."
)
_MOST_BYTES = 4_800_000
_MOST_CHARTS, _MOST_SENSORS, _MOST_ALARMS = 48, 1000, 2000
_OVERVIEW_BUCKETS, _CLIP_BUCKETS = 48_000, 44_000
_LONGEST_TEXT = 400
_SCRIPTS = ("alarm.js", "buckets.js", "fan.js", "trace.js", "stack.js", "timeline.js", "report.js", "beads.js")


def render_report(
    files: Sequence[str], recorder: Recorder, summaries: Sequence[SensorSummary], remarks: Sequence[str]
) -> str:
    names = ["standard input" if file == "-" else Path(file).name for file in files]
    title = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
    share = 1.0
    while True:
        blocks = _Report(recorder, summaries, share).blocks(remarks)
        page = render_page(title, "Replay report", blocks, scripts=_SCRIPTS)
        if (size := len(page.encode())) <= _MOST_BYTES or share < 0.01:
            return page
        share *= 0.9 * _MOST_BYTES / size


class _Report:
    def __init__(self, recorder: Recorder, summaries: Sequence[SensorSummary], share: float) -> None:
        """`share` scales down everything that takes room."""
        self._recorder = recorder
        self._share = share
        self._alarms = list(recorder.log.entries.values())[-round(_MOST_ALARMS * share) :]
        self._alarms_of: dict[str, list[Alarm]] = defaultdict(list)
        for alarm in self._alarms:
            self._alarms_of[alarm["sensor"]].append(alarm)
        self._incidents = [(describe(alarms), in_order(alarms)) for alarms in gather(self._alarms).values()]
        # Where not all can be drawn, each incident gets its first channel before any gets a second.
        rank: dict[str, float] = dict.fromkeys((alarm["sensor"] for alarm in self._alarms), SEATS)
        for incident, _ in self._incidents:
            rank |= {name: min(rank[name], place) for place, name in enumerate(incident["channels"])}
        self._sensors = sorted(summaries, key=lambda each: (rank.get(each.sensor, np.inf), each.never_moved))
        self._drawable = [each for each in self._sensors if self._is_worth_drawing(each)]
        self._drawn = self._drawable[:_MOST_CHARTS]
        self._figures = {each.sensor: number for number, each in enumerate(self._drawn)}

    def blocks(self, remarks: Sequence[str]) -> Iterator[Block]:
        raised = self._recorder.raised.total()
        counts = [("Readings", self._recorder.readings), ("Sensors", len(self._sensors)), ("Alarms", raised)]
        counts[2:2] = [("Incidents", len(self._incidents))] * (len(self._alarms) == raised)
        extent = self._extent()
        yield Facts([*((name, f"{count:,}") for name, count in counts), *self._period(extent)])
        yield Heading("Incidents")
        if len(self._alarms) < raised:
            yield f"The last {len(self._alarms):,} of {raised:,} alarms. --alarms writes them all to a file."
        nothing = "No alarm was raised." if self._recorder.readings or not self._sensors else _ALREADY_READ
        yield from self._incident_blocks(extent) if self._alarms else [nothing]
        yield from self._change_blocks()
        if unjudged := sum(bool(each.not_judged) for each in self._sensors):
            yield f"Not being judged at the end: {counted(unjudged, 'sensor')}. The table of sensors says why."
        yield from (_short(remark[:1].upper() + remark[1:]) for remark in remarks[:100])
        yield from report_blocks(self._recorder.beads, self._share)
        if self._drawn:
            yield Heading("Traces")
            yield "Drag across a trace to zoom them all, or click an alarm above to go to it."
        if len(self._drawn) < len(self._drawable):
            yield f"{len(self._drawn)} of {len(self._drawable):,}, those with alarms first. --columns picks others."
        yield from map(self._figure, self._drawn)
        yield from self._withheld_blocks()
        yield Heading("Sensors")
        listed = self._sensors[: round(_MOST_SENSORS * self._share)]
        if len(listed) < len(self._sensors):
            yield f"{len(listed):,} of {len(self._sensors):,}, those with alarms first."
        header = ("Sensor", "Readings", "Skipped", "Error / naive", "Coverage", "Alarms", "Withheld", "Note")
        yield Table(header, [_sensor_row(each) for each in listed], numeric=range(1, 7))
        yield "An error under 1 beats repeating the last value. Coverage is the share of readings inside the interval."

    def _change_blocks(self) -> Iterator[Block]:
        if not (changes := [change for each in self._sensors for change in each.changes]):
            return
        yield Heading("Changed")
        yield "A timer accepted these. They had not gone back by the end, and nobody had vouched for them."
        if len(listed := changes[: round(_MOST_SENSORS * self._share)]) < len(changes):
            yield f"{len(listed):,} of {len(changes):,}."
        rows = [(_when({"time": format_time(each.time, each.dated)}), _short(each.message)) for each in listed]
        yield Table(("Accepted (UTC)" if self._recorder.dated else "Accepted", "What changed"), rows)

    def _withheld_blocks(self) -> Iterator[Block]:
        if reasons := list(withheld_by_reason(self._sensors)):
            yield Heading("Withheld")
            yield "Faults that were seen and not announced. `foreband explain` tells of any one reading."
            rows = [(reason, f"{count:,}", REASONS[reason].capitalize(), whose) for reason, count, whose in reasons]
            yield Table(("Reason", "Faults", "Meaning", "Sensors"), rows, numeric=[1])

    def _is_worth_drawing(self, sensor: SensorSummary) -> bool:
        has_trace = len(self._recorder.traces.history(sensor.sensor)) > 0
        return has_trace and (not sensor.never_moved or bool(self._alarms_of[sensor.sensor]))

    def _extent(self) -> tuple[float, float] | None:
        times = [self._recorder.traces.history(each.sensor) for each in self._sensors]
        if not (times := [each for each in times if len(each)]):
            return None
        return float(min(each["time"].min() for each in times)), float(max(each["end"].max() for each in times))

    def _period(self, extent: tuple[float, float] | None) -> list[tuple[str, str]]:
        if extent is None:
            return []
        first, last = extent
        start = [("From (UTC)", str(np.datetime64(int(first), "s")).replace("T", " "))] if self._recorder.dated else []
        return [*start, ("Length", format_duration(last - first))]

    def _incident_blocks(self, extent: tuple[float, float] | None) -> Iterator[Block]:
        if extent:
            log = _attribute({"extent": extent, "dated": self._recorder.dated})
            yield Markup(
                f'<div class="panel timeline" role="img" aria-label="Timeline of incidents" data-log="{log}"></div>'
            )
        raised = "Raised (UTC)" if self._recorder.dated else "Raised"
        header = raised, "Severity", "Sensor", "What happened", "Lasted", "Outcome"
        head = "".join(f"<th>{name}</th>" for name in header)
        bodies = "\n".join(self._incident_rows(*each) for each in self._incidents)
        yield Markup(
            f'<div class="panel scroll alarm-table"><table><thead><tr>{head}</tr></thead>{bodies}</table></div>'
        )

    def _incident_rows(self, incident: dict[str, Any], alarms: Sequence[Alarm]) -> str:
        """An incident of one alarm is that alarm's row."""
        rows = [_alarm_row(alarm, alarm["sensor"] in self._figures) for alarm in alarms]
        group = self._recorder.engine.group_of(incident["first"]) or incident["first"]
        data = {key: incident[key] for key in ("time", "cleared", "severity")}
        lane = [_short(group)] * (group != TOP) + ["sensor faults"] * (incident["category"] == "sensor")
        data["lane"] = ", ".join(lane) or "process"
        if len(alarms) > 1:
            data |= {key: incident[key] for key in ("category", "kind", "sensors")}
            data |= {
                "first": self._figures.get(incident["first"]),
                "furthest": [self._figures.get(incident["furthest"][0])],
            }
            data["channels"] = [self._figures[name] for name in incident["channels"] if name in self._figures]
            whose = counted(len(alarms), "alarm")
            cells = _cells(
                incident, f'<button class="link opener" aria-expanded="false">{_when(incident)}</button>', whose
            )
            rows.insert(0, f'<tr class="incident">{cells}</tr>')
        return f'<tbody data-incident="{_attribute(data)}">{"".join(rows)}</tbody>'

    def _figure(self, sensor: SensorSummary) -> Markup:
        traces, alarms = self._recorder.traces, self._alarms_of[sensor.sensor]
        buckets = _at_most(traces.history(sensor.sensor), _OVERVIEW_BUCKETS * self._share / len(self._drawn))
        room = _CLIP_BUCKETS * self._share / max(sum(len(self._alarms_of[each.sensor]) for each in self._drawn), 1)
        for alarm in alarms:
            if (clip := traces.clip(alarm["id"])) is not None:
                buckets = _refined(buckets, between(clip, -np.inf, np.inf), seconds(alarm["time"]), int(room))
        data = {
            "dated": self._recorder.dated,
            "level": sensor.level,
            "unit": sensor.unit,
            "trace": _columns(buckets),
            "alarms": [
                {key: value for key, value in alarm.items() if key not in ("message", "sensor")} for alarm in alarms
            ],
        }
        coverage = "–" if sensor.coverage is None else f"{sensor.coverage:.2%}"
        facts = Facts([("Coverage", f"{coverage} achieved, {100 * sensor.level:g}% nominal"), ("Model", sensor.model)])
        caption = escape(_short(sensor.sensor) + (f" ({sensor.unit})" if sensor.unit else ""))
        inside = f'<div class="heading"><h3>{caption}</h3>{render_block(facts)}</div>{embed(data)}'
        return Markup(f'<figure class="panel" data-trace>{inside}</figure>')


def _at_most(history: Records, most: float) -> Records:
    """Gaps take no buckets, so the grid is refined for as long as the result fits."""
    buckets = between(history, -np.inf, np.inf)
    if len(buckets) <= most:
        return buckets
    width = float(np.ptp(buckets["time"])) / most or np.inf
    fitting = thin(buckets, width)
    for _ in range(40):
        if len(finer := thin(buckets, width := width / 2)) > most:
            break
        fitting = finer
    return fitting


def _refined(buckets: Records, clip: Records, moment: float, most: int) -> Records:
    """With at most so many of a clip's buckets, a third of them before a moment, in place of coarser ones."""
    first = max(int(np.searchsorted(clip["time"], moment)) - most // 3, 0)
    if not len(clip := clip[first : first + most]):
        return buckets
    # A bucket gives way only to several that hold all of its readings, so that no spike is lost.
    homes = np.maximum(np.searchsorted(buckets["time"], clip["time"], "right") - 1, 0)
    covered = (buckets["time"] >= clip["time"][0]) & (buckets["end"] <= clip["end"].max())
    replaced = covered & (np.bincount(homes, minlength=len(buckets)) > 1)
    reaches = np.maximum(np.searchsorted(buckets["time"], clip["end"], "right") - 1, 0)
    wanted = replaced[homes] | replaced[reaches]
    return between(np.concatenate([buckets[~replaced], clip[wanted]]), -np.inf, np.inf)


def _columns(buckets: Records) -> dict[str, object]:
    """Times as whole steps from one bucket to the next, which takes a quarter of the room."""
    origin = float(buckets["time"][0])
    spacing = np.diff(buckets["time"]) / buckets["count"][:-1]
    tick = 10.0 ** np.floor(np.log10(np.median(spacing[spacing > 0])) - 1.5) if (spacing > 0).any() else 1.0
    time, end = (np.rint((buckets[name] - origin) / tick) for name in ("time", "end"))
    steps = {"time": np.diff(time, prepend=0.0), "end": np.maximum(end - time, 0)}
    packed = {name: list(map(int, column.tolist())) for name, column in steps.items()}
    return {**bucket_columns(buckets, digits=5), **packed, "origin": origin, "tick": float(tick)}


def _attribute(data: object) -> str:
    return escape(json.dumps(data, separators=(",", ":")))


def _when(raised: Alarm) -> str:
    if isinstance(time := raised["time"], str):
        return time.replace("T", " ").removesuffix("Z")
    return f"{time:,.6f}".rstrip("0").rstrip(".") + " s"


def _cells(raised: Alarm, when: str, whose: str) -> str:
    """Of an alarm or an incident."""
    lasted, outcome = "to the end", "standing"
    if raised["cleared"] is not None:
        lasted = format_duration(max(seconds(raised["cleared"]) - seconds(raised["time"]), 0))
        outcome = tell_outcomes(raised) or raised["outcome"] or "cleared"
    words = escape(_short(raised["message"] + (f" ({raised['withheld']})" if raised.get("withheld") else "")))
    for step in raised.get("steps", ())[1:]:
        words += f'<p class="step">Escalated {_when(step)} ({step["severity"]}): {escape(_short(step["message"]))}</p>'
    severity = f'<span class="severity {raised["severity"]}">{raised["severity"]}</span>'
    cells = when, severity, escape(_short(whose)), words, lasted, escape(outcome)
    return "".join(f"<td>{cell}</td>" for cell in cells)


def _alarm_row(alarm: Alarm, drawn: bool) -> str:
    if not drawn:
        return f"<tr>{_cells(alarm, _when(alarm), alarm['sensor'])}</tr>"
    link = f'<button class="link">{_when(alarm)}</button>'
    return f'<tr data-alarm="{escape(alarm["id"])}">{_cells(alarm, link, alarm["sensor"])}</tr>'


def _sensor_row(sensor: SensorSummary) -> tuple[str, ...]:
    note = "a driver" if sensor.is_driver else "still warming up" if sensor.warming_up else ""
    if not sensor.readings:
        note = "never gave a value"
    elif sensor.never_moved:
        note = "never moved" + ("" if sensor.last_value is None else f" from {sensor.last_value:g}")
    error = "–" if note or sensor.relative_error is None else f"{sensor.relative_error:.2f}"
    coverage = "–" if note or sensor.coverage is None else f"{sensor.coverage:.1%}"
    if sensor.readings and sensor.not_judged not in (None, WARMING_UP):
        note = f"{note}; " * sensor.never_moved + f"not judged at the end, as {sensor.not_judged}"
    alarms = sensor.process_alarms + sensor.sensor_alarms
    note = "; ".join(filter(None, ["changed" * bool(sensor.changes), note]))
    counts = (f"{count:,}" for count in (alarms, sum(sensor.withheld.values())))
    return _short(sensor.sensor), f"{sensor.readings:,}", f"{sensor.missing:,}", error, coverage, *counts, note


def _short(text: str) -> str:
    half = _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]}…{text[-half:]}"
