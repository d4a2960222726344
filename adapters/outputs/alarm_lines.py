"""Alarm events as JSON Lines, and as notices for whoever watches the terminal."""

import json
import logging

from adapters.outputs.line_file import LineFile
from adapters.terminal import printable
from stream.events import AlarmEvent, Output

logger = logging.getLogger(__name__)

_NOTICES_A_FLUSH = 10


def alarm_json(event: AlarmEvent) -> str:
    return json.dumps(event.to_dict())


class AlarmLines(LineFile):
    beginning = b'{"id":'

    async def lines(self, output: Output) -> bytes:
        return "".join(alarm_json(event) + "\n" for event in output.alarms).encode()


class AlarmNotices:
    def __init__(self) -> None:
        self._count = 0

    def __str__(self) -> str:
        return "the log"

    async def write(self, output: Output) -> None:
        for event in output.alarms[: max(_NOTICES_A_FLUSH - self._count, 0)]:
            fields = event.to_dict()
            marks = f"{event.severity}{', flood' if fields.get('flood') else ''}, id {event.id}"
            logger.info("%s %s (%s): %s", fields["time"], event.event, printable(marks), printable(event.message))
        self._count += len(output.alarms)

    async def flush(self) -> None:
        if self._count > _NOTICES_A_FLUSH:
            logger.info("and %d more alarm events", self._count - _NOTICES_A_FLUSH)
        self._count = 0

    async def close(self) -> None:
        await self.flush()
