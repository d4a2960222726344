"""The default detectors of state format 1, as format 2 had them, so that an upgrade brings no new warm-up."""

import math

import numpy as np

from stream.compiled.jit import Records, State, record

_GAUGES = 13
_SIDE = record(open="f4", first="f4", second="f4", confirmed="f4")
_BAND = record(sides=(_SIDE, 2), centre="f4", variance="f4", blocks="i2", returns="i2")
_FORMAT_2 = record(
    **dict.fromkeys(("usual", "last", "fast", "period"), float),
    **dict.fromkeys(("readings", "learned"), int),
    recent=(float, 2),
    bands=(_BAND, _GAUGES),
    texture=record(time=float, last=float, first=float, move="f4", repeats="f4", straight="f4", moves="i4"),
    fault=record(kind=int, gauge=int, since=float, lasted=float, now=float, before=float, doubts=("i1", _GAUGES)),
)
"""As much of it as can be filled."""

# For each of format 2's gauges that measures what one of these did: the levels, the error and the noises.
_SAME = {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 10: 11, 11: 12}
_LEVEL_SPANS, _NOISES = (1, 4, 14, 64, 256), (10, 11)
_CHANGE_SPANS = {8: 3, 9: 16}
_MARGIN = 1.3  # deviations, as is the next: the narrowest that a band had in format 2
_PEAK = 3.0  # about where a saved extreme lies
_BLOCK, _MOST_BLOCKS = 16, 256


def to_format_2(saved: Records) -> Records:
    old, upgraded = saved[0], np.zeros(1, _FORMAT_2)
    state, is_general = upgraded[0], "envelopes" in (saved.dtype.names or ())
    readings = int(old["views"]["readings"] if is_general else old["usual"]["seconds"])
    if readings >= 3 * _BLOCK:
        state["readings"] = state["learned"] = state["texture"]["moves"] = readings
        for field in ("open", "first", "second"):
            state["bands"]["sides"][field] = -math.inf
        (_from_envelopes if is_general else _from_baseline)(state, old)
        state["texture"]["last"] = state["texture"]["first"] = state["last"]
    return upgraded


def _seed_band(state: State, gauge: int, centre: float, below: float, above: float) -> None:
    one, blocks = state["bands"][gauge], min(state["readings"] // _BLOCK, _MOST_BLOCKS)
    one["centre"], one["variance"] = centre, ((below + above) / (2 * _PEAK)) ** 2
    one["blocks"], one["returns"], one["sides"]["confirmed"] = blocks, blocks // 2, state["readings"] / _BLOCK
    one["sides"]["first"] = one["sides"]["second"] = below - centre, above + centre


def _from_envelopes(state: State, old: State) -> None:
    views, envelopes = old["views"], old["envelopes"]
    middle = float(envelopes[0]["high"]["typical"] - envelopes[0]["low"]["typical"]) / 2
    state["usual"], state["last"], state["fast"] = views["zero"] + middle, views["level"][0], views["level"][1]
    state["period"], state["recent"] = old["period"], state["usual"] if old["fault"]["kind"] else views["level"][[2, 4]]
    for field in ("time", "move", "repeats", "straight"):
        state["texture"][field] = views[field]
    for gauge, former in _SAME.items():
        low, high = envelopes[former]["low"], envelopes[former]["high"]
        if high["limit"] < math.inf and low["extreme"] + high["extreme"] >= 0.0:
            origin, usual = middle * (gauge < len(_LEVEL_SPANS)), float(high["typical"] - low["typical"]) / 2
            _seed_band(state, gauge, usual - origin, max(low["extreme"] + usual, 0), max(high["extreme"] - usual, 0))
            margin, one = max(low["limit"] - low["extreme"], high["limit"] - high["extreme"]), state["bands"][gauge]
            one["variance"] = max(one["variance"], (margin / _MARGIN) ** 2 if margin < math.inf else 0.0)
    if kind := int(old["fault"]["kind"]):
        gauge = next((now for now, former in _SAME.items() if former == kind - 1 and state["bands"][now]["blocks"]), 0)
        is_above = (
            views["noise"][2] > state["bands"][gauge]["centre"] if gauge in _NOISES else state["fast"] > state["usual"]
        )
        _resume(state, gauge, is_above, old["fault"]["since"], old["fault"]["lasted"])


def _from_baseline(state: State, old: State) -> None:
    usual = old["usual"]
    state["usual"] = state["recent"] = usual["level"]
    state["last"], state["fast"], state["texture"]["time"] = old["fast"], old["fast"], old["time"]
    for gauge, span in (dict(enumerate(_LEVEL_SPANS)) | _CHANGE_SPANS).items():
        deviation = math.sqrt(usual["wander"] + usual["wobble"] + usual["roughness"] / span)
        _seed_band(state, gauge, 0.0, _PEAK * deviation, _PEAK * deviation)
    if old["kind"]:
        _resume(state, 1, old["fast"] > usual["level"], old["time"] - old["lasted"], old["lasted"])


def _resume(state: State, gauge: int, is_above: bool, since: float, lasted: float) -> None:
    fault = state["fault"]
    fault["kind"], fault["gauge"], fault["since"], fault["lasted"] = gauge + 1, gauge, since, lasted
    fault["now"], fault["before"], fault["doubts"][gauge] = state["fast"], state["usual"], 120 if is_above else -120
