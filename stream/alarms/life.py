"""The life of an alarm after ISA-18.2: acknowledged, shelved, suppressed, part of a flood.

Detection never stops. Shelving and suppression only withhold its events, so that an alarm which is still active
when they end can be raised then. An alarm that was announced always has its clear announced too.
"""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

from stream.alarms.aliases import Aliases
from stream.alarms.flood import Flood
from stream.alarms.incidents import incident_named_after
from stream.alarms.ledger import SEVERITIES, Ledger
from stream.alarms.shelves import Shelf, Shelves, covers, plain_text
from stream.alarms.suppression import Plant
from stream.errors import ForebandError
from stream.events import AlarmEvent, EventName, Readings, format_time
from stream.settings.handling import Command, HandlingSettings, SuppressRule
from stream.settings.patterns import is_one_name
from stream.settings.section import format_duration

# Alarms that cleared before anyone acknowledged them stay listed, the newest so many.
_MOST_UNSEEN = 100
_MOST_PAST = 1000  # that can still be dismissed or confirmed: the latest of each `lesson_key`
_MOST_ENDED = 2 * _MOST_UNSEEN  # incidents, so that those of the unseen alarms are among them as a rule
_MOST_SHELVES = 10_000
AT_A_LIMIT = ("high", "low", "mismatch", "approaching")
_EVENT_FIELDS = [each.name for each in fields(AlarmEvent) if each.name not in ("row", "turn")]


@dataclass(frozen=True, slots=True)
class HandledEvent(AlarmEvent):
    """An event with more to say: `flood`, `withheld`, `by`, `reason` or `until`."""

    details: Mapping[str, object] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        return {**AlarmEvent.to_dict(self), **self.details}


def is_withheld(event: AlarmEvent) -> bool:
    return isinstance(event, HandledEvent) and "withheld" in event.details


def _plain(event: AlarmEvent) -> dict[str, Any]:
    return {name: getattr(event, name) for name in _EVENT_FIELDS}


def _detailed(event: AlarmEvent, **details: object) -> HandledEvent:
    return HandledEvent(**_plain(event), row=event.row, details=details)


def lesson_key(alarm: AlarmEvent) -> tuple[str, str]:
    """Of the alarms that share this, only the latest can be taught, and it speaks for the others."""
    return alarm.sensor, alarm.kind if alarm.category == "sensor" or alarm.kind in AT_A_LIMIT else "process"


def _key(rule: SuppressRule) -> str:
    return f"{rule.when} below {rule.below} above {rule.above} for {rule.match}"


