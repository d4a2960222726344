"""An alarm's kind and the sentence that an operator reads."""

import math
from typing import NamedTuple

from stream.alarms import latch, life
from stream.alarms.changes import Acceptance
from stream.compiled.jit import State
from stream.detectors.numbers import show
from stream.events import Outcome
from stream.settings.section import format_duration
from stream.settings.sensor import CommonSettings


class Words(NamedTuple):
    kind: str
    """Empty for a clear, which takes the kind of the alarm that it ends."""
    predicate: str
    """What follows the sensor's name."""
    lower: float | None = None
    upper: float | None = None
    outcome: Outcome | None = None


def clear(outcome: Outcome, predicate: str) -> Words:
    return Words("", predicate, outcome=outcome)


TAKEN_OVER = clear(
    "unjudged", "has fallen silent, so nobody can tell whether its fault goes on. That alarm takes over."
)
_RECOVERIES = {latch.SILENT: "is sending again", latch.FROZEN: "is moving again", latch.IMPOSSIBLE: "is credible again"}


def word_health(alarm: int, event: int, quote: State, settings: CommonSettings) -> Words:
    value = show(quote["value"], settings.unit)
    if event == life.CLEAR and alarm == latch.IMPOSSIBLE and quote["kind"]:
        return clear("unjudged", f"keeps reading {value}, which may be real after all, and is now judged as a reading.")
    if event == life.CLEAR:
        return clear("recovered", f"{_RECOVERIES[alarm]}, and reads {value}.")
    if alarm == latch.IMPOSSIBLE and settings.impossible_below <= quote["value"] <= settings.impossible_above:
        problem = f"leapt to exactly {value}, which looks like an error value and is not learned."
        return Words("impossible", f"{problem} Check the sensor and its wiring.")
    if alarm == latch.IMPOSSIBLE:
        problem = f"read {value}, which is impossible. Check the sensor and its wiring."
        return Words("impossible", problem, settings.impossible_below, settings.impossible_above)
    if math.isnan(quote["span"]):
        return Words("silent", "is named in the settings but has never sent a reading. Check its name and its link.")
    span = format_duration(float(quote["span"]))
    if alarm == latch.FROZEN:
        return Words("frozen", f"has read exactly {value} for {span}, though it used to move. Check the sensor.")
    return Words("silent", f"has sent no reading for {span}. Check its power and its link.")


def word_crossing(quote: State, settings: CommonSettings) -> Words:
    is_high = quote["kind"] == life.ABOVE_HIGH
    kind, side, limit = ("high", "above", settings.high) if is_high else ("low", "below", settings.low)
    value, written = show(quote["value"], settings.unit), show(limit or 0.0, settings.unit, digits=12)
    if value == show(limit or 0.0, settings.unit):  # the two must not read alike
        value = show(quote["value"], settings.unit, digits=12)
    return Words(kind, f"read {value}, {side} its {kind} limit of {written}.", settings.low, settings.high)


def word_clear(outcome: int, quote: State, changed: list[Acceptance], unit: str) -> Words:
    """`changed` are the sensor's listed changes."""
    value = show(quote["value"], unit)
    if outcome == life.RECOVERED:
        predicate = f"is back to normal, and reads {value}."
    elif outcome == life.UNJUDGED:
        predicate = f"has a fault that can no longer be judged. Nobody has seen it go back: it reads {value}."
    elif changed:
        latest = max(changed, key=lambda each: each.time)
        predicate = f"has not gone back, and is listed as changed: {latest.words(unit)}. It reads {value}."
    else:
        predicate = f"has settled in a state that was normal before, so it is not listed as changed. It reads {value}."
    return Words("", predicate, float(quote["lower"]), float(quote["upper"]), life.OUTCOMES[outcome])
