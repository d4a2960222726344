"""A session's messages as a source, with a tick on each whole second."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator

from adapters.mqtt.session import Session
from stream.events import Tick
from stream.protocols import Delivery

logger = logging.getLogger(__name__)

_BEHIND_SECONDS = 3.0
_STALL_SECONDS = 3
# A block has already waited longer at its sensor, and a pass through the loop costs as much as a block does.
_BLOCK_GATHERING_SECONDS = 0.025


class MqttSource:
    """Somebody else runs the session."""

    def __init__(self, session: Session, *, persistent: bool) -> None:
        self._session = session
        self._persistent = persistent
        self._was_behind = False
        self._ticked = -1
        self._heard_on: int | None = None

    async def deliveries(self, position: str | None) -> AsyncIterator[Delivery]:
        inbox, loop = self._session.inbox, asyncio.get_running_loop()
        timer = None
        try:
            while True:
                # After a leap forwards, the first message would otherwise show every other sensor to be silent.
                if time.time() - self._ticked >= _STALL_SECONDS + 1:
                    yield self._tick()
                if delivery := inbox.take():
                    yield delivery
                if math.floor(time.time()) != self._ticked:
                    yield self._tick()
                if delivery and inbox.trickling:
                    await asyncio.sleep(max(self._session.commit_interval, inbox.in_blocks * _BLOCK_GATHERING_SECONDS))
                if timer is None or timer.when() <= loop.time():
                    timer = loop.call_later(1.001 - time.time() % 1, inbox.filled.set)
                if math.floor(time.time()) == self._ticked:
                    await inbox.filled.wait()
        finally:
            if timer:
                timer.cancel()
            inbox.close()

    def problem(self) -> str | None:
        behind = self._session.inbox.behind
        backlog = f"messages have come faster than they are processed for {behind:.0f} s"
        return self._session.problem or (backlog if behind > _BEHIND_SECONDS else None)

    def rejects(self) -> dict[str, int]:
        return {"dropped_by_broker": self._session.drops.count}

    def remarks(self) -> list[str]:
        at_most_once, at_least_once = self._session.inbox.left_at_qos
        lost = at_most_once + (0 if self._persistent else at_least_once)
        lines = self._session.drops.remarks()
        if self._session.connections > 1:
            lines.append(f"reconnections to the broker: {self._session.connections - 1:,}")
        elif not self._session.connections:
            lines.append(f"never connected to {self._session.broker}")
        return [*lines, f"messages that came during the stop, and were not processed: {lost:,}"] if lost else lines

    def _tick(self) -> Delivery:
        """A sensor is not silent because we were away, asleep or behind, or because the clock leapt."""
        second, session = math.floor(time.time()), self._session
        listening_on = session.connections if session.is_hearing and not self._note_backlog() else None
        steady = listening_on is not None and listening_on == self._heard_on
        resumed = not (steady and 0 < second - self._ticked <= _STALL_SECONDS)
        self._ticked, self._heard_on = second, listening_on
        return Delivery(Tick(float(second), resumed))

    def _note_backlog(self) -> bool:
        behind = self._session.inbox.behind > _BEHIND_SECONDS
        if behind and not self._was_behind:
            logger.warning("falling behind; the broker holds the backlog, and drops what its queue has no room for")
        elif self._was_behind and not behind:
            logger.info("caught up with the broker")
        self._was_behind = behind
        return behind
