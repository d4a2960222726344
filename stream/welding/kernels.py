"""The compiled path from a block of readings to their evidence: queue each, pair those that can be, and judge them."""

import math

from stream.compiled.jit import Records, State, kernel, record, step
from stream.detectors.evidence import IN_WARM_UP, NORMAL
from stream.events import Floats, Indices
from stream.welding import arc, channel, findings, frames, gauges, shorts
from stream.welding.layout import BROKEN_OFF, FRAME, IDLE, LABEL, MEASURED, OUT, STOPPED
from stream.welding.roles import ARC_ON, CURRENT, FEED, OTHER, UNKNOWN, VOLTAGE

# Where a block stands. `taken` says that its row is queued already, and `caller` whose record asks for Python.
# Where `ending` is set, the rows only name cells to empty, and it says why.
HALT = record(row=int, taken=bool, weight=float, caller=int, dated=bool, ending=int)

_PATIENCE, _MOST_PATIENCE = 2.0, 10.0  # seconds for which a current waits for its voltage
_IN_STEP = 3.0  # longer than a full queue, so that blocks too large for it are not paired in part
_LONGEST_HOLE = 10.0
ASK_EVERY = 1.5  # seconds of activity between looks at a channel of unknown role


@step
def _is_overdue(waiting: State, voltage: State) -> bool:
    patience = max(_PATIENCE, 3.0 * voltage.stride, min(1.5 * voltage.lateness, 1.5 * _MOST_PATIENCE))
    return bool(waiting.waiting >= channel.ROOM - 2 or waiting.waiting * waiting.spacing > patience)


@step
def _route_voltage(voltage: State, cell: State, weight: float) -> None:
    """A voltage that is out of step with its current is judged by itself, and not dropped."""
    late = cell.time - voltage.time if cell.started and voltage.rewound <= 0.0 and not voltage.ahead else 0.0
    if late <= _MOST_PATIENCE:
        voltage.lateness = max(voltage.lateness, late)
    voltage.apart = _IN_STEP if late > (0.0 if voltage.apart > 0.0 else _PATIENCE) else voltage.apart - weight
    voltage.ahead = voltage.ahead or _is_overdue(voltage, voltage)
    voltage.given_up = late > _MOST_PATIENCE


@step
def _voltage_at(cell: State, time: float, voltage: State, wire: State, queue: State, options: State) -> float:
    """Take the voltage's readings up to the one nearest to `time`."""
    total = count = 0.0
    while voltage.waiting:
        coming = queue.entries[wire.head].time
        if coming > time and coming - time >= min(abs(time - voltage.held_time), voltage.spacing):
            break
        entry = channel.take(voltage, wire, queue)
        shorts.follow(cell, abs(entry.value), entry.weight, voltage.spacing, options)
        if entry.time > time - cell.spacing:
            total, count = total + entry.value, count + 1.0
    if count > 1.0 and max(voltage.spacing, channel.FINEST) < 0.6 * cell.spacing:
        return total / count
    return float(voltage.held) if abs(time - voltage.held_time) < 2.0 * channel.gap(voltage) else math.nan


@step
def _awaits(lead: State, signal: State, time: float) -> bool:
    """An arc-on signal that is sent all the time may come a block later than the current."""
    is_behind = 0.0 < signal.spacing <= arc.SLOWEST and signal.queued_until < time - 1.5 * signal.spacing
    return bool(is_behind and not _is_overdue(lead, signal))


@step
def _value_at(number: int, time: float, channels: Records, wires: Records, queues: Records) -> float:
    """Of a channel that holds its value between readings."""
    if number < 0:
        return math.nan
    while channels[number].waiting and queues[number].entries[wires[number].head].time <= time:
        channel.take(channels[number], wires[number], queues[number])
    return float(channels[number].held)


@step
def _breaks_off(cell: State, time: float, lead: State, options: State) -> bool:
    """End the bead if the reading at `time` cannot be part of it."""
    pause = time - cell.time
    broken = pause > channel.gap(lead) or pause < 0.0
    cell.arc.lit = 0.0 if broken else cell.arc.lit
    if cell.arc.phase == IDLE:
        return False
    if cell.arc.phase == OUT:
        if pause < 0.0 or arc.has_ended(cell, time if broken else cell.time, options):
            arc.end(cell, STOPPED)
    elif broken and cell.arc.logs_pauses and 0.0 < pause < _LONGEST_HOLE:
        cell.bead.hole += pause
        frames.restart(cell)
    elif broken:  # many loggers write only while the arc burns
        arc.end(cell, STOPPED if pause < 0.0 else BROKEN_OFF)
    return bool(cell.calls)


