"""Follow a cell's arc: when a bead starts and ends, and when it goes out in between."""

import math

from stream.compiled.jit import State, step
from stream.welding import findings, frames, stale
from stream.welding.gauges import QUICK_FRAMES
from stream.welding.layout import (
    BELIED,
    BURNING,
    CLOSE,
    FRAME,
    FROZE,
    IDLE,
    LABEL,
    OUT,
    OUTAGE,
    QUICK,
    SAID_OFF,
    SAID_ON,
    TRACE_POINTS,
    UNSIGNALLED,
)
from stream.welding.roles import CURRENT, VOLTAGE

SLOWEST = 0.25  # seconds between readings: 5 Hz, and some slack
WAVEFORM = 1.15e-3  # the same for short circuits to be counted: 1 kHz
SHORTEST_OUTAGE = 0.003
_RELIT = 0.015
BREAK = 0.25  # nobody strikes a new bead so soon after the last
_MOMENT = 1.1  # a robot needs longer to reach its next seam
_LONGEST_OPEN, _SOON_OPEN = 3.0, 0.7  # seconds at open circuit, in a cell that switches off between beads
_ESTABLISHED = 2.0  # a shorter weld that stops for a moment is a stitch
_FALSE_START = 0.15
_LONGEST_SIGNALLED = 10.0  # seconds without an arc, after which a signal that stays on is taken to be stuck
_LEAST_OPEN_VOLTS, _LEAST_ARC_VOLTS, _MOST_ARC_VOLTS = 35.0, 8.0, 48.0
DEAD_VOLTS = 1.5  # even a dead short drops more along the wire
_CROSSING = 0.7  # of the arc's voltage: a lower reading of AC is on its way through zero
_FULL = 0.88  # of its level, from which a current has not begun its slope-down
STUCK = 0.04  # a short circuit this long is reported without waiting for its end
HABIT = 0.02  # share of the time near idle, or shorted, that shows it to be part of the waveform
_RECOVERY = 0.1
_SCATTERED = 0.35  # as a share of the mean: more than a steady arc's own mean ever varies
_LONGEST_CHANCE = 0.75  # seconds of troughs, so that an outage of a second is one at any rate


@step
def _idle_level(cell: State, options: State) -> float:
    """A large probe is off by more than a small one."""
    return float(max(options.idle_below, 0.03 * cell.arc.level[CURRENT]))


@step
def _is_open(cell: State, volts: float) -> bool:
    return bool(volts > max(_LEAST_OPEN_VOLTS, 1.15 * cell.arc.level[VOLTAGE]))


@step
def _is_on(cell: State, amps: float, volts: float, options: State) -> bool:
    arc = cell.arc
    if cell.role == CURRENT:
        # At open circuit, a current that hovers about the idle level is a filter's tail or noise.
        doubted = arc.phase == OUT and _is_open(cell, volts)
        return bool(amps >= (1.0 + doubted) * _idle_level(cell, options))
    if arc.phase != BURNING:
        least = 2.0 * DEAD_VOLTS if arc.lit > 0.0 else max(_LEAST_ARC_VOLTS, options.idle_below)
        return bool(least <= volts < _MOST_ARC_VOLTS)
    dead = arc.short > STUCK + 2.0 * cell.spacing and (volts < DEAD_VOLTS or arc.short > BREAK + STUCK)
    return not dead and bool(volts < max(_MOST_ARC_VOLTS, 2.2 * arc.level[VOLTAGE]))


@step
def alternates(bead: State) -> bool:
    sums = bead.sums[0]
    return bool(0.1 < sums.negative / max(sums.sizes[CURRENT] or sums.sizes[VOLTAGE], 1e-12) < 0.9)


@step
def judged_volts(cell: State, volts: float) -> float:
    """A logger that keeps step with AC hits its crossings for seconds on end, which is no change of level."""
    size, before = abs(volts), abs(cell.still.volts)
    crossing = size < _CROSSING * cell.arc.level[VOLTAGE] and size < before and alternates(cell.bead)
    return float(before if crossing else size)


