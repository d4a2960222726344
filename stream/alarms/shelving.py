"""Putting sensors on a shelf and taking them off, with the events that tell of it."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from stream.alarms.bookings import Booking, Bookings
from stream.alarms.handled import about, id_for, stand_in
from stream.alarms.ledger import Incident
from stream.alarms.listing import Alarm
from stream.alarms.shelves import Shelf, Shelves, covers, plain_text
from stream.errors import ForebandError
from stream.events import AlarmEvent, format_time
from stream.settings.handling import Command
from stream.settings.patterns import is_one_name
from stream.settings.section import format_duration

_MOST_SHELVES, _MOST_BOOKINGS = 10_000, 1000
_TIME_IS_UP = "is back from the shelf: its time is up."


def shelve(
    shelves: Shelves,
    command: Command,
    now: float,
    standing: Iterable[Alarm],
    sensors: Collection[str],
    incident: Incident | None,
) -> list[AlarmEvent]:
    """The command's target is a sensor, a pattern, or the id of `incident`."""
    pattern, exact = command.target, command.exact
    known = incident or pattern in sensors or (not exact and any(covers(pattern, sensor) for sensor in sensors))
    shelf = Shelf(id_for("shelf", pattern, now), now + command.duration, command.by, command.reason, exact, seen=now)
    if incident:
        shelf.exact, shelf.sensors = True, list(incident.channels)
    subjects = _subjects(pattern, shelf, _announced(standing))
    if not known and subjects[0].id == shelf.id:
        raise ForebandError(f"no alarm or sensor is known as {pattern}")
    if len(shelves.all) >= _MOST_SHELVES:
        raise ForebandError(f"there are {_MOST_SHELVES:,} shelves already; use a pattern for several sensors")
    shelves.add(pattern, shelf)
    said = f"was shelved for {format_duration(command.duration)} by {command.by}: {command.reason}"
    details = {"by": shelf.by, "reason": shelf.reason, "until": format_time(shelf.until, True)}
    return [about(subject, "shelved", now, said, details) for subject in subjects]


def unshelve(
    shelves: Shelves, command: Command, now: float, standing: Iterable[Alarm], incident: str | None
) -> list[AlarmEvent]:
    """`incident` is that of the alarm by which the sensor was named, if it was."""
    pattern = command.target
    if not (lifted := [name for name in shelves.all if covers(pattern, name, command.exact or pattern in shelves.all)]):
        wider = shelves.holder(pattern, incident)
        raise ForebandError(f"{pattern} is shelved as part of {wider}" if wider else f"{pattern} is not shelved")
    return _lift(shelves, lifted, now, standing, f"was unshelved by {command.by}.", by=command.by)


def expire(shelves: Shelves, now: float, standing: Iterable[Alarm]) -> list[AlarmEvent]:
    return _lift(shelves, shelves.expired(now), now, standing, _TIME_IS_UP)


def book(bookings: Bookings, command: Command, now: float, sensors: Collection[str]) -> list[AlarmEvent]:
    pattern, start = command.target, command.start.timestamp() if command.start else now
    own = pattern, command.exact, start, start + command.duration, command.by, command.reason
    booking = Booking(id_for("shelf", f"{pattern} {start}", now), *own)
    if not any(map(booking.covers, sensors)):
        raise ForebandError(f"no sensor is known as {pattern}")
    if booking.until <= now:
        raise ForebandError(f"that shelf would have ended already, at {format_time(booking.until, True)}")
    if len(bookings.all) >= _MOST_BOOKINGS:
        raise ForebandError(f"{_MOST_BOOKINGS:,} shelves are booked already; use a pattern for several sensors")
    bookings.all.append(booking)
    bookings.follow(now)
    details = {key: value for key, value in booking.listed().items() if key not in ("sensor", "exact")}
    when = f"for {format_duration(command.duration)} from {details['from']}"
    said = f"was booked on the shelf {when} by {command.by}: {command.reason}"
    return [about(stand_in(booking.id, pattern, "shelf"), "shelved", now, said, details)]


def cancel(bookings: Bookings, command: Command, now: float) -> list[AlarmEvent]:
    """Only the one that is under way, if one is, so that ending today's work early leaves next week's booked."""
    own = [each for each in bookings.all if covers(command.target, each.pattern, command.exact)]
    chosen = [each for each in own if each.start <= now] or own
    return _end(bookings, chosen, now, f"was unshelved by {command.by}.", by=command.by)


def end_bookings(bookings: Bookings, now: float) -> list[AlarmEvent]:
    return _end(bookings, [each for each in bookings.all if each.until <= now], now, _TIME_IS_UP)


def _end(bookings: Bookings, ended: Sequence[Booking], now: float, said: str, **details: object) -> list[AlarmEvent]:
    for booking in ended:
        bookings.remove(booking)
    return [about(stand_in(each.id, each.pattern, "shelf"), "unshelved", now, said, details) for each in ended]


def _lift(
    shelves: Shelves, keys: Sequence[str], now: float, standing: Iterable[Alarm], said: str, **details: object
) -> list[AlarmEvent]:
    announced = _announced(standing) if keys else {}
    subjects = [subject for key in keys for subject in _subjects(key, shelves.remove(key), announced)]
    return [about(subject, "unshelved", now, said, details) for subject in subjects]


def _announced(standing: Iterable[Alarm]) -> dict[str, list[AlarmEvent]]:
    by_sensor: dict[str, list[AlarmEvent]] = {}
    for alarm in standing:
        if alarm.announced:
            by_sensor.setdefault(alarm.raised.sensor, []).append(alarm.latest)
    return by_sensor


def _subjects(key: str, shelf: Shelf, announced: Mapping[str, list[AlarmEvent]]) -> list[AlarmEvent]:
    """The alarms on a shelf, or the shelf itself where it holds none, so that the history always shows it."""
    if shelf.exact or is_one_name(key):
        sensors = shelf.sensors or [key]
    else:
        text = plain_text(key)
        sensors = [sensor for sensor in announced if text in sensor and covers(key, sensor)]
    held = [alarm for sensor in sensors for alarm in announced.get(sensor, ())]
    return held or [stand_in(shelf.id, key, "shelf")]