@step
def _drain(number: int, channels: Records, wires: Records, queues: Records, cells: Records, ending: int) -> bool:
    """Judge what waits in the queues of the cell that this channel leads. False if the cell calls on Python."""
    lead, wire, queue, cell = channels[number], wires[number], queues[number], cells[number]
    options, partner = wire.options, wire.members[VOLTAGE] if lead.role == CURRENT else -1
    while lead.waiting and not cell.calls:
        time, volts = queue.entries[wire.head].time, math.nan
        if wire.waits and not (ending or _is_overdue(lead, lead)):
            break
        if partner >= 0:
            voltage = channels[partner]
            voltage.given_up = voltage.given_up or _is_overdue(lead, voltage)
            if voltage.queued_until < time and not (voltage.given_up or ending):
                break
        signal = wire.members[ARC_ON]
        if signal >= 0 and not ending and _awaits(lead, channels[signal], time):
            break
        if _breaks_off(cell, time, lead, options):
            break
        entry = channel.take(lead, wire, queue)
        cell.time, cell.spacing, cell.started, amps = time, lead.spacing, True, float(entry.value)
        if lead.role == VOLTAGE:
            amps, volts = math.nan, amps
            shorts.follow(cell, abs(volts), entry.weight, lead.spacing, options)
        elif partner >= 0 and channels[partner].apart <= 0.0:
            volts = _voltage_at(cell, time, channels[partner], wires[partner], queues[partner], options)
        cell.now[CURRENT], cell.now[VOLTAGE] = abs(amps), arc.judged_volts(cell, volts)
        for role in range(FEED, MEASURED):
            cell.now[role] = _value_at(wire.members[role], time, channels, wires, queues)
        arc.heed(cell.arc, _value_at(signal, time, channels, wires, queues))
        cell.calls |= LABEL * (time >= cell.relabel_at)
        left = float(entry.weight) * arc.follow(cell, amps, volts, entry.weight, lead.disorder, options)
        while left > 0.0:
            piece = min(left, FRAME - cell.frame_time)
            left -= piece
            if frames.add(cell, piece):
                gauges.judge_frame(cell, options)
    if ending and not cell.calls and cell.arc.phase != IDLE:
        arc.end(cell, ending)
    return not cell.calls


@kernel
def judge_block(
    channels: Records,
    wires: Records,
    queues: Records,
    cells: Records,
    numbers: Indices,
    times: Floats,
    values: Floats,
    rows: Records,
    evidence: Records,
    halts: Records,
) -> bool:
    """Go on from the row in `halts`, and say whether it has come to the end, or to a row that asks something."""
    halt = halts[0]
    while halt.row < len(numbers):
        i = halt.row
        number = halt.caller = numbers[i]
        if number < 0 or not rows[i].usable:
            halt.row += 1
            continue
        own, wire, queue = channels[number], wires[number], queues[number]
        if not own.heard:
            return False
        wire.changed, lead = True, wire.lead
        paired = own.role == VOLTAGE and lead != number and lead >= 0
        if halt.ending:
            channel.flush(own, wire, queue)
        elif not halt.taken:
            halt.weight = channel.keep_time(own, times[i])
            if paired:
                _route_voltage(own, cells[lead], halt.weight)
            elif own.role == CURRENT and wire.members[VOLTAGE] >= 0:
                channels[wire.members[VOLTAGE]].ahead = False
            if own.role != OTHER:
                channel.push(own, wire, queue, values[i], halt.weight)
            if own.role == UNKNOWN and (own.active > 0.0 or abs(values[i]) >= wire.options.idle_below):
                own.active += halt.weight
        halt.taken = True
        if own.role == UNKNOWN and (own.active - own.asked >= ASK_EVERY or (own.active > 0.0 and not own.stirred)):
            return False
        alone = paired and (own.apart > 0.0 or own.ahead)
        for turn in range(1 + alone if lead >= 0 and (own.role <= VOLTAGE or own.role == ARC_ON) else 0):
            halt.caller = number if turn else lead
            cells[halt.caller].planned |= rows[i].planned
            cells[halt.caller].dated, cells[halt.caller].quiet_since = halt.dated, 0.0
            if not _drain(halt.caller, channels, wires, queues, cells, halt.ending):
                return False
        cell = cells[number if alone else max(lead, 0)]
        halt.row, halt.taken = i + 1, False
        if not halt.ending:
            said = evidence[wire.place, i]
            said.state = NORMAL if lead >= 0 and cell.ready else IN_WARM_UP
            if said.state == NORMAL and own.role < MEASURED:
                findings.show(cell, own.role, times[i], halt.weight, said)
            if said.asks:
                return True
    return True