@step
def _add_up(cell: State, amps: float, volts: float, weight: float) -> None:
    sums = cell.bead.sums[0]
    sums.time, sums.readings = sums.time + weight, sums.readings + 1
    sums.negative -= min(amps if cell.role == CURRENT else volts, 0.0) * weight
    for role, value in enumerate((amps, volts)):
        if not math.isnan(value):
            sums.sizes[role] += abs(value) * weight
            sums.squares[role] += value * value * weight
    if not math.isnan(volts):
        sums.paired_time += weight
        sums.power += amps * volts * weight
    frames.trace(cell.bead, cell.time, abs(amps), abs(volts), weight)


@step
def _begin(cell: State) -> None:
    arc, bead, sums = cell.arc, cell.bead, cell.bead.sums[0]
    arc.last_stint = arc.stint if cell.time - bead.end < 2.0 * _MOMENT else 0.0
    bead.start, bead.hole, bead.cut, bead.headless, bead.trace_step = cell.time, 0.0, 0, arc.idle_time == 0.0, FRAME
    sums.time = sums.paired_time = sums.power = sums.negative = sums.shorts = 0.0
    sums.readings = 0
    for role in range(2):
        sums.sizes[role] = sums.squares[role] = 0.0
        for point in range(TRACE_POINTS):
            bead.trace[role, point] = bead.trace[role + 2, point] = 0.0


@step
def _strike(cell: State) -> None:
    arc = cell.arc
    arc.phase, arc.age, arc.stint, cell.head_start = BURNING, max(arc.lit, cell.head_start), arc.lit, 0.0
    arc.dark = arc.short = arc.idle_time = arc.low_share = arc.low_level = arc.short_share = arc.usual_short = 0.0
    arc.since_fault, cell.calls = math.inf, cell.calls | LABEL
    for role in range(2):
        arc.level[role] = cell.bead.sums[0].sizes[role] / cell.bead.sums[0].time
    frames.restart(cell)


@step
def _rest(cell: State, volts: float, weight: float) -> None:
    """Learn what this cell does between beads."""
    arc = cell.arc
    arc.idle_time += weight
    arc.logs_pauses = arc.logs_pauses or arc.idle_time > BREAK
    arc.off_time = arc.off_time + weight if volts < _LEAST_ARC_VOLTS else 0.0
    arc.open_time += weight * (volts > _LEAST_OPEN_VOLTS)
    if arc.off_time > _RECOVERY:
        arc.rests_off, arc.rests_open, arc.open_time = True, False, 0.0
    elif arc.open_time > 2.0 * _MOMENT:
        arc.rests_off, arc.rests_open = False, True


@step
def set_aside(cell: State) -> None:
    cell.arc.since_fault = 0.0
    frames.restart(cell)


@step
def _quote_outage(cell: State, length: float, options: State) -> None:
    arc = cell.arc
    if cell.role == CURRENT:
        usual = arc.level[CURRENT]
        findings.quote(
            cell, CURRENT, OUTAGE, arc.dark_total / arc.dark, _idle_level(cell, options), 2.2 * usual, length
        )
    if not math.isnan(cell.now[VOLTAGE]) and (arc.open_time > 0.0 or arc.off_time > 0.0):
        volts = arc.open_total / arc.open_time if arc.open_time > 0.0 else 0.0
        upper = max(_LEAST_OPEN_VOLTS, 1.15 * arc.level[VOLTAGE])
        findings.quote(cell, VOLTAGE, OUTAGE, volts, DEAD_VOLTS, upper, length)


