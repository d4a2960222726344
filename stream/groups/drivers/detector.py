"""The default detector's pass over the readings that have drivers, and the words for what it finds."""

import math
from collections.abc import Callable

import numpy as np

from stream.compiled.fields import by_name
from stream.compiled.jit import State
from stream.detectors.base import Batch
from stream.detectors.general.detector import General
from stream.detectors.general.quoting import OF_A_RATE
from stream.detectors.numbers import show, show_band
from stream.forecast.kernels import ROW
from stream.groups.drivers import state
from stream.groups.drivers.kernel import judge_block
from stream.models.response.store import Responses
from stream.signals.series import SIGNAL

KIND = "response"


class Given:
    """It works on the detector's own records, so a sensor keeps what it had learned when its first driver is heard."""

    follows = True

    def __init__(self, detector: General) -> None:
        state.start((blank := np.zeros(1, state.LAYOUT))[0])
        self.detector, self.responses = detector, Responses(f"{detector.name} given", blank, is_steady=True)
        self._copies = np.zeros(1, ROW), np.zeros(1, SIGNAL)
        self._places = np.zeros(0, np.intp)

    def fill(self, batch: Batch, first: int, last: int) -> int:
        if batch.inputs is None or batch.news is None:
            return last
        if first == 0:
            members, self._places = self.detector.members.records, np.full(len(batch.sensors), -1)
            rows = np.flatnonzero((batch.rows["given"] > 0) & batch.rows["usable"] & (batch.sensors < len(members)))
            if len(rows := rows[members["slot"][batch.sensors[rows]] > 0]):
                counts = batch.inputs.counts[batch.rows["given"][rows] - 1]
                self._places[rows] = self.responses.admit(batch.sensors[rows], counts)
        its = self.detector.pool.records, self.detector.members.records, self.detector.options.records
        own = (
            self.responses.own.records,
            self.responses.memory,
            self._places,
            batch.inputs.values,
            batch.inputs.polled,
            batch.news,
        )
        readings = batch.sensors, batch.times, batch.rows, batch.signals, batch.evidence
        while (reached := judge_block(*(*its, *own, self._copies, *readings), first, last)) < 0:
            first = ~reached
            self.responses.start_over(place := int(self._places[first]))
            self.responses.own.start(place)
            self.responses.own.records["is_rate"][place] = batch.signals["is_rate"][first]
        return reached

    def state(self, number: int) -> State | None:
        place = self.responses.place(number)
        return None if place is None else by_name(self.responses.own.at(place))[0]

    def still_learning(self, number: int) -> int:
        """Readings, at the least."""
        place = self.responses.place(number)
        return 0 if place is None else int(self.responses.fits.records["exploring"][place])

    def relearn(self, number: int) -> None:
        """Somebody has said that a wrong response is the right one."""
        if (place := self.responses.place(number)) is not None:
            self.responses.start_over(place)
            self.responses.own.records["has_home"][place] = False


def word(cause: State, quote: State, unit: str, driver: str, shown: Callable[[float], str]) -> str:
    """`shown` gives one of the driver's values as text."""
    lower, upper = float(quote["lower"]), float(quote["upper"])
    value, band = show_band(float(quote["value"]), lower, upper, unit)
    places = 1 - math.floor(math.log10(upper - lower)) if 0 < upper - lower < math.inf else None
    before, expected, settled = (float(cause[name]) for name in ("before", "expected", "settled"))
    now, in_the_end = (f"about {show(level, unit, places)}" for level in (expected, settled))
    it, reads, each = ("its rate", "grows by", " a reading") if quote["kind"] & OF_A_RATE else ("it", "reads", "")
    should = f"{'raised' if settled > before else 'lowered'} {it} to {in_the_end}"
    should += f", and to {now} by now" * (abs(settled - expected) > 0.25 * (upper - lower))
    move = f"{driver} went from {shown(float(cause['origin']))} to {shown(float(cause['value']))}"
    return f"did not respond as usual: {move}, which should have {should}. It {reads} {value}{each}, outside {band}."
