"""The default detectors of state format 2 as today's: bands, the fault under way, habits and what was accepted."""

import math
from typing import Any

import numpy as np

from stream.alarms import precedents
from stream.compiled.fields import by_name
from stream.compiled.jit import Records, State
from stream.compiled.layouts import copy_fields, duplicate
from stream.detectors import excursion
from stream.detectors.general import learning, measures
from stream.detectors.general.state import LAYOUT
from stream.detectors.remembering import LARGER
from stream.signals import series

_MEASURES = {0: 0, 2: 1, 3: 2, 5: 3, 7: 4, 8: 5, 9: 6, 11: 7, 12: 8}
"""Today's, for each gauge whose band is kept."""
_HEIRS = _MEASURES | {1: 1, 4: 2, 6: 4, 10: 7}
"""And the one that carries on a fault of any gauge."""
_SPANS = {3: 64.0, 7: 16.0, 11: 64.0}  # that differ from today's
_FULL_DOUBT = 120.0
_WAYS = (*range(4), excursion.SWINGING, excursion.SLOW, excursion.SLOW, excursion.QUICK)
_LONG_LOW, _SHORT = 5, 7
# For each source of a habit, from the second on. A tail was in the bands already, and stays listed.
_SOURCES = (
    precedents.SEEN,
    precedents.FAMILIAR,
    precedents.SCHEDULED,
    precedents.FAMILIAR,
    *range(precedents.UNDONE, 6),
)
_A_MOMENT = 3600.0  # seconds between a dismissal and the reading that adopted its fault, at most


def resume(fault: State, *, began: float, lasted: float, origin: float, level: float, leader: int) -> None:
    """A fault under way stands until its readings have been seen to be back. It has nothing to quote yet."""
    fault.began, fault.origin, fault.level, fault.mean, fault.leader = began, origin, level, level, leader
    fault.lasted, fault.length = lasted + 2.0, lasted
    fault.furthest[0], fault.averaged, fault.steady, fault.calm = abs(level - origin), 1.0, 1.0, 10.0


def stretch(band: State, factor: float, centre: float) -> None:
    for side, sign in zip(band["sides"], (-1.0, 1.0), strict=True):
        for peak in ("first", "second"):
            side[peak] = sign * centre + factor * (side[peak] - sign * band["centre"])
    band["centre"], band["variance"] = centre, factor**2 * band["variance"]


def detector(old: State, fault: State | None) -> Records:
    state = by_name(records := np.zeros(1, LAYOUT))[0]
    learning.start(state, old["last"])
    state.readings, state.recent, state.period, state.is_stale = old["readings"], old["recent"], old["period"], True
    state.normal.level, state.normal.learned, state.run = old["usual"], old["learned"], measures.HORIZONS[1]
    state.is_rate = "is_counter" in old.dtype.names and old["is_counter"]
    for gauge, number in _MEASURES.items():
        band = records["normal"]["bands"][:, number]
        copy_fields(old["bands"][gauge : gauge + 1], band)
        if gauge in _SPANS:  # the wider of what plain noise and a wandering signal would have
            stretch(band[0], math.sqrt(_SPANS[gauge] / measures.SPAN[number]), band["centre"][0])
        state.measures[number].value = old["values"][gauge] if "values" in old.dtype.names else band["centre"][0]
    if fault is not None and fault["kind"]:
        for gauge, number in _HEIRS.items():
            own = state.measures[number]
            own.countdown = max(own.countdown, fault["doubts"][gauge] / _FULL_DOUBT, key=abs)
        leader = _HEIRS.get(int(fault["gauge"]), measures.CYCLE)
        resume(
            state.excursion,
            began=fault["since"],
            lasted=fault["lasted"],
            origin=fault["before"],
            level=fault["now"],
            leader=leader,
        )
        state.excursion.way = measures.WAY_BELOW[measures.FAMILY[leader]] + (state.measures[leader].countdown > 0)
    return records


