"""Square the alarms that a replayed journal has led to with those that operators were told of.

The two differ if a plug-in has started afresh, or if another version wrote the journal.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stream.alarms.handling import Handling, lesson_key
from stream.events import AlarmEvent, is_graver

_UNJUDGED = "is no longer in alarm: a restart lost sight of the fault, which was not seen to end."


def reconcile(
    life: Handling, saved: Mapping[str, Any], history: Sequence[AlarmEvent], now: Mapping[bool, float]
) -> list[AlarmEvent]:
    """The events that operators are owed. `saved` is `life` before the replay, and `history` what followed in truth.

    `now` is where the journal ends, for dated times and for others.
    """

    latest = {event.id: event.time for event in history}

    def at_the_end(alarm: AlarmEvent) -> float:
        return max(alarm.time, latest.get(alarm.id, alarm.time), now.get(alarm.dated, alarm.time))

    standing = life.standing()
    steps = {alarm.id: life.steps(alarm) for alarm in standing}
    # These were acknowledged when they were as bad as they are now, whatever severity that was given.
    seen = {alarm["id"] for alarm in life.board()["alarms"] if alarm["acknowledged_by"]}
    life.recall(saved, history)
    told = {alarm.id: alarm for alarm in life.standing()}
    same = {alarm.id: told.pop(alarm.id) for alarm in standing if alarm.id in told}
    alike = {lesson_key(alarm): alarm for alarm in told.values()}
    ended = {event.id for event in history if event.event == "cleared"}
    news = []
    for alarm in standing:
        detected = life.aliases.for_engine(alarm)
        if known := same.get(alarm.id) or alike.pop(lesson_key(alarm), None):
            told.pop(known.id, None)
            if (known.id, known.incident) != (alarm.id, alarm.incident):
                life.aliases.add(detected, known.id, known.incident)
            if alarm.id not in seen and is_graver(alarm.severity, known.severity):
                news.append(replace(detected, event="escalated", time=at_the_end(alarm), row=-1))
        elif alarm.id in ended:
            # Under the id that has cleared, it would be taken for a repeat.
            life.aliases.add(detected, hashlib.sha256(alarm.id.encode()).hexdigest()[:16], alarm.incident)
            news.append(replace(detected, time=at_the_end(alarm), row=-1))
        else:
            news += [replace(step, id=detected.id, incident=detected.incident) for step in steps[alarm.id]]
    return life.handle([*(_unjudged(alarm, at_the_end(alarm)) for alarm in told.values()), *news])


def _unjudged(alarm: AlarmEvent, time: float) -> AlarmEvent:
    cleared = replace(alarm, event="cleared", outcome="unjudged", time=time, message=f"{alarm.sensor} {_UNJUDGED}")
    return replace(cleared, value=None, lower=None, upper=None)
