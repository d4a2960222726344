"""What the demo's sensors send, and when."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adapters.demo.pump import Line
from adapters.demo.weld import WeldFault, simulate_bead
from adapters.demo.well import WellFault, simulate_well
from adapters.payloads.encode import encode_block, encode_reading
from stream.events import Floats, Message

WELD, WELL, FILTER, PUMP = "simulated/weld", "simulated/well", "simulated/filter", "simulated/pump"
DRIVERS = (f"{PUMP}/valve",)
RULES = (
    {"match": f"{WELD}/current", "preset": "welding", "unit": "A"},
    {"match": f"{WELD}/voltage", "preset": "welding", "unit": "V"},
    {"match": f"{WELL}/pressure", "preset": "well", "unit": "bar"},
    {"match": f"{WELL}/temperature", "preset": "well", "unit": "°C"},
    {"match": f"{FILTER}/pressure", "unit": "bar", "high": 12.5, "warn_ahead": "30m", "detectors": []},
    {"match": f"{PUMP}/valve", "unit": "%"},
    {"match": f"{PUMP}/flow", "unit": "m³/h"},
)

_RATE, _BLOCK = 4000, 400
_BEAD_SECONDS, _PAUSE_SECONDS = 12, 3
# One for each bead in turn.
_WELD_FAULTS = (
    (WeldFault("low current", 4, 1), "the wire feed slips, and the current falls by a quarter for a second"),
    None,
    (WeldFault("outage", 6, 0.03), "the arc goes out for 30 ms"),
    None,
    (WeldFault("few short circuits", 5, 1.5), "short circuits come a third as often for 1.5 s"),
    None,
)
_HISTORY_SECONDS = 6 * 3600
_FIRST_WELL_FAULT, _WELL_FAULT_SECONDS, _WELL_FAULT_EVERY = 10, 20, 3600
# Over three hours the filter clogs from 10 bar to its limit, and a little more. Then it is changed.
_FILTER_HOURS, _FILTER_BAR = (0, 2, 5, 5.2), (10.0, 10.0, 12.5, 12.67)
_FILTER_STEP, _FILTER_NOISE = 5, 0.02
_FILTER_HISTORY_SECONDS = 16_500  # which leaves 25 minutes
_POSITIONS, _PUMP_HISTORY_MOVES, _PUMP_HOLD = (40.0, 55.0), 8, 300
# By the second in each round: the valve's commanded position, and its true one.
_PUMP_STEPS = {
    4: (55.0, 55.0, "the valve is opened from 40 to 55%, and the flow follows. That is no fault"),
    24: (40.0, 55.0, "the valve is told to close to 40%, and sticks"),
    60: (40.0, 40.0, "the valve comes free"),
}
_PUMP_ROUND_SECONDS = 180


class Notice(NamedTuple):
    """A fault is put in, or else something is done on purpose."""

    source: str
    text: str
    arrival: float
    is_fault: bool = True


def run_plant(start: float) -> Iterator[Message | Notice]:
    """Without end, in order of arrival."""
    return heapq.merge(
        run_weld(start), run_well(start), run_filter(start), run_pump(start), key=lambda entry: entry.arrival
    )


def run_weld(start: float) -> Iterator[Message | Notice]:
    for number, planned in enumerate(itertools.cycle(_WELD_FAULTS)):
        begins = start + number * (_BEAD_SECONDS + _PAUSE_SECONDS)
        faults = planned[:1] if planned else ()
        bead = simulate_bead(_BEAD_SECONDS, pause=_PAUSE_SECONDS, rate=_RATE, seed=number, faults=faults)
        for first in range(0, len(bead["current"]), _BLOCK):
            time = begins + first / _RATE
            if planned and first <= planned[0].start * _RATE < first + _BLOCK:
                yield Notice(WELD, planned[1], begins + planned[0].start)
            for channel, values in bead.items():
                payload = encode_block(time, _RATE, values[first : first + _BLOCK])
                yield Message(f"{WELD}/{channel}", payload, time + _BLOCK / _RATE)


def run_well(start: float) -> Iterator[Message | Notice]:
    # A well's habits take longer to learn than anyone would watch, so its past comes first, as from a historian.
    for channel, values in simulate_well(_HISTORY_SECONDS).items():
        yield Message(f"{WELL}/{channel}", encode_block(start - _HISTORY_SECONDS, 1, values), start)
    faults: list[WellFault] = []
    for second in itertools.count():
        time, age = start + second, _HISTORY_SECONDS + second
        if second % _WELL_FAULT_EVERY == _FIRST_WELL_FAULT:
            faults = [WellFault("valve closing", age, _WELL_FAULT_SECONDS)]
            yield Notice(WELL, f"the safety valve closes for {_WELL_FAULT_SECONDS} s", time)
        for channel, values in simulate_well(1, start=age, faults=faults).items():
            yield Message(f"{WELL}/{channel}", encode_reading(time, float(values[0])), time)


def run_filter(start: float) -> Iterator[Message | Notice]:
    random, first = np.random.default_rng(0), start - _FILTER_HISTORY_SECONDS

    def pressures(ages: Floats) -> Floats:
        level = np.interp(ages / 3600 % _FILTER_HOURS[-1], _FILTER_HOURS, _FILTER_BAR)
        return np.asarray(level + random.normal(0, _FILTER_NOISE, len(ages))).round(2)

    yield Notice(FILTER, "it has been clogging for hours, and will reach its limit in 25 min", start)
    history = pressures(np.arange(0.0, _FILTER_HISTORY_SECONDS, _FILTER_STEP))
    yield Message(f"{FILTER}/pressure", encode_block(first, 1 / _FILTER_STEP, history), start)
    for age in itertools.count(_FILTER_HISTORY_SECONDS, _FILTER_STEP):
        yield Message(f"{FILTER}/pressure", encode_reading(first + age, pressures(np.array([age])).item()), first + age)


def run_pump(start: float) -> Iterator[Message | Notice]:
    """The valve is sent only when it changes."""
    line, holds = Line(_POSITIONS[0]), _PUMP_HISTORY_MOVES + 1
    for hold in range(holds):
        time, position = start - (holds - hold) * _PUMP_HOLD, _POSITIONS[hold % 2]
        yield Message(f"{PUMP}/valve", encode_reading(time, position), start)
        yield Message(f"{PUMP}/flow", encode_block(time, 1, line.flows(np.full(_PUMP_HOLD, position))), start)
    commanded = position
    for second in itertools.count():
        time = start + second
        if second % _PUMP_ROUND_SECONDS in _PUMP_STEPS:
            before, (commanded, position, text) = commanded, _PUMP_STEPS[second % _PUMP_ROUND_SECONDS]
            yield Notice(PUMP, text, time, is_fault=commanded != position)
            if commanded != before:
                yield Message(f"{PUMP}/valve", encode_reading(time, commanded), time)
        yield Message(f"{PUMP}/flow", encode_reading(time, line.flows(np.array([position])).item()), time)