def signal(old: State) -> Records:
    state, texture = np.zeros(1, series.LAYOUT), np.array([old["texture"]])
    for part in (state, state["texture"], state["counter"]):
        copy_fields(texture, part)
    state["readings"] = old["readings"]
    if "rhythm" in old.dtype.names and old["rhythm"]["off"] > 0.1:
        rhythm = old["rhythm"]
        state["machine"] = (
            rhythm["phase"]["middle"] / max(1 - rhythm["off"], 0.01),
            0,
            np.exp(rhythm["dwells"][1]["mean"]),
            0,
            4,
        )
    return state


def _size(old: State, way: int, size: float) -> float:
    """One of rhythm was a dwell's readings, or their inverse, and is now the logarithm of a change in the cycle."""
    if way < _LONG_LOW:
        return size
    dwells = np.exp(old["rhythm"]["dwells"]["mean"])
    cycle = 1 / size + dwells.min() if way == _SHORT else size + dwells[1 - (way - _LONG_LOW)]
    return abs(math.log(cycle / dwells.sum()))


def habits(old: State, history: State, name: str) -> list[dict[str, Any]]:
    """As precedents' fields."""
    found = []
    for habit in history["habits"][history["habits"]["source"] > 0]:
        source, size = _SOURCES[habit["source"] - 1], _size(old, habit["way"], float(habit["size"]))
        low, high = (size / LARGER, math.inf) if source == precedents.CONFIRMED else (0.0, LARGER * size)
        measure = _MEASURES.get(int(habit["gauge"]))
        found.append(
            {key: habit[key] for key in ("time", "interval", "first", "count", "on_time")}
            | {
                "since": habit["time"],
                "is_early": habit["at_start"],
                "size": size,
                "low": low,
                "high": high,
                "source": source,
            }
            | {"way": precedents.key_of(name) + _WAYS[habit["way"]], "measure": measure or 0}
            | {"reach": 0.0 if measure is None else habit["reach"]}
            | {"length": math.inf if source == precedents.CONFIRMED else habit["length"]}
        )
    return found


def ways_of_latest_alarm(old: State, history: State, name: str) -> list[tuple[float, float, float, int, int]]:
    alarmed = history["alarmed"]
    return [
        (
            _size(old, way, size),
            alarmed["length"],
            alarmed["reaches"][way],
            precedents.key_of(name) + _WAYS[way],
            _HEIRS.get(int(alarmed["gauges"][way]), measures.CYCLE),
        )
        for way, size in enumerate(alarmed["sizes"].tolist())
        if size
    ]


def accepted(records: Records, history: State, name: str) -> list[tuple[dict[str, Any], Records]]:
    """Each with the normal before it. `records` is told to watch for its return."""
    old, normal, found = history["accepted"], records["normal"], []
    dismissals = history["habits"]["time"][(history["habits"]["source"] == 6) & np.isinf(history["habits"]["length"])]
    since = next((time for time in dismissals.tolist() if abs(time - old["time"]) < _A_MOMENT), None)
    bands = normal["bands"][0]
    traits = [(0, float(old["level"]), float(normal["level"][0]))] * bool(old["until"])
    if old["noise"]:
        noise = float(bands["centre"][measures.MOVES])
        traits.append((1, noise / float(old["noise"]), noise))
    for trait, before, now in () if old["undone"] else traits:
        former = duplicate(normal)
        for number, band in enumerate(former["bands"][0] if trait else ()):
            family = measures.FAMILY[number]
            factor = 1 / old[{measures.LEVEL: "spread", measures.NOISE: "noise"}.get(family, "swing")]
            stretch(band, factor, band["centre"] * (factor if family >= measures.NOISE else 1.0))
        former["level"] = former["level"] if trait else before
        tolerance = min(abs(now - before) / 2, 3 * math.sqrt(former["bands"]["variance"][0, measures.SHOWN_BY[trait]]))
        normal["formers"][0, trait] = before, tolerance, now > before, True, since is None
        normal["vouched"] = before if since is None and not trait else normal["vouched"]
        change = {"detector": name, "trait": trait, "what": measures.TRAITS[trait], "before": before, "now": now}
        when = {"time": float(old["time"]), "since": since or float(old["time"])}
        found.append((change | when | {"by": "timer" if since is None else "dismissal"}, former))
    return found
