"""Replay a log as far as one reading, writing nothing."""

import asyncio
import contextlib
import difflib
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from adapters.config.schema import Config
from adapters.files.batches import open_logs
from adapters.store import database
from adapters.store.copies import copy_of
from adapters.store.recovery import build_monitor, recover
from adapters.terminal import printable
from stream.alarms.handled import details_of
from stream.alarms.shelves import covers
from stream.engine.explaining import Explanation
from stream.errors import ForebandError
from stream.events import AlarmEvent, format_time
from stream.protocols import Outcome
from stream.runtime.monitor import Monitor

logger = logging.getLogger(__name__)

_ROUNDING = 7.5e-7  # times are written to the microsecond
_MOST_NAMED = 8


@dataclass(frozen=True)
class Found:
    explanation: Explanation
    is_later: bool
    """There was no reading at the very time."""
    standing: Sequence[tuple[AlarmEvent, str | None]]
    """The sensor's alarms after that reading, each as of its latest event, and what withholds it."""
    holds: dict[str, str]
    """The shelf, and the rules of suppression, that may be behind `shelved` and `suppressed`."""


def find(files: Sequence[str], config: Config, sensor: str, time: float) -> Found:
    monitor, position = _start(config, sensor, time)
    explanation, trail = monitor.engine.explain(sensor, time - _ROUNDING), _Trail(monitor, sensor)
    pieces = open_logs(files, config).pieces(position, resumes=position is not None)
    with contextlib.closing(pieces):  # type: ignore[type-var]
        for piece in filter(None, pieces):
            for outcome in monitor.apply(piece.item):
                trail.follow(outcome)
            # The reading after it brings what its group says.
            if explanation.time is not None and trail.last > explanation.time:
                break
    if sensor not in monitor.engine.sensors:
        raise ForebandError(_unknown(sensor, list(monitor.engine.sensors)))
    if trail.first > trail.last:
        raise ForebandError(f"the log has no reading of {printable(sensor)}" + " that is new" * bool(position))
    if explanation.time is None or time < trail.first - _ROUNDING:
        first, last = (format_time(each, trail.dated) for each in (trail.first, trail.last))
        # Reading stops soon after the first one, if that is the one found.
        span = f"run from {first} to {last}" if explanation.time is None else f"begin at {first}"
        unit = "" if trail.dated else " (seconds)"
        raise ForebandError(f"--at is outside the log: the readings of {printable(sensor)} {span}{unit}")
    holds = {"shelved": trail.shelf, "suppressed": "; or ".join(_suppressions(config, sensor))}
    return Found(explanation, explanation.time > time + _ROUNDING, trail.standing(explanation.time), holds)


def _start(config: Config, sensor: str, time: float) -> tuple[Monitor, str | None]:
    """As `replay` would, and where in the log."""
    if config.state is None:
        return build_monitor(config), None
    if not (config.state / database.FILE_NAME).is_file():
        logger.warning("%s holds no saved state, so the log is judged afresh.", config.state)
        return build_monitor(config), None
    with copy_of(config.state, history=config.handling.history) as store:
        monitor, position = asyncio.run(recover(store, config, [])), store.fact("position")
    learned_until = monitor.engine.summary(sensor).last_time if sensor in monitor.engine.sensors else None
    if learned_until is None or learned_until < time - _ROUNDING:
        return monitor, position
    logger.warning(
        "%s has learned past that time, and cannot be wound back. The log is judged afresh, "
        "without its rulings and shelves, and may come out otherwise than it did.",
        config.state,
    )
    return build_monitor(config), None


class _Trail:
    """One sensor's times and events. A batch runs on past the reading, so the board cannot say how things stood."""

    def __init__(self, monitor: Monitor, sensor: str) -> None:
        self.first, self.last, self.dated, self.shelf = math.inf, -math.inf, True, ""
        self._sensor, self._events = sensor, list[AlarmEvent]()
        life = monitor.life
        own = (life.steps(alarm)[-1] for alarm in life.standing() if alarm.sensor == sensor)
        self._at_first = {step.id: (step, life.holds.reason(step)) for step in own}
        self._shelves = life.holds.shelves
        self._note_shelf(None)

    def follow(self, outcome: Outcome) -> None:
        if (rows := outcome.forecasts) and self._sensor in rows.sensors:
            times = rows.times[rows.index == rows.sensors.index(self._sensor)]
            self.first, self.last = float(times.min(initial=self.first)), float(times.max(initial=self.last))
            self.dated = rows.dated
        for event in outcome.history:
            if event.sensor == self._sensor:
                self._events.append(event)
                self._note_shelf(event.incident)

    def standing(self, time: float) -> list[tuple[AlarmEvent, str | None]]:
        alarms = dict(self._at_first)
        for event in (each for each in self._events if each.time <= time):
            if event.event == "cleared":
                alarms.pop(event.id, None)
            elif event.event in ("raised", "escalated"):
                held = details_of(event).get("withheld")
                alarms[event.id] = event, str(held) if held else None
        return list(alarms.values())

    def _note_shelf(self, incident: str | None) -> None:
        if not self.shelf and (key := self._shelves.holder(self._sensor, incident)) is not None:
            shelf = self._shelves.all[key]
            self.shelf = f"{key} until {format_time(shelf.until, True)}, by {shelf.by}: {shelf.reason}"


def _suppressions(config: Config, sensor: str) -> Iterator[str]:
    for rule in config.handling.suppress:
        if covers(rule.match, sensor):
            sides = (("below", rule.below), ("above", rule.above))
            edges = " or ".join(f"{side} {edge:g}" for side, edge in sides if edge is not None)
            yield f"{rule.when} is {edges}, or was within `settle`"


def _unknown(sensor: str, known: Sequence[str]) -> str:
    names = difflib.get_close_matches(sensor, known, _MOST_NAMED) or known[:_MOST_NAMED]
    some = "it has" if len(names) == len(known) else f"among its {len(known):,} are"
    return printable(f"the log has no sensor named {sensor}" + f"; {some} {', '.join(names)}" * bool(names))
