"""Many sources go on reporting their last current and voltage after the arc has ended. Such a pair is no arc.

A smooth arc on a coarse scale can stand still too, so stillness counts only against how lively the bead has been.
"""

import math

from stream.compiled.jit import State, step

LIVE, DOUBTFUL, STALE = range(3)

_SHORTEST = 1.5  # seconds: longer than any source takes between updates
_DOUBT, _PROOF = 3.0, 12.0  # times the usual time between the current's turns
_FEWEST_TURNS = 5
_COARSE = 2.5  # in its smallest steps: a lesser one may be only its last digit flickering


@step
def hold(still: State) -> float:
    """The seconds for which this bead's source keeps each value, or 0 if that does not show."""
    return float(still.lively / still.updates) if still.turns > 1 else 0.0


@step
def follow(still: State, amps: float, volts: float, weight: float, burning: bool, headless: bool) -> int:
    """`headless` says that the arc seemed to burn from the very first reading."""
    if amps != still.amps or volts != still.volts or math.isnan(amps + volts):
        change = amps - still.amps
        if not burning:
            still.updates, still.turns, still.lively, still.way = 0, 0, 0.0, 0.0
        elif abs(change) > 0.0:
            still.finest = min(still.finest or math.inf, abs(change))
            if abs(change) > _COARSE * still.finest and change * still.way <= 0.0:
                still.turns, still.way = still.turns + 1, change
        still.updates, still.lively = still.updates + burning, still.lively + still.seconds * burning + weight
        still.amps, still.volts, still.seconds, still.stale = amps, volts, 0.0, False
        return LIVE
    still.seconds += weight
    if still.stale or not burning:
        return STALE if still.stale else LIVE
    if still.turns >= _FEWEST_TURNS:
        usual = still.lively / still.turns
    elif headless and still.updates == 0:
        usual = 0.0
    else:
        return LIVE
    still.stale = still.seconds > max(_SHORTEST, _PROOF * usual)
    return STALE if still.stale else DOUBTFUL if still.seconds > max(0.25 * _SHORTEST, _DOUBT * usual) else LIVE
