"""Carry out an operator's command: on the alarms, or on what the engine takes for normal."""

import hashlib
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from stream.alarms.life import AlarmLife, about, is_withheld, lesson_key, signature, stand_in
from stream.engine.core import Engine
from stream.errors import ForebandError
from stream.events import AlarmEvent, format_time
from stream.settings.handling import Command
from stream.settings.patterns import matches

MOST_MESSAGES = 20
MOST_HABITS = 200  # an answer has to fit in one MQTT message


class Done(NamedTuple):
    events: list[AlarmEvent]
    more: dict[str, object]
    """Further fields of the answer."""

    def answer(self) -> dict[str, object]:
        told = [event.message for event in self.events if event.event != "cleared" and not is_withheld(event)]
        return {"ok": True, "events": len(told), "messages": told[:MOST_MESSAGES], **self.more}


def carry_out(command: Command, now: float, engine: Engine, life: AlarmLife) -> Done:
    """Raises ForebandError, having changed nothing, where none of it can be done."""
    if command.action in ("dismiss", "confirm"):
        return _teach(command, now, engine, life)
    if command.action == "unlearn":
        return Done(_unlearn(command, now, engine), {})
    if command.action == "learned":
        found = (habit for sensor in _sensors(command, engine) for habit in listed_habits(engine, sensor))
        habits = list(islice(found, MOST_HABITS + 1))
        return Done([], {"habits": habits[:MOST_HABITS], "complete": len(habits) <= MOST_HABITS})
    return Done(life.obey(command, now, engine.sensors), {})


def listed_habits(engine: Engine, sensor: str, *, dated: bool = True) -> Iterator[dict[str, object]]:
    for habit in engine.habits(sensor):
        time = None if habit.time is None else format_time(habit.time, dated)
        yield {"sensor": sensor, "id": habit.id, "source": habit.source, "time": time, "text": habit.text}


def _teach(command: Command, now: float, engine: Engine, life: AlarmLife) -> Done:
    """One alarm of an incident that cannot be taught, such as that of a fixed limit, does not stop the others."""
    normal, events, refused, taught = command.action == "dismiss", [], [], set()
    for alarm in sorted(life.lessons(command), key=lambda alarm: (not life.stands(alarm), -alarm.time)):
        if lesson_key(alarm) in taught:
            events.append(life.note_lesson(alarm, command, now, latest=False))
            continue
        try:
            cleared = engine.teach(life.aliases.for_engine(alarm), normal=normal, time=now).alarms
        except ForebandError as error:
            refused.append(str(error))
        else:
            taught.add(lesson_key(alarm))
            events += [life.note_lesson(alarm, command, now, latest=True), *life.handle(cleared)]
    if not events:
        raise ForebandError(refused[0])
    return Done(events, {"refused": list(dict.fromkeys(refused))[:MOST_MESSAGES]} if refused else {})


def _unlearn(command: Command, now: float, engine: Engine) -> list[AlarmEvent]:
    events = []
    for sensor in _sensors(command, engine):
        if not any(command.habit in (None, habit.id) for habit in engine.habits(sensor)):
            continue
        for habit in engine.unlearn(sensor, command.habit):
            name = hashlib.blake2b(f"{sensor} {habit.id} {now!r}".encode(errors="replace"), digest_size=6).hexdigest()
            said = f"had this undone by {command.by}: {habit.text}"
            events.append(about(stand_in(f"habit-{name}", sensor, "habit"), "unlearned", now, said, signature(command)))
    if not events:
        raise ForebandError(
            f"{command.target} has learned nothing{f' called {command.habit}' if command.habit else ''}"
        )
    return events


def _sensors(command: Command, engine: Engine) -> list[str]:
    """A sensor's own name is never read as a pattern."""
    if command.target in engine.sensors:
        return [command.target]
    if command.exact or not (found := sorted(name for name in engine.sensors if matches(command.target, name))):
        raise ForebandError(f"no sensor is known as {command.target}")
    return found
