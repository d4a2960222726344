"""An explanation as lines for a terminal."""

import math
from collections.abc import Iterator

from adapters.explanation.search import Found
from adapters.terminal import aligned, printable
from stream.alarms.holds import REASONS
from stream.detectors.numbers import show
from stream.events import Gauge, format_time


def lines(found: Found) -> Iterator[str]:
    own = found.explanation
    assert own.time is not None and own.value is not None
    when = f"{format_time(own.time, own.dated)}{'' if own.dated else ' s'}"
    later = ", its first reading after the time given" * found.is_later
    yield printable(f"{own.sensor} read {show(own.value, own.unit)} at {when}{later}.")
    if own.forecast and math.isfinite(own.forecast[0]):
        forecast, lower, upper = own.forecast
        interval = f", with an interval of {show(lower)} to {show(upper)}" * math.isfinite(upper - lower)
        yield printable(f"The forecast was {show(forecast, own.unit)}{interval}.")
    if own.gauges:
        yield ""
        yield from aligned([("detector", "measure", "value", "band", ""), *map(_row, own.gauges)], figures=False)
    yield ""
    yield from map(printable, own.findings)
    for event in own.events:
        marks = ", ".join(filter(None, [event.severity, event.outcome, f"id {event.id}"]))
        yield printable(f"{event.event.capitalize()} ({marks}): {event.message}")
    for event, _ in found.standing:
        if all(event.id != each.id for each in own.events):
            since = f"{event.event} {format_time(event.time, event.dated)}"
            yield printable(f"Standing ({event.severity}, id {event.id}, {since}): {event.message}")
    yield printable(_rule(own.rule, own.why))
    for reason in dict.fromkeys(held for _, held in found.standing if held):
        yield printable(_rule(reason, REASONS[reason] + f" ({found.holds[reason]})" * bool(found.holds[reason])))


def _rule(name: str, why: str) -> str:
    return f"{'Withheld' if name in REASONS else 'Verdict'}: {name}, as {why}."


def _row(gauge: Gauge) -> tuple[str, ...]:
    has_lower, has_upper = math.isfinite(gauge.lower), math.isfinite(gauge.upper)
    if has_lower and has_upper:
        band = f"{show(gauge.lower)} to {show(gauge.upper)}"
    else:
        band = f"from {show(gauge.lower)}" if has_lower else f"up to {show(gauge.upper)}" if has_upper else "not judged"
    is_outside = gauge.value < gauge.lower or gauge.value > gauge.upper
    note = "outside" if is_outside else "inside, not yet for long enough" if gauge.holds_fault else ""
    value = show(gauge.value) if math.isfinite(gauge.value) else "-"
    return printable(gauge.detector), printable(gauge.name), value, band, note
