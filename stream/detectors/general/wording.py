"""The kinds of the default detector's alarms, and their messages."""

from stream.compiled.jit import State
from stream.detectors.general.measures import CHANGE, ERROR, FLOOR, LEVEL, NOISE, RHYTHM, SEASON, SWING
from stream.detectors.general.quoting import OF_A_RATE, SUDDEN
from stream.detectors.numbers import show, show_band, show_pair
from stream.settings.section import format_duration

_USUAL = {
    LEVEL: "its usual range of {}",
    ERROR: "the {} that its last readings allow",
    SEASON: "the {} that is usual at this point of its cycle",
    CHANGE: "the {} that its usual pace of change allows",
}


def word(quote: State, unit: str, sudden: str) -> tuple[str, str]:
    """`sudden` is the kind of a reading that has jumped."""
    kind, seen, lower, upper = int(quote["kind"]), float(quote["value"]), float(quote["lower"]), float(quote["upper"])
    family, span = kind % OF_A_RATE, float(quote["span"])
    if family == RHYTHM:
        took, least, most = map(format_duration, (seen, lower, upper))
        return "rhythm", f"has changed its rhythm: a cycle has taken {took}, where {least} to {most} is usual."
    if family == FLOOR:
        usual, lowest = show_pair(lower, seen, unit)
        return "floor", f"no longer comes down to its usual {usual}: its lowest of late is {lowest}."
    if family == SWING:
        swing = f"swings by about {show(seen, unit, digits=2)}, where up to {show(upper, unit, digits=2)} is usual."
        return "oscillation", f"oscillates with a period of {format_duration(span)}: it {swing}"
    value, band = show_band(seen, lower, upper, unit)
    way, over = "above" if seen > upper else "below", f" over its last {span:.0f} readings" * (span > 1)
    if family == NOISE:
        return "noise", f"moved by {value} a reading{over}, {way} its usual {band}."
    name = sudden if kind & SUDDEN else {SEASON: "season", CHANGE: "change", ERROR: "spike"}.get(family, "level")
    if kind & OF_A_RATE:
        what = f"grew by {value} a reading{over}"
    else:
        what = f"averaged {value}{over}" if over else f"jumped to {value}" if name == "jump" else f"read {value}"
    return name, f"{what}, {way} {_USUAL[family].format(band)}."
