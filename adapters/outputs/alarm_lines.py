"""Alarm events as JSON Lines, and as notices for whoever watches the terminal."""

import json
import logging
import math
import time

from adapters.outputs.line_file import LineFile
from adapters.terminal import printable
from stream.alarms.ledger import tell_outcomes
from stream.events import AlarmEvent, Output

logger = logging.getLogger(__name__)

_NOTICES_A_FLUSH = 10
_QUIET_SECONDS = 60.0


def alarm_json(event: AlarmEvent) -> str:
    return json.dumps(event.to_dict())


class AlarmLines(LineFile):
    beginning = b'{"id":'

    async def lines(self, output: Output) -> bytes:
        return "".join(alarm_json(event) + "\n" for event in output.alarms).encode()


class AlarmNotices:
    """A line when an incident opens, escalates or ends, and for what operators do.

    Alarms that join an incident are told only once it has had no line for a while, so an upset fills no screen and
    a long one hides nothing.
    """

    def __init__(self) -> None:
        self._count = 0
        self._told_at: dict[str, float] = {}
        self._untold: dict[str, tuple[int, AlarmEvent]] = {}

    def __str__(self) -> str:
        return "the log"

    async def write(self, output: Output) -> None:
        for event in output.alarms:
            incident = event.incident or ""
            if event.turn or event.event not in ("raised", "escalated", "cleared"):
                self._tell(event, _turn_words(event))
            elif event.event != "cleared":
                self._untold[incident] = self._untold.get(incident, (0, event))[0] + 1, event

    async def flush(self) -> None:
        for incident, (count, event) in list(self._untold.items()):
            if time.monotonic() - self._told_at.get(incident, -math.inf) >= _QUIET_SECONDS:
                self._tell(event, event.message + (f" And {count - 1:,} more in this incident." if count > 1 else ""))
        if self._count > _NOTICES_A_FLUSH:
            logger.info("and %d more alarm events", self._count - _NOTICES_A_FLUSH)
        self._count = 0

    async def close(self) -> None:
        await self.flush()

    def _tell(self, event: AlarmEvent, words: str) -> None:
        if event.incident and event.event in ("raised", "escalated", "cleared"):
            self._untold.pop(event.incident, None)
            self._told_at[event.incident] = time.monotonic()
            if event.event == "cleared":
                del self._told_at[event.incident]
        self._count += 1
        if self._count <= _NOTICES_A_FLUSH:
            fields = event.to_dict()
            severity = (event.turn or fields)["severity"]
            notes = severity, event.outcome, fields.get("flood") and "flood", f"id {event.incident or event.id}"
            marks = ", ".join(str(note) for note in notes if note)
            logger.info("%s %s (%s): %s", fields["time"], event.event, printable(marks), printable(words))


def _turn_words(event: AlarmEvent) -> str:
    if event.turn and event.turn["event"] == "ended" and event.turn["alarms"] != 1:
        ending = f"That ends the incident ({tell_outcomes(event.turn) or 'cleared'})"
        return f"{event.message} {ending}" + ("." if event.turn["sensors"] == 1 else f": {event.turn['message']}")
    if not event.turn or event.turn["sensors"] == 1:
        return event.message
    return str(event.turn["message"]) if event.kind == "silent" else f"{event.message} {event.turn['message']}"
