"""The lines that close a run."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from adapters.terminal import aligned, counted, printable, short_name
from stream.alarms.holds import REASONS
from stream.alarms.ledger import tell_outcomes
from stream.engine.summary import WARMING_UP, SensorSummary
from stream.events import format_time

_MOST_ROWS, _ROWS_OF_MANY, _MOST_NAMED = 40, 20, 8
_MOST_INCIDENTS, _MOST_CHANGES, _MOST_WITHHOLDERS = 10, 20, 3
_HEADINGS = ("sensor", "readings", "skipped", "error/naive", "coverage", "alarms", "")
_ODDITIES: dict[str, Callable[[SensorSummary], int]] = {
    "Impossible values, not learned": lambda sensor: sensor.impossible,
    "Readings that the transform cannot take, not learned": lambda sensor: sensor.untransformable,
    "Readings with the same time as the one before": lambda sensor: sensor.repeated_times,
    "Readings with an earlier time than the one before": lambda sensor: sensor.backward_times,
}


def format_summary(
    summaries: Iterable[SensorSummary], remarks: Iterable[str] = (), incidents: Sequence[Mapping[str, Any]] = ()
) -> str:
    """A row for each sensor or, of many, for those with the most alarms; then whatever was odd. No final newline."""
    sensors = list(summaries)
    moving = [sensor for sensor in sensors if _gave_a_value(sensor) and not sensor.never_moved]
    lines = [_headline(sensors), *_table(moving), *_incidents(incidents), *_changes(sensors), *_withheld(sensors)]
    return "\n".join([*lines, *_oddities(sensors), *map(printable, remarks)])


def withheld_by_reason(sensors: Sequence[SensorSummary]) -> Iterator[tuple[str, int, str]]:
    """Each reason that was given, how often, and to which sensors most."""
    concerned = [each for each in sensors if each.withheld]
    for reason in REASONS:
        counts = [(each.withheld[reason], _name(each)) for each in concerned if each.withheld.get(reason)]
        if counts:
            counts.sort(key=lambda pair: -pair[0])
            names = [name + f" ({count:,})" * (len(counts) > 1) for count, name in counts[:_MOST_WITHHOLDERS]]
            more = f" and {len(counts) - len(names):,} more" * (len(counts) > len(names))
            yield reason, sum(count for count, _ in counts), ", ".join(names) + more


def _headline(sensors: Sequence[SensorSummary]) -> str:
    if not sensors:
        return "No readings."
    readings, alarms = sum(sensor.readings for sensor in sensors), sum(map(_alarms, sensors))
    return f"{counted(readings, 'reading')} from {counted(len(sensors), 'sensor')}, {counted(alarms, 'alarm')}."


def _table(sensors: list[SensorSummary]) -> Iterator[str]:
    if not sensors:
        return
    rest: list[SensorSummary] = []
    if len(sensors) > _MOST_ROWS:
        ranked = sorted(sensors, key=lambda sensor: (-_alarms(sensor), -sensor.missing))
        sensors, rest = ranked[:_ROWS_OF_MANY], ranked[_ROWS_OF_MANY:]
    rows = [_HEADINGS, *map(_row, sensors), *([_row_of_rest(rest)] if rest else [])]
    yield from aligned(rows)
    if any(sensor.relative_error is not None and not sensor.warming_up for sensor in (*sensors, *rest)):
        yield "error/naive under 1 beats repeating the last value; coverage is the share inside the interval."


def _row(sensor: SensorSummary) -> tuple[str, ...]:
    scores = ("-", "-") if sensor.warming_up else _scores(sensor.relative_error, sensor.coverage)
    notes = [f"{sensor.sensor_alarms:,} about the sensor itself"] * bool(sensor.sensor_alarms)
    if sensor.is_driver and not sensor.not_judged:
        notes.append("a driver")
    elif sensor.not_judged or sensor.warming_up:
        notes.append("still warming up" if sensor.not_judged in (None, WARMING_UP) else "not judged")
    counts = f"{sensor.readings:,}", f"{sensor.missing:,}"
    return _name(sensor), *counts, *scores, f"{_alarms(sensor):,}", "; ".join(notes)


def _row_of_rest(rest: Sequence[SensorSummary]) -> tuple[str, ...]:
    ready = [sensor for sensor in rest if not sensor.warming_up]
    error, coverage = _median(each.relative_error for each in ready), _median(each.coverage for each in ready)
    notes = ["sums and medians"] + [f"{len(rest) - len(ready):,} still warming up"] * (len(ready) < len(rest))
    counts = f"{sum(each.readings for each in rest):,}", f"{sum(each.missing for each in rest):,}"
    return f"({len(rest):,} more)", *counts, *_scores(error, coverage), f"{sum(map(_alarms, rest)):,}", "; ".join(notes)


def _incidents(incidents: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    if all(each["alarms"] == 1 for each in incidents):
        return
    shown = incidents[-_MOST_INCIDENTS:]
    yield f"The last {len(shown)} incidents:" if len(shown) < len(incidents) else f"{counted(len(shown), 'incident')}:"
    for each in shown:
        ending = "not ended" if each["cleared"] is None else tell_outcomes(each)
        marks = filter(None, [each["severity"], counted(each["alarms"], "alarm"), ending])
        yield f"  {each['time']} ({', '.join(marks)}): {printable(each['message'])}"


def _changes(sensors: Sequence[SensorSummary]) -> Iterator[str]:
    if changes := [change for sensor in sensors for change in sensor.changes]:
        yield "Changed, and accepted only by a timer:"
        for each in changes[:_MOST_CHANGES]:
            yield f"  {format_time(each.time, each.dated)}: {printable(each.message)}"
        if len(changes) > _MOST_CHANGES:
            yield f"  and {len(changes) - _MOST_CHANGES:,} more"


def _withheld(sensors: Sequence[SensorSummary]) -> Iterator[str]:
    if reasons := list(withheld_by_reason(sensors)):
        yield f"Withheld: {counted(sum(count for _, count, _ in reasons), 'fault')}."
        yield from (f"  {count:,} {reason}, as {REASONS[reason]}: {whose}" for reason, count, whose in reasons)


def _oddities(sensors: Sequence[SensorSummary]) -> Iterator[str]:
    by_alarms = sorted(sensors, key=_alarms, reverse=True)
    yield from _listed("Never moved", [_idle(each) for each in by_alarms if _gave_a_value(each) and each.never_moved])
    yield from _listed("Never gave a value", [_idle(each) for each in by_alarms if not _gave_a_value(each)])
    unjudged: dict[str, list[str]] = {}
    for each in filter(_gave_a_value, sensors):
        # The table already says who is warming up.
        if each.not_judged and (each.not_judged != WARMING_UP or each.never_moved):
            unjudged.setdefault(each.not_judged, []).append(_name(each))
    for reason, names in unjudged.items():
        yield from _listed(f"Not judged, as {printable(reason)}", names)
    for text, count in _ODDITIES.items():
        those = sorted((each for each in sensors if each.readings and count(each)), key=count, reverse=True)
        yield from _listed(text, [f"{_name(each)} ({count(each):,})" for each in those])


def _gave_a_value(sensor: SensorSummary) -> bool:
    """The count of readings starts again when a sensor is reset, or its model is changed."""
    return bool(sensor.readings) or sensor.last_time is not None


def _idle(sensor: SensorSummary) -> str:
    value = "" if sensor.last_value is None else f" at {sensor.last_value:g}"
    skipped = [f"{sensor.missing:,} skipped"] * bool(sensor.missing)
    details = ", ".join(skipped + [counted(_alarms(sensor), "alarm")] * bool(_alarms(sensor)))
    return _name(sensor) + value + (details and f" ({details})")


def _listed(heading: str, entries: Sequence[str]) -> Iterator[str]:
    if entries:
        more = f" and {len(entries) - _MOST_NAMED:,} more" if len(entries) > _MOST_NAMED else ""
        yield f"{heading}: {', '.join(entries[:_MOST_NAMED])}{more}."


def _alarms(sensor: SensorSummary) -> int:
    return sensor.process_alarms + sensor.sensor_alarms


def _scores(error: float | None, coverage: float | None) -> tuple[str, str]:
    ratio = "-" if error is None else f"{error:.2f}" if error < 1000 else f"{error:.0e}"
    return ratio, "-" if coverage is None else f"{coverage:.1%}"


def _median(figures: Iterable[float | None]) -> float | None:
    known = sorted(figure for figure in figures if figure is not None)
    return known[len(known) // 2] if known else None


def _name(sensor: SensorSummary) -> str:
    return short_name(sensor.sensor)