@step
def _longest_break(cell: State, options: State) -> float:
    """An arc that stays out for longer has ended."""
    arc, slack = cell.arc, 1.5 * cell.spacing
    if arc.signal == SAID_ON:
        return _LONGEST_SIGNALLED
    if options.longest_outage > 0.0:
        return float(options.longest_outage + 0.5 * cell.spacing)
    live = arc.open_time > 0.4 * arc.dark and not arc.rests_open
    if arc.off_time > 0.5 * FRAME and not live:  # less is AC on its way through zero
        return float(BREAK + 0.5 * cell.spacing)
    if live and arc.age < _FALSE_START + cell.spacing:
        return _MOMENT
    if live and arc.rests_off and arc.age >= options.ignition_blank:
        return float(_LONGEST_OPEN + slack)
    # With no voltage to tell, only an abrupt break in a long bead is suspect, and not if the cell has that habit.
    stitch = abs(arc.stint - arc.last_stint) < 0.1 * arc.stint
    if stitch or arc.age < (_MOMENT if live else _ESTABLISHED) or (cell.sinking > BREAK and not live):
        return float(BREAK + 0.5 * cell.spacing)
    return float((1.5 * _MOMENT if live else _MOMENT) + slack)


@step
def has_ended(cell: State, time: float, options: State) -> bool:
    """Whether an arc that is out, and still is at `time`, has finished its bead."""
    arc = cell.arc
    is_guessed = options.longest_outage == 0.0 and arc.signal != SAID_ON
    switched_off = is_guessed and arc.off_time > BREAK + 0.5 * cell.spacing
    return bool(arc.lit == 0.0 and (switched_off or time - cell.bead.end > _longest_break(cell, options)))


@step
def end(cell: State, cut: int) -> None:
    arc, bead = cell.arc, cell.bead
    if cut == FROZE:
        bead.cut = FROZE
    elif arc.phase == BURNING and arc.dark == 0.0:
        bead.sums[1], bead.end, bead.cut = bead.sums[0], cell.time + cell.spacing, cut
    elif arc.off_time > _RECOVERY:
        arc.tail = max(0.8 * arc.tail, arc.open_time, FRAME)
    elif arc.open_time > _MOMENT and not arc.announced:
        arc.rests_off, arc.rests_open = False, True
    arc.phase, arc.lit, arc.level[CURRENT], arc.idle_time = IDLE, 0.0, 0.0, arc.dark
    cell.calls |= CLOSE


@step
def _stays_out(arc: State, length: float) -> bool:
    """A cell that switches off after a bead, or says that its arc is on, shows an outage before the arc is back."""
    is_left_open = arc.tail > 0.0 and arc.rests_off and arc.open_time > max(_SOON_OPEN, 2.0 * arc.tail)
    return bool(is_left_open or (arc.signal == SAID_ON and length > 2.0 * _MOMENT))


@step
def _await_relight(cell: State, on: bool, weight: float, disorder: float, options: State) -> None:
    arc = cell.arc
    arc.lit = arc.lit + weight if on else max(arc.lit - weight, 0.0)
    length = cell.time + weight - arc.lit - cell.bead.end
    # A slow logger's means smear a stumbling ignition over several readings.
    armed = arc.age >= options.ignition_blank + 4.0 * cell.spacing and cell.spacing <= SLOWEST
    if arc.lit >= max(_RELIT, 1.5 * cell.spacing) + min(disorder, 4.0 * cell.spacing):
        # A slope that passes through the idle level flickers, and that is no outage.
        grazes = arc.dark_total > 0.4 * options.idle_below * arc.dark and arc.off_time == 0.0
        low = arc.level[CURRENT] < (5.0 if grazes else 2.0) * options.idle_below
        faint = cell.role == CURRENT and low and arc.open_time == 0.0
        if armed and not faint and not arc.announced:
            _quote_outage(cell, max(length, SHORTEST_OUTAGE), options)
            for role in range(2):  # a fall that was held back as a possible slope-down was this outage
                cell.deferred[role].kind = 0
        elif not armed and cell.time - cell.bead.start < 2.0 * options.ignition_blank + _MOMENT * (length > BREAK):
            arc.age = arc.lit  # the ignition has only now succeeded
        if length > BREAK:
            arc.last_stint, arc.stint = arc.stint, arc.lit
        # A source that has never been seen to switch off may rest like this, and its next such break is a pause.
        arc.rests_open = arc.rests_open or (not arc.rests_off and arc.open_time > _MOMENT + 1.5 * cell.spacing)
        arc.phase, arc.dark, arc.short = BURNING, 0.0, 0.0
        set_aside(cell)
    elif armed and _stays_out(arc, length):
        if not arc.announced:
            _quote_outage(cell, length, options)
        arc.announced = True
        for role in range(2):
            cell.findings[role].hold = max(cell.findings[role].hold, findings.HOLD + 2.0 * cell.spacing)
            cell.bead.faults[OUTAGE * len(cell.findings) + role].span = length


