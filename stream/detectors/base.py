"""What a detector is: it looks at a sensor's readings, and says of each whether the process is at fault."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from stream.compiled.jit import Layout, Records, State, record
from stream.compiled.pool import Pool
from stream.events import Floats, Habit, Indices
from stream.settings.sensor import CommonSettings

VERDICT = record(
    kind="i2",  # 0 if all is well, else the detector's own number for the fault, for as long as it lasts
    detector="i1",  # its place in the sensor's list, which a detector need not write
    ready=bool,  # it has seen enough to judge
    telling=bool,  # `value` is outside its band now, so that a message can quote it
    accepted=bool,  # with this reading it has taken a lasting fault for the new normal
    gross="i1",  # 1 once the fault is far beyond its band, which is a step more severe; 2 once it is far worse again
    oscillates=bool,  # it has turned out to be an oscillation, which a standing alarm should say
    may_be_load=bool,  # the fault is a plain move, which the sensor's neighbours may explain
    excused=bool,  # it is at fault, but by a habit, of which its group is not to make an alarm either
    least="f4",  # changes smaller than this do not matter. If it stays 0, the sensor is not judged with its group
    value=float,  # what left its band, which need not be the reading itself
    lower=float,
    upper=float,
    span=float,  # the seconds over which `value` was taken
)


class Detector(ABC):
    """One serves all the sensors that share its settings, and keeps a record for each."""

    name: str
    layout: ClassVar[Layout]
    """A sensor's record, which starts as zeros."""
    Settings: ClassVar[type[CommonSettings]] = CommonSettings
    """A subclass adds the detector's own keys, which users write beside the common ones."""
    keeps_habits: ClassVar[bool] = False
    """Otherwise the panel remembers what operators say of its alarms."""
    doubts_error_values: ClassVar[bool] = False
    """Readings such as a lone 0 or −127 are faults of the sensor, which it is not to be shown."""
    joins_groups: ClassVar[bool] = False
    """It writes `least`, so its sensors' groups need room for what is learned across them."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings
        self.pool = Pool(np.zeros(1, self.layout))

    @abstractmethod
    def fill(self, slots: Indices, times: Floats, values: Floats, rows: Records, verdicts: Records) -> None:
        """Write a verdict for each usable reading. `rows` are its forecasts."""

    @abstractmethod
    def explain(self, verdict: State, unit: str) -> tuple[str, str]:
        """The alarm's kind, and the words that follow the sensor's name in its message."""

    def start(self, slot: int, sensor: str) -> None:
        self.pool.start(slot)

    def stop(self, slot: int) -> None:  # noqa: B027
        """Let go of whatever a sensor held beside its record."""

    def accept(self, slot: int) -> None:  # noqa: B027
        """An operator has dismissed the standing alarm: end the fault, and take what it reads now for normal."""

    def teach(self, slot: int, normal: bool, standing: bool, time: float) -> None:
        """For one that `keeps_habits`: an operator has said whether its latest fault was normal."""
        raise NotImplementedError

    def habits(self, slot: int) -> list[Habit]:
        return []

    def unlearn(self, slot: int, habit: str) -> None:
        raise NotImplementedError

    def blindness(self, slot: int) -> str | None:
        """Why it is not judging this sensor now, where "it is warming up" would not be the truth."""
        return None

    def remarks(self) -> list[str]:
        """Lines for a closing summary."""
        return []

    def save(self, slot: int) -> dict[str, Records]:
        return {self.name: self.pool.at(slot)}

    def restore(self, slot: int, parts: Mapping[str, Records]) -> str | None:
        """Fill a slot that has just been started. Returns why it starts afresh, if it does."""
        self.pool.restore(slot, parts[self.name])
        return None
