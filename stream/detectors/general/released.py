"""Seeding a sensor's bands from those that state format 1 saved, so that an upgrade brings no new warm-up."""

import math

from stream.compiled.jit import State
from stream.detectors.general import band, fault
from stream.detectors.general.evidence import FULL_DOUBT
from stream.detectors.general.gauges import CHANGE, COUNT, ERROR, FAMILY, LEVEL, NOISE, READING, SPAN, SWINGING

_FORMER_GAUGES = (0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12)  # for each of today's; the swing had none
_SAME = (LEVEL, ERROR, NOISE)  # the others measure something else now, and have to be learned
_MARGIN = 1.3  # deviations, as is the next: the narrowest that a band has today
_PEAK = 3.0  # about where a saved extreme lies
_EDGE = 5.0
_MOST_BLOCKS = 256


def seed(state: State, own: State, old: State, options: State) -> None:
    """`own` is the record of its fault."""
    is_general = "envelopes" in old.dtype.names
    readings = int(old["views"]["readings"] if is_general else old["usual"]["seconds"])
    if readings < band.BLOCK * 3:
        return
    state["readings"], state["learned"], state["texture"]["moves"] = readings, readings, readings
    state["lowers"], state["uppers"], state["lows"], state["highs"] = -math.inf, math.inf, math.inf, -math.inf
    for field in ("open", "first", "second", "third"):
        state["bands"]["sides"][field] = -math.inf
    state["rhythm"]["dwells"]["longest"], state["rhythm"]["phase"]["lasted"] = math.inf, -math.inf
    if is_general:
        _seed_from_envelopes(state, own, old)
    else:
        _seed_from_baseline(state, own, old, options)
    state["ready"] = state["uppers"][READING] < math.inf
    state["tame"] = state["tame_move"] = state["uppers"][READING]
    state["rhythm"]["phase"]["middle"], state["texture"]["last"] = state["usual"], state["last"]
    state["texture"]["first"], state["swing"]["middle"] = state["last"], state["fast"]


def _seed_band(state: State, gauge: int, centre: float, below: float, above: float) -> None:
    one, blocks = state["bands"][gauge], min(state["readings"] // band.BLOCK, _MOST_BLOCKS)
    one["centre"], one["variance"] = centre, ((below + above) / (2 * _PEAK)) ** 2
    one["blocks"], one["returns"], one["sides"]["confirmed"] = blocks, blocks // 2, state["readings"] / band.BLOCK
    for field in ("first", "second", "third"):
        one["sides"][field] = below - centre, above + centre
    state["values"][gauge] = state["centres"][gauge] = centre


def _known_levels(old: State) -> tuple[float, float]:
    zero, envelope = old["views"]["zero"], old["envelopes"][2]
    low, high = zero - envelope["low"]["extreme"], zero + envelope["high"]["extreme"]
    return (low, high) if low <= high else (zero, zero)


def _seed_from_envelopes(state: State, own: State, old: State) -> None:
    views, envelopes = old["views"], old["envelopes"]
    middle = float(envelopes[0]["high"]["typical"] - envelopes[0]["low"]["typical"]) / 2
    state["usual"], state["last"], state["first_time"] = views["zero"] + middle, views["level"][0], old["first_time"]
    state["upgraded"], state["lowest"], state["highest"] = views["time"], *_known_levels(old)
    state["period"], state["fast"] = old["period"], views["level"][1]
    state["recent"] = state["usual"] if old["fault"]["kind"] else views["level"][[2, 4]]
    for field in ("time", "move", "repeats", "straight"):
        state["texture"][field] = views[field]
    for gauge, former in enumerate(_FORMER_GAUGES):
        low, high = envelopes[former]["low"], envelopes[former]["high"]
        if FAMILY[gauge] in _SAME and high["limit"] < math.inf and low["extreme"] + high["extreme"] >= 0.0:
            origin, usual = middle * (FAMILY[gauge] == LEVEL), float(high["typical"] - low["typical"]) / 2
            _seed_band(state, gauge, usual - origin, max(low["extreme"] + usual, 0), max(high["extreme"] - usual, 0))
            margin = max(low["limit"] - low["extreme"], high["limit"] - high["extreme"])
            one = state["bands"][gauge]
            one["variance"] = max(one["variance"], (margin / _MARGIN) ** 2 if margin < math.inf else 0.0)
            state["lowers"][gauge], state["uppers"][gauge] = -low["limit"] - origin, high["limit"] - origin
    if kind := int(old["fault"]["kind"]):
        gauge = _FORMER_GAUGES.index(kind - 1) if kind - 1 in _FORMER_GAUGES else READING
        gauge = gauge if state["uppers"][gauge] < math.inf else READING
        noisier = views["noise"][2] > state["centres"][gauge]
        is_above = noisier if FAMILY[gauge] == NOISE else state["fast"] > state["usual"]
        _resume(state, own, gauge, is_above, old["fault"]["since"], old["fault"]["lasted"])
        own["told"] = not old["fault"]["returning"]


def _seed_from_baseline(state: State, own: State, old: State, options: State) -> None:
    usual = old["usual"]
    state["usual"] = state["recent"] = state["lowest"] = state["highest"] = usual["level"]
    state["upgraded"] = old["time"]
    state["last"] = state["fast"] = old["fast"]
    state["texture"]["time"], state["first_time"] = old["time"], old["time"] - usual["seconds"]
    least = max(options["min_band"], options["min_band_share"] * abs(usual["level"]))
    for gauge in range(COUNT):
        if FAMILY[gauge] in (LEVEL, CHANGE):
            deviation = math.sqrt(usual["wander"] + usual["wobble"] + usual["roughness"] / SPAN[gauge])
            _seed_band(state, gauge, 0.0, _PEAK * deviation, _PEAK * deviation)
            if FAMILY[gauge] == LEVEL:
                state["uppers"][gauge] = max(_EDGE * deviation, least, 1e-12 * abs(usual["level"]))
                state["lowers"][gauge] = -state["uppers"][gauge]
    if old["kind"]:
        _resume(state, own, READING + 1, old["fast"] > usual["level"], old["time"] - old["lasted"], old["lasted"])


def _resume(state: State, own: State, gauge: int, is_above: bool, since: float, lasted: float) -> None:
    """A standing alarm goes on until the readings have been seen to be back."""
    own["kind"], own["gauge"], own["side"], own["told"], own["calm"] = (
        gauge + 1,
        gauge,
        is_above,
        True,
        fault.CALM,
    )
    own["since"], own["age"], own["standing"] = since, state["readings"], lasted
    own["lasted"] = own["seen"] = 1.0
    own["now"], own["before"], own["mean"] = (
        state["fast"],
        state["usual"],
        state["fast"] - state["usual"],
    )
    own["values"], own["doubts"][gauge] = state["centres"], FULL_DOUBT if is_above else -FULL_DOUBT
    state["values"][gauge] = state["uppers" if is_above else "lowers"][gauge].clip(-1e30, 1e30)
    own["muted"] = 1 << SWINGING
