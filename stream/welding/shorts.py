"""An arc's short circuits: counted where they are part of the waveform, and a fault where the wire stubs or sticks."""

import math

from stream.compiled.jit import State, clip, step
from stream.welding import findings
from stream.welding.arc import BREAK, DEAD_VOLTS, HABIT, SLOWEST, STUCK, WAVEFORM, alternates, set_aside
from stream.welding.layout import BURNING, SHORT_TIME, SHORTS, STUBBING
from stream.welding.roles import CURRENT, VOLTAGE

_MOST_SHORT_VOLTS = 14.0
_SHORT_BEGINS, _SHORT_ENDS = 0.65, 0.8  # as shares of the arc's voltage
_AC_SHORT = 0.6  # of those shares, since one half-wave has much the lower voltage
_LONGEST_SHORT = (0.01, 0.025)
# Brief touches transfer no metal, and a slow logger misses many. A sharp cut would make the count depend on the rate.
_TOUCH, _WHOLE_SHORT = 2.5e-4, 1e-3


@step
def _longest_short(arc: State, spacing: float, options: State) -> float:
    if spacing <= WAVEFORM:
        longest = clip(4.0 * arc.usual_short, _LONGEST_SHORT[0], _LONGEST_SHORT[1])
    elif (
        arc.short_share > HABIT or arc.age < 25.0 * spacing
    ):  # a slow logger that takes instants can hit one short circuit after another
        longest = max(2.0 * BREAK, 15.0 * spacing)
    else:
        longest = max(STUCK, 2.5 * spacing)
    return float(longest / math.sqrt(options.sensitivity[VOLTAGE]))


@step
def follow(cell: State, volts: float, weight: float, spacing: float, options: State) -> None:
    """Take in each of the voltage's readings, with the voltage's own spacing."""
    arc = cell.arc
    if arc.phase != BURNING:
        return
    begins = min(_SHORT_BEGINS * arc.level[VOLTAGE], _MOST_SHORT_VOLTS)
    if volts < begins * _SHORT_ENDS / _SHORT_BEGINS and alternates(cell.bead):
        begins *= _AC_SHORT
    shorted = volts < (begins * _SHORT_ENDS / _SHORT_BEGINS if arc.short > 0.0 else begins)
    if not shorted and arc.short == 0.0:
        arc.short_share *= 1.0 - min(weight / 5.0, 1.0)
        return
    if shorted:
        arc.short, arc.short_total = arc.short + weight, (arc.short_total if arc.short > 0.0 else 0.0) + volts * weight
    length, longest = arc.short, _longest_short(arc, spacing, options)
    # A stuck wire draws current. Where both fade, the source has been switched off.
    fading = volts <= DEAD_VOLTS or (cell.now[CURRENT] < 0.5 * arc.level[CURRENT] and not alternates(cell.bead))
    stuck = length > max(STUCK, longest) and arc.short_total > DEAD_VOLTS * length and not fading
    if arc.age - length >= options.ignition_blank and spacing <= SLOWEST and (stuck if shorted else length > longest):
        if arc.since_fault > length:
            findings.quote(cell, VOLTAGE, STUBBING, 1e3 * length, 0.0, 1e3 * longest, length)
        cell.findings[VOLTAGE].hold = max(cell.findings[VOLTAGE].hold, findings.HOLD)
        set_aside(cell)
    elif not shorted:
        whole = clip((length - _TOUCH) / (_WHOLE_SHORT - _TOUCH), 0.0, 1.0)
        arc.short_share += length / clip(arc.age, 1.0, 5.0)
        if spacing <= WAVEFORM and not alternates(cell.bead):
            cell.bead.sums[0].shorts += whole
            cell.frame[SHORTS] += whole
            cell.frame[SHORT_TIME] += whole * length
            if whole > 0.0:
                gain = whole / min(cell.bead.sums[0].shorts, 30.0)
                arc.usual_short += gain * (min(length, longest) - arc.usual_short)
    if not shorted:
        arc.short = 0.0
    if arc.age < options.ignition_blank:
        cell.frame[SHORTS] = cell.frame[SHORT_TIME] = 0.0