@dataclass
class _Alarm:
    raised: AlarmEvent
    """With the severity and the message of its latest escalation."""
    announced: str | None = None
    """The severity that operators were last told, if they were told."""
    acknowledged_by: str | None = None
    flood: bool = False
    verdict: str | None = None
    """`dismissed` or `confirmed`."""
    cleared: str | float | None = None
    _published: tuple[AlarmEvent, dict[str, object]] | None = None

    def listed(self, state: str) -> dict[str, object]:
        # Kept, since thousands of alarms are listed again whenever one changes.
        if self._published is None or self._published[0] is not self.raised:
            self._published = self.raised, self.raised.to_dict()
            del self._published[1]["event"]
        handling = {"state": state, "acknowledged_by": self.acknowledged_by, "flood": self.flood}
        handling |= {"verdict": self.verdict} if self.verdict else {}
        return self._published[1] | handling | ({} if self.cleared is None else {"cleared": self.cleared})

    def save(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"} | {"raised": _plain(self.raised)}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        raised = {"incident": incident_named_after(saved["raised"]["id"]), **saved["raised"]}
        return cls(**{**saved, "raised": AlarmEvent(**raised)})


class AlarmLife:
    """Each method answers with events in order, the withheld ones among them for the history."""

    def __init__(self, settings: HandlingSettings, *, publishes_turns: bool = False) -> None:
        self._settings = settings
        self._publishes_turns = publishes_turns
        self._active: dict[str, _Alarm] = {}
        self._unseen: dict[str, _Alarm] = {}
        self._past: dict[tuple[str, str], _Alarm] = {}
        self._ledger = Ledger(_MOST_ENDED)
        self._now: float | None = None
        self.shelves = Shelves()
        self.aliases = Aliases({})
        self._plants = {rule: Plant() for rule in settings.suppress}
        self._suppressing: set[SuppressRule] = set()
        self._flood = Flood(settings.flood_alarms, settings.flood_window)
        self._settings_changed = False
        self.revision = 0
        """Rises whenever the board may have changed."""

    def handle(self, detected: Sequence[AlarmEvent], readings: Readings | None = None) -> list[AlarmEvent]:
        events: list[AlarmEvent] = []
        waiting = list(self.aliases.for_operators(sorted(detected, key=lambda event: event.row)))[::-1]
        if readings is not None:
            switches = [(s, rule) for rule, plant in self._plants.items() for s in plant.follow(rule, readings)]
            for switch, rule in sorted(switches, key=lambda pair: pair[0].row):
                while waiting and waiting[-1].row < switch.row:
                    events.append(self._take(waiting.pop()))
                (self._suppressing.add if switch.suppressing else self._suppressing.discard)(rule)
                events += self._release(switch.time, readings.dated)
        return self._followed(events + [self._take(event) for event in reversed(waiting)])

    def is_signal(self, sensor: str) -> bool:
        return any(rule.when == sensor for rule in self._plants)

    def presume(self, signal: str, value: float) -> None:
        """Take a value of unknown age for a signal that has not been heard, as it may report only its changes."""
        for rule, plant in self._plants.items():
            if rule.when == signal and not plant.heard and list(plant.follow(rule, Readings.of(signal, [0], [value]))):
                self._suppressing.add(rule)
                self.revision += 1

    def remarks(self) -> list[str]:
        unheard = dict.fromkeys(rule.when for rule, plant in self._plants.items() if not plant.heard)
        return [f"nothing was suppressed by {signal}, which has never given a number" for signal in unheard]

    def tick(self, now: float) -> list[AlarmEvent]:
        if self._now is not None and now < self._now:
            self.shelves.set_back(now)
            self.revision += 1
        self._now, events = (
            now,
            self._unshelve(self.shelves.expired(now), now, "is back from the shelf: its time is up."),
        )
        settled = {rule for rule, plant in self._plants.items() if plant.settles(rule, now)}
        self._suppressing -= settled
        if events or settled or self._settings_changed:
            self._settings_changed = False
            events += self._release(now)
        return self._followed(events)

    def obey(self, command: Command, now: float, sensors: Collection[str]) -> list[AlarmEvent]:
        """Raises ForebandError, having changed nothing, where the command cannot be carried out."""
        if command.action == "ack":
            return self._acknowledge(self._under(command, self._active, self._unseen), command, now)
        alarm = self._active.get(command.target) or self._unseen.get(command.target)
        pattern = alarm.raised.sensor if alarm else command.target
        exact = command.exact or alarm is not None
        if command.action == "shelve":
            return self._shelve(pattern, exact, command, now, sensors)
        shelves = self.shelves.all
        if not (lifted := [name for name in shelves if covers(pattern, name, exact or pattern in shelves)]):
            wider = self.shelves.holder(pattern, alarm.raised.incident if alarm else None)
            raise ForebandError(f"{pattern} is shelved as part of {wider}" if wider else f"{pattern} is not shelved")
        events = self._unshelve(lifted, now, f"was unshelved by {command.by}.", by=command.by)
        return self._followed(events + self._release(now))

    def lessons(self, command: Command) -> list[AlarmEvent]:
        """The alarms that a `dismiss` or `confirm` is about.

        An id reaches those that have cleared too, and a sensor with none waiting gives its last. A pattern does not.
        """
        past = {alarm.raised.id: alarm for alarm in self._past.values()}
        found = self._under(command, past, self._unseen, self._active)
        by_id = [alarm for alarm in found if command.target in (alarm.raised.id, alarm.raised.incident)]
        current = [alarm for alarm in found if alarm.raised.id in self._active]
        own = [alarm for alarm in found if alarm.raised.sensor == command.target]
        if not (chosen := by_id or current or sorted(own, key=lambda alarm: alarm.raised.time)[-1:]):
            raise ForebandError(
                f"no standing or recent alarm is known as {command.target}; only a sensor's latest can be taught"
            )
        return [alarm.raised for alarm in chosen]

    def stands(self, alarm: AlarmEvent) -> bool:
        return alarm.id in self._active

    def standing(self) -> list[AlarmEvent]:
        return [alarm.raised for alarm in self._active.values()]

    def recall(self, saved: Mapping[str, Any], history: Sequence[AlarmEvent]) -> None:
        """Put the alarms back as they were `saved`, and then as the events published since have left them."""
        self._active, self._unseen, self._past, self._ledger = {}, {}, {}, Ledger(_MOST_ENDED)
        self.restore(self.save() | {key: saved[key] for key in ("active", "unseen", "past", "ledger")})
        for event in history:
            details = event.details if isinstance(event, HandledEvent) else {}
            if event.event == "cleared":
                self._take(event)
            elif event.event in ("raised", "escalated"):
                alarm = self._active.setdefault(event.id, _Alarm(event))
                alarm.raised = replace(AlarmEvent(**_plain(event)), event="raised", time=alarm.raised.time)
                alarm.announced = alarm.announced if is_withheld(event) else event.severity
                alarm.acknowledged_by, alarm.flood = None, alarm.flood or "flood" in details
            elif event.event in ("acknowledged", "dismissed", "confirmed"):
                alarm = self._active.get(event.id) or self._unseen.pop(event.id, _Alarm(event))
                alarm.acknowledged_by = str(details["by"])
                alarm.verdict = alarm.verdict if event.event == "acknowledged" else event.event
        self._followed(list(history))

    def teachable(self) -> set[str]:
        """The ids of the alarms for which `dismiss` and `confirm` are worth offering."""
        latest = self._past | {lesson_key(alarm.raised): alarm for alarm in self._active.values()}
        return {alarm.raised.id for alarm in latest.values() if alarm.raised.kind not in AT_A_LIMIT}

    def note_lesson(self, taught: AlarmEvent, command: Command, now: float, *, latest: bool) -> AlarmEvent:
        """Whoever has judged an alarm has seen it, so it is acknowledged too."""
        self.revision += 1
        normal = command.action == "dismiss"
        alarm = self._active.get(taught.id) or self._unseen.get(taught.id) or _Alarm(taught)
        name: EventName = "dismissed" if normal else "confirmed"
        alarm.acknowledged_by, alarm.verdict = command.by, name
        self._unseen.pop(taught.id, None)
        outcome = "its like will not alarm again" if normal else "its like will always alarm"
        said = f"its alarm {name} by {command.by}: {outcome}" if latest else f"an earlier alarm {name} by {command.by}"
        return about(taught, name, now, f"had {said}.", signature(command))

    def board(self) -> dict[str, list[dict[str, object]]]:
        """What an operator who has just arrived needs to know."""
        shown = dict.fromkeys(alarm.raised.incident or "" for alarm in (*self._active.values(), *self._unseen.values()))
        incidents = filter(None, map(self._ledger.incidents.get, shown))
        return {
            "alarms": [alarm.listed(self._held(alarm.raised) or "active") for alarm in self._active.values()],
            "unacknowledged": [alarm.listed("cleared") for alarm in self._unseen.values()],
            "shelves": self.shelves.listed(),
            "incidents": [self._ledger.describe(incident.id) for incident in incidents if incident.alarms > 1],
        }

    def counts(self) -> dict[str, Any]:
        """Of the alarms on the board, at a small part of the cost of listing them."""
        alarms = Counter(
            (self._held(alarm.raised) or "active", alarm.raised.severity, not alarm.acknowledged_by)
            for alarm in self._active.values()
        )
        counts = {"active": 0, "shelved": 0, "suppressed": 0, "unacknowledged": len(self._unseen)}
        severities = dict.fromkeys(SEVERITIES, 0)
        for (state, severity, waits), count in alarms.items():
            counts[state] += count
            if state == "active":
                severities[severity] += count
                counts["unacknowledged"] += count * waits
        return {**counts, "severities": severities}

    def waiting_incidents(self) -> int:
        """How many hold an alarm that waits to be acknowledged."""
        active = (alarm for alarm in self._active.values() if not (alarm.acknowledged_by or self._held(alarm.raised)))
        return len({alarm.raised.incident for alarm in (*active, *self._unseen.values())})

    def incidents(self) -> list[dict[str, Any]]:
        """Those that stand and the latest that have ended, oldest first."""
        return list(map(self._ledger.describe, self._ledger.incidents))

    def save(self) -> dict[str, object]:
        return {
            "active": [alarm.save() for alarm in self._active.values()],
            "unseen": [alarm.save() for alarm in self._unseen.values()],
            "past": [alarm.save() for alarm in self._past.values()],
            "shelves": self.shelves.save(),
            "plants": {_key(rule): asdict(plant) for rule, plant in self._plants.items()},
            "flood": {"times": list(self._flood.times), "flooding": self._flood.flooding},
            "ledger": self._ledger.save(),
            "now": self._now,
            "aliases": self.aliases.save(),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        for alarms, name in ((self._active, "active"), (self._unseen, "unseen")):
            alarms.update((alarm.raised.id, alarm) for alarm in map(_Alarm.restored, saved[name]))
        for alarm in map(_Alarm.restored, saved.get("past", ())):
            self._past[lesson_key(alarm.raised)] = self._unseen.get(alarm.raised.id, alarm)
        self.shelves.restore(saved["shelves"])
        self._plants = {rule: Plant(**saved["plants"].get(_key(rule), {})) for rule in self._plants}
        self._suppressing = {rule for rule, plant in self._plants.items() if plant.phase != "on"}
        self._flood = Flood(self._settings.flood_alarms, self._settings.flood_window, **saved["flood"])
        self._now, self.aliases = saved.get("now"), Aliases(saved.get("aliases", {}))
        if "ledger" in saved:
            self._ledger.restore(saved["ledger"])
        else:
            self._followed([alarm.raised for alarm in self._active.values() if alarm.announced])
        # A rule that is gone may have been withholding alarms.
        self._settings_changed = True
        self.revision += 1

    def _followed(self, events: list[AlarmEvent]) -> list[AlarmEvent]:
        events = self._ledger.follow(events, map(is_withheld, events))
        return [_with_turn(event) if event.turn else event for event in events] if self._publishes_turns else events

    def _held(self, event: AlarmEvent) -> str | None:
        if self.shelves.holder(event.sensor, event.incident) is not None:
            return "shelved"
        for rule in self._suppressing:
            # A signal that died while it said "off" would otherwise hide everything, itself included.
            if covers(rule.match, event.sensor) and (event.sensor, event.category) != (rule.when, "sensor"):
                return "suppressed"
        return None

    def _take(self, event: AlarmEvent) -> AlarmEvent:
        self.revision += 1
        if event.event == "cleared":
            alarm = self._active.pop(event.id, None)
            if alarm:
                alarm.cleared = format_time(event.time, event.dated)
                _keep(self._past, lesson_key(alarm.raised), alarm, _MOST_PAST)
            if alarm and not alarm.announced:
                return _detailed(event, withheld=self._held(event) or "suppressed")
            if alarm and not alarm.acknowledged_by:
                _keep(self._unseen, event.id, alarm, _MOST_UNSEEN)
            return event
        alarm = self._active.setdefault(event.id, _Alarm(event))
        alarm.raised = replace(event, event="raised", time=alarm.raised.time)
        alarm.acknowledged_by = None
        if held := self._held(event):
            return _detailed(event, withheld=held)
        return self._announce(alarm, event)

    def _announce(self, alarm: _Alarm, event: AlarmEvent) -> AlarmEvent:
        told, alarm.announced = alarm.announced, event.severity
        if told:
            return replace(event, event="escalated")
        event = replace(event, event="raised")
        alarm.flood = self._flood.add(event.time)
        return _detailed(event, flood=True) if alarm.flood else event

    def _release(self, time: float, dated: bool = True) -> list[AlarmEvent]:
        self.revision += 1
        return [
            self._announce(alarm, replace(alarm.raised, time=time, dated=dated))
            for alarm in self._active.values()
            if alarm.announced != alarm.raised.severity and not self._held(alarm.raised)
        ]

    def _under(self, command: Command, *lists: Mapping[str, _Alarm]) -> list[_Alarm]:
        """The alarms that a command's target names, by their id, their incident or their sensor."""
        target, alarms = command.target, {name: alarm for each in lists for name, alarm in each.items()}
        if target in alarms:
            return [alarms[target]]
        exact = command.exact or is_one_name(target)
        return [a for a in alarms.values() if a.raised.incident == target or covers(target, a.raised.sensor, exact)]

    def _acknowledge(self, alarms: list[_Alarm], command: Command, now: float) -> list[AlarmEvent]:
        if not (alarms := [alarm for alarm in alarms if alarm.announced and not alarm.acknowledged_by]):
            raise ForebandError(f"no alarm waits to be acknowledged under {command.target}")
        self.revision += 1
        for alarm in alarms:
            alarm.acknowledged_by = command.by
            self._unseen.pop(alarm.raised.id, None)
        said = f"had its alarm acknowledged by {command.by}."
        return [about(alarm.raised, "acknowledged", now, said, signature(command)) for alarm in alarms]

    def _shelve(
        self, pattern: str, exact: bool, command: Command, now: float, sensors: Collection[str]
    ) -> list[AlarmEvent]:
        if command.duration > self._settings.longest_shelf:
            longest = format_duration(self._settings.longest_shelf)
            raise ForebandError(f"an alarm can be shelved for {longest} at most (handling.longest_shelf)")
        incident = self._ledger.incidents.get(pattern)
        known = incident or pattern in sensors or (not exact and any(covers(pattern, sensor) for sensor in sensors))
        name = hashlib.blake2b(f"{pattern} {now!r}".encode(errors="replace"), digest_size=6).hexdigest()
        shelf = Shelf(f"shelf-{name}", now + command.duration, command.by, command.reason, exact, seen=now)
        if incident:
            shelf.exact, shelf.sensors = True, list(incident.channels)
        subjects = self._subjects(pattern, shelf, self._announced())
        if not known and subjects[0].id == shelf.id:
            raise ForebandError(f"no alarm or sensor is known as {pattern}")
        if len(self.shelves.all) >= _MOST_SHELVES:
            raise ForebandError(f"there are {_MOST_SHELVES:,} shelves already; use a pattern for several sensors")
        self.revision += 1
        self.shelves.add(pattern, shelf)
        said = f"was shelved for {format_duration(command.duration)} by {command.by}: {command.reason}"
        details = {"by": shelf.by, "reason": shelf.reason, "until": format_time(shelf.until, True)}
        return [about(subject, "shelved", now, said, details) for subject in subjects]

    def _unshelve(self, keys: Sequence[str], now: float, said: str, **details: object) -> list[AlarmEvent]:
        announced = self._announced() if keys else {}
        subjects = [subject for key in keys for subject in self._subjects(key, self.shelves.remove(key), announced)]
        return [about(subject, "unshelved", now, said, details) for subject in subjects]

    def _announced(self) -> dict[str, list[AlarmEvent]]:
        by_sensor: dict[str, list[AlarmEvent]] = {}
        for alarm in self._active.values():
            if alarm.announced:
                by_sensor.setdefault(alarm.raised.sensor, []).append(alarm.raised)
        return by_sensor

    def _subjects(self, key: str, shelf: Shelf, announced: Mapping[str, list[AlarmEvent]]) -> list[AlarmEvent]:
        """The alarms on a shelf, or the shelf itself where it holds none, so that the history always shows it."""
        if shelf.exact or is_one_name(key):
            sensors = shelf.sensors or [key]
        else:
            text = plain_text(key)
            sensors = [sensor for sensor in announced if text in sensor and covers(key, sensor)]
        held = [alarm for sensor in sensors for alarm in announced.get(sensor, ())]
        return held or [stand_in(shelf.id, key, "shelf")]


def stand_in(name: str, sensor: str, kind: str) -> AlarmEvent:
    """The subject of an operator's event that is about no alarm."""
    return AlarmEvent(name, "shelved", "sensor", 0.0, sensor, kind, "low", None, None, None, "")


def signature(command: Command) -> dict[str, object]:
    return {"by": command.by} | ({"reason": command.reason} if command.reason else {})


def about(subject: AlarmEvent, name: EventName, now: float, said: str, details: Mapping[str, object]) -> AlarmEvent:
    return _detailed(replace(subject, event=name, time=now, dated=True, message=f"{subject.sensor} {said}"), **details)


def _with_turn(event: AlarmEvent) -> AlarmEvent:
    details = event.details if isinstance(event, HandledEvent) else {}
    return replace(_detailed(event, **details, turn=event.turn), turn=event.turn)


def _keep(alarms: dict[Any, _Alarm], key: object, alarm: _Alarm, most: int) -> None:
    alarms.pop(key, None)
    alarms[key] = alarm
    if len(alarms) > most:
        del alarms[next(iter(alarms))]