@step
def _note_dark(cell: State, size: float, volts: float, weight: float) -> None:
    arc = cell.arc
    arc.dark, arc.dark_total = arc.dark + weight, arc.dark_total + size * weight
    if _is_open(cell, volts):
        arc.open_time, arc.open_total, arc.off_time = arc.open_time + weight, arc.open_total + volts * weight, 0.0
    elif volts < 0.5 * arc.level[VOLTAGE]:
        arc.off_time += weight


@step
def _takes_instants(cell: State) -> bool:
    """Of a waveform that it is too slow to follow, so that it may hit several troughs running."""
    sums = cell.bead.sums[1]
    scattered = sums.squares[CURRENT] * sums.time > (1.0 + _SCATTERED**2) * sums.sizes[CURRENT] ** 2
    return bool(cell.spacing > 2.0 * WAVEFORM and sums.readings > 5 and scattered)


@step
def _is_out(cell: State) -> bool:
    """CMT and AC pass near zero in every cycle, so there an outage has to be longer and deeper than that."""
    arc, is_ac, chance = cell.arc, alternates(cell.bead), min(8.0 * cell.spacing, _LONGEST_CHANCE)
    if arc.open_time == 0.0 and arc.dark < chance and _takes_instants(cell):
        return False
    if not is_ac and (arc.low_share < HABIT or arc.open_time >= SHORTEST_OUTAGE):
        return bool(arc.dark >= SHORTEST_OUTAGE)
    deep = is_ac or arc.dark_total < 0.5 * arc.low_level * arc.dark
    return bool(arc.dark >= (max(FRAME, 2.5 * cell.spacing) if deep else max(BREAK, chance)))


@step
def _broke_abruptly(cell: State) -> bool:
    """Its last readings do not count, as a source's filter smears the break over them."""
    normal, delay = cell.normal[0], int((cell.arc.dark + 2.0 * cell.spacing) / FRAME)
    before = frames.mean(cell, cell.role, normal.window if normal.pulsed else QUICK_FRAMES, delay)
    return bool(before > _FULL * normal.gauges[QUICK + cell.role].mean)


@step
def _burn(cell: State, size: float, volts: float, weight: float, options: State) -> None:
    arc = cell.arc
    arc.age, arc.stint, arc.since_fault = arc.age + weight, arc.stint + weight, arc.since_fault + weight
    seen = cell.bead.sums[0].time
    gain = min(weight / min(seen, max(BREAK, 4.0 * cell.spacing)), 1.0)
    if not math.isnan(volts):
        arc.level[VOLTAGE] += gain * (volts - arc.level[VOLTAGE]) if arc.level[VOLTAGE] > 0.0 else volts
    if cell.role == CURRENT:
        if arc.dark < FRAME:  # or an outage that is slow to be believed would pass for a faint arc
            arc.level[CURRENT] += gain * (size - arc.level[CURRENT])
        low, gain = size < 3.0 * _idle_level(cell, options), min(weight / min(seen, max(1.0, 30.0 * cell.spacing)), 1.0)
        arc.low_share += gain * (low - arc.low_share)
        if low:
            arc.low_level += gain / arc.low_share * (size - arc.low_level)


