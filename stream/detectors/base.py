"""What a detector is, whether of one channel or of several: it gives evidence for each reading of its sensors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stream.compiled.fields import by_name
from stream.compiled.jit import Layout, Records, State, record
from stream.compiled.pool import Pool, Slots
from stream.detectors.numbers import show_band
from stream.events import AlarmEvent, Floats, Gauge, Indices
from stream.forecast.many_driven import Inputs
from stream.settings.sensor import CommonSettings

MEMBER = record(
    slot="i4",  # of its record, or 0 for a sensor that this detector does not watch
    options="i4",
    place="i1",  # the detector's in the sensor's list, and so the line of `Batch.evidence` that it writes
)

_BEYOND = 0.5  # an alarm is like another up to this share further from the band
_WITHOUT_A_BAND = 0.05  # or else within this share of its value


class Batch(NamedTuple):
    """Columns with a row for each reading. One whose row is not `usable` is to be passed over."""

    sensors: Indices
    times: Floats
    values: Floats
    rows: Records
    """The forecasts."""
    signals: Records
    evidence: Records
    """A line for each place in a sensor's list of detectors."""
    dated: bool = True
    inputs: Inputs | None = None
    """The drivers' values, if any sensor has drivers."""
    news: Records | None = None
    """What was found given them, on the same lines."""


class Adopted(NamedTuple):
    """A fault that has been taken for the new normal."""

    trait: int
    """The detector's own number for what has changed."""
    what: str
    """Such as `level` or `noise`."""
    before: float
    now: float
    former: Records
    """What `go_back` needs to undo it."""


class Detector(ABC):
    """One serves all of an engine's sensors that name it, which it knows by their numbers."""

    name: str
    layout: ClassVar[Layout]
    """A sensor's record, which starts as zeros."""
    options_layout: ClassVar[Layout] = record(unused=bool)
    Settings: ClassVar[type[CommonSettings]] = CommonSettings
    """A subclass adds the detector's own keys, which users write beside the common ones."""
    takes_series: ClassVar[bool] = False
    """It judges `Batch.signals`, is shown no error values, and writes `least`, so that its sensors' groups can."""
    takes_rates: ClassVar[bool] = False
    """A counter is to be given as its rate."""
    follows: ClassVar[bool] = False
    """It reads what the others have found, and so never runs ahead of them."""

    def __init__(self) -> None:
        self.members = Pool(np.zeros(1, MEMBER))
        self.pool, self.options = Pool(np.zeros(1, self.layout)), Pool(np.zeros(1, self.options_layout))
        self._slots = Slots()
        self._slots.take()
        self._options_of: dict[int, tuple[int, CommonSettings]] = {}

    @abstractmethod
    def fill(self, batch: Batch, first: int, last: int) -> int:
        """Write the evidence for these rows. It stops after one at which it asks, and returns where to go on."""

    @abstractmethod
    def word(self, number: int, quote: State, unit: str) -> tuple[str, str]:
        """The alarm's kind, and the words that follow the sensor's name in its message."""

    def options_for(self, settings: Any) -> tuple[object, ...]:
        return (False,)

    def start(self, number: int, sensor: str, settings: CommonSettings, place: int) -> None:
        if id(settings) not in self._options_of:  # a cohort's settings are one object
            self.options.start(row := len(self._options_of))
            self.options.records[row], self._options_of[id(settings)] = self.options_for(settings), (row, settings)
        self.pool.start(slot := self._slots.take())
        self.members.start(number)
        self.members.records[number] = slot, self._options_of[id(settings)][0], place

    def stop(self, number: int) -> None:
        self._slots.give_back(self.slot(number))
        self.members.start(number)

    def slot(self, number: int) -> int:
        return int(self.members.records.item(number)[0])

    def state(self, number: int) -> State:
        return by_name(self.pool.at(self.slot(number)))[0]

    def gauges(self, number: int, row: State) -> list[Gauge]:
        """Each measure beside its band, as of the sensor's last reading, whose forecast is `row`."""
        return []

    def blindness(self, number: int) -> str | None:
        """Why it is not judging this sensor now, where "it is warming up" would not be the truth."""
        return None

    def remarks(self) -> list[str]:
        """Lines for a closing summary."""
        return []

    def save(self, number: int) -> dict[str, Records]:
        return {self.name: self.pool.at(self.slot(number))}

    def restore(self, number: int, parts: Mapping[str, Records]) -> str | None:
        """Fill a record that has just been started. Returns why it starts afresh, if it does."""
        self.pool.restore(self.slot(number), parts[self.name])
        return None

    # How the alarm's life answers, and what operators decide. A detector that remembers no normal needs none of these.

    def adopt(self, number: int, *, vouched: bool, cadence: float) -> Adopted | None:
        """End the fault under way, and take it for normal. Unless somebody has `vouched` for it, steps add up."""
        return None

    def go_back(self, number: int, trait: int, former: Records, *, undo: bool) -> None:  # noqa: B027
        """To the normal before an adoption: as the signal has returned to it, or to `undo` that."""

    def vouch(self, number: int, trait: int, *, for_good: bool, before: Records | None = None) -> Records:
        """Somebody agrees with what was adopted. If `for_good`, going back is a fault. Returns the normal till now."""
        raise NotImplementedError

    def dismiss(self, number: int) -> Adopted | None:
        """An operator has dismissed the fault under way. It is adopted at once, or else once it has settled."""
        return None

    def add_up(self, trait: int, earlier: float, later: float) -> float:
        """Where two adoptions have led, from the `now` of each."""
        return later

    def present(self, number: int, trait: int) -> float | None:
        """Where a trait that has changed stands now, if that is known better than when it was adopted."""
        return None

    def is_plain_noise(self, number: int) -> bool:
        return False

    def sizes(self, number: int) -> dict[int, float]:
        """Of the latest fault, for each way that it went."""
        return {}

    def absorb(self, number: int) -> None:  # noqa: B027
        """Widen the bands to hold the fault that has just ended, which is in the signal's nature."""

    def keep_outside(self, number: int, confirmed: Sequence[State]) -> None:  # noqa: B027
        """Let no band outgrow the `reach` at which it found one of these."""

    def likeness(self, alarm: AlarmEvent, size: float, *, normal: bool) -> tuple[float, float, float]:
        """The size of a fault that was dismissed as `normal`, or else confirmed, and the range of those like it."""
        size = size if alarm.value is None else alarm.value
        edges = [edge for edge in (alarm.lower, alarm.upper) if edge is not None]
        edge = min(edges, key=lambda each: abs(each - size), default=size)
        slack = _BEYOND * max(abs(size - edge), max(edges) - min(edges)) if edges else _WITHOUT_A_BAND * abs(size)
        low, high = min(size, edge) - slack, max(size, edge) + slack
        if normal:
            return size, low, high
        return size, -math.inf if size < edge else low, math.inf if size > edge else high

    def describe(self, way: int, precedent: State, unit: str) -> str:
        """What faults like this one are called in a list."""
        low, high = (edge if math.isfinite(edge) else precedent.size for edge in (precedent.low, precedent.high))
        return f"what {self.name} finds with values from {show_band(low, low, high, unit)[1]}"
