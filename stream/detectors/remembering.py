"""What the detectors that follow an excursion have in common: how their faults are compared and named."""

import math

from stream.compiled.jit import State
from stream.detectors.base import Detector
from stream.detectors.excursion import QUICK, RISEN
from stream.detectors.numbers import show
from stream.events import AlarmEvent
from stream.settings.sensor import CommonSettings, seconds_or

LARGER = 1.5  # a fault is like another up to this many times its size, as the peak of a noisy one varies
_WAYS = ("a fall of", "a rise of", "less noise by", "more noise by", "", "a wider swing by")


def timers(settings: CommonSettings) -> tuple[float, float]:
    return settings.on_delay, seconds_or(settings.accept_after, auto=math.inf)


class Remembering(Detector):
    """Its record has an `excursion`, whose sizes are distances from the centre."""

    def sizes(self, number: int) -> dict[int, float]:
        return {way: size for way, size in enumerate(self.state(number).excursion.sizes.tolist()) if size}

    def dismiss(self, number: int) -> None:
        self.state(number).excursion.next_ask = 0.0

    def likeness(self, alarm: AlarmEvent, size: float, *, normal: bool) -> tuple[float, float, float]:
        return (size, 0.0, LARGER * size) if normal else (size, size / LARGER, math.inf)

    def describe(self, way: int, precedent: State, unit: str) -> str:
        if way == RISEN:
            return f"a resting level higher by about {show(precedent.size, unit, digits=3)}"
        if way >= QUICK:
            return f"a cycle about {math.exp(precedent.size):.2g} times as {'quick' if way == QUICK else 'slow'}"
        return f"{_WAYS[way]} about {show(precedent.size, unit, digits=3)}"