@step
def heed(arc: State, signal: float) -> None:
    """Take in the arc-on signal, or NaN. One that the readings have belied counts again once it comes on."""
    if signal >= 0.5:
        arc.signal = SAID_ON
    elif arc.signal != BELIED:
        arc.signal = UNSIGNALLED if math.isnan(signal) else SAID_OFF


@step
def _keep_off(cell: State, on: bool, volts: float, weight: float) -> None:
    """While the signal is off. Values that are held change only now and then, where an arc's never rest."""
    arc = cell.arc
    if arc.phase != IDLE:
        end(cell, 0)
        cell.bead.end = min(cell.bead.end, cell.time)
    is_live = on and cell.still.seconds < 2.0 * BREAK
    arc.lit, arc.against_signal = 0.0, arc.against_signal + weight if is_live else 0.0
    _rest(cell, math.nan if on else volts, weight)
    if arc.against_signal > _ESTABLISHED:
        arc.signal, arc.idle_time, arc.against_signal = BELIED, 0.0, 0.0


@step
def follow(cell: State, amps: float, volts: float, weight: float, disorder: float, options: State) -> bool:
    """Take in a pair of readings, of which one may be NaN. True if they are of an arc that is to be judged."""
    arc, bead, weight = cell.arc, cell.bead, max(weight, 1e-9)
    on, size = _is_on(cell, abs(amps), abs(volts), options), abs(amps if cell.role == CURRENT else volts)
    burning, was_still = arc.phase == BURNING and on and arc.dark == 0.0, cell.still.seconds > 0.0
    life = stale.follow(cell.still, amps, volts, weight, burning, bead.headless and cell.beads == 0)
    if burning and cell.still.seconds > 0.0 and not was_still:
        bead.sums[1], bead.end = bead.sums[0], cell.time
    if arc.signal == SAID_OFF:
        _keep_off(cell, on, abs(volts), weight)
        return False
    if life == stale.STALE:
        if burning:
            end(cell, FROZE)
        _rest(cell, math.nan, weight)
        return False
    if arc.phase == IDLE:
        if on and arc.lit == 0.0:
            _begin(cell)
        arc.lit = arc.lit + weight if on else max(arc.lit - weight, 0.0)
        if arc.lit == 0.0:
            _rest(cell, abs(volts), weight)
            return False
    elif arc.phase == BURNING and on:
        arc.dark = 0.0
    elif arc.phase == BURNING and arc.dark == 0.0:
        bead.sums[1], bead.end, arc.announced = bead.sums[0], cell.time, False
        arc.dark_total = arc.open_time = arc.open_total = arc.off_time = 0.0
        if cell.role == VOLTAGE:  # which cannot tell the source's switching off from a short circuit at once
            bead.end, arc.off_time = bead.end - arc.short, arc.short
    _add_up(cell, amps, volts, weight)
    if arc.phase == IDLE:
        if arc.lit >= _RELIT:
            _strike(cell)
        return False
    if not on:
        _note_dark(cell, size, abs(volts), weight)
    if arc.phase == OUT:
        _await_relight(cell, on, weight, disorder, options)
        return False
    if not on and _is_out(cell):
        # Its first dark readings passed for a burning arc.
        arc.phase, arc.lit, arc.age = OUT, 0.0, max(arc.age - arc.dark + weight, 0.0)
        sloped = 0.0 if _broke_abruptly(cell) else cell.sinking - arc.dark + weight
        cell.sinking = max(sloped, min(cell.sinking, FRAME))
        return False
    _burn(cell, size, abs(volts), weight, options)
    started = arc.age >= options.ignition_blank and arc.since_fault >= _RECOVERY
    return bool(started and life == stale.LIVE and cell.spacing <= SLOWEST)
