"""Carry alarm events from the outbox to one destination, in order and at least once."""

import asyncio
import contextlib
import json
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence

from adapters.losses import RecentLoss
from adapters.store.outbox import Outbox

logger = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 60.0

# After so many failures that may be an event's own, the next alarm's is tried, to tell a bad event from an outage.
_FAILURES_BEFORE_OVERTAKING = 5
_FURTHEST_OVERTAKING = 1000

Send = Callable[[Sequence[str]], Awaitable[Mapping[int, str] | None]]
"""Takes events as JSON, and returns once the destination has answered for all: with the place of each that it will
not take as things are, and why."""
Wants = Callable[[Mapping[str, object]], bool]


class TryAgain(Exception):
    """The destination may take the events later."""

    def __init__(self, reason: str, after: float = 0.0, *, may_be_the_event: bool = False) -> None:
        super().__init__(reason)
        self.after = after
        self.may_be_the_event = may_be_the_event


def log_refused(text: str | bytes, reason: str, fate: str, count: int) -> str:
    """Names the event, but not each of thousands. Returns the line."""
    event = json.loads(text)
    line = f"alarm {event.get('id')} of {event['sensor']!r:.200} ({event.get('event')}) is {fate}, as {reason}"
    if count <= 20 or count % 100 == 0:
        logger.warning("%s (%d so far)", line, count)
    return line


class Courier:
    """An event that is set aside is offered again at the next start, when its cause may have been mended."""

    def __init__(self, outbox: Outbox, channel: str, send: Send, at_once: int = 1, wants: Wants = bool) -> None:
        self.refused = 0
        self._news = outbox.news[channel] = asyncio.Event()
        outbox.take_back(channel)
        self._outbox = outbox
        self._channel = channel
        self._send = send
        self._at_once = at_once
        self._wants = wants
        self._resting = asyncio.Event()
        self._outage: str | None = None
        self._loss = RecentLoss()
        self.left = 0

    @property
    def problem(self) -> str | None:
        return self._outage or self._loss.problem()

    async def run(self) -> None:
        try:
            await self._carry()
        except asyncio.CancelledError:
            self.left = sum(self._wants(json.loads(text)) for _, text in self._outbox.undelivered(self._channel, -1))
            raise

    async def _carry(self) -> None:
        news, delay, failures, overtaken = self._news, 0.0, 0, False
        while True:
            news.clear()
            if not (events := self._outbox.undelivered(self._channel, self._at_once)):
                self._resting.set()
                await news.wait()
                continue
            self._resting.clear()
            try:
                await self._offer(events)
            except TryAgain as error:
                failures = failures + 1 if error.may_be_the_event else 0
                if not (overtaken and failures):
                    if overtaken := failures >= _FAILURES_BEFORE_OVERTAKING and await self._overtake():
                        continue
                    if str(error) != self._outage:
                        logger.warning("%s; alarm events wait in the outbox", error)
                    self._outage = str(error)
                    delay = min(max(2 * delay, FIRST_RETRY_SECONDS), _LONGEST_RETRY_SECONDS)
                    self._resting.set()
                    await asyncio.sleep(max(delay, error.after))
                    continue
                self._put_aside(events[0], f"{error}, and took the next")
            if delay:
                logger.info("alarm events are getting through by %s again", self._channel)
            delay, failures, overtaken, self._outage = 0.0, 0, False, None

    async def _offer(self, events: Sequence[tuple[int, str]]) -> None:
        for place, reason in (await self._send([text for _, text in events]) or {}).items():
            self._put_aside(events[place], reason)
        self._outbox.delivered(self._channel, [number for number, _ in events])

    async def _overtake(self) -> bool:
        """Whether the destination takes the first event of another alarm. Each alarm's own stay in order."""
        (_, first), *behind = self._outbox.undelivered(self._channel, _FURTHEST_OVERTAKING) or [(0, "")]
        candidates = [each for each in behind if self._wants(json.loads(each[1]))]
        # The last alarm to begin as well as the next, since the next may be as bad as the first.
        openers: dict[str, tuple[int, str]] = {}
        for each in candidates:
            openers.setdefault(json.loads(each[1])["id"], each)
        others = [each for alarm, each in openers.items() if alarm != json.loads(first)["id"]]
        for each in dict.fromkeys([*others[:1], *others[-1:]]):
            with contextlib.suppress(TryAgain):
                await self._offer([each])
                return True
        return False

    def _put_aside(self, event: tuple[int, str], reason: str) -> None:
        self._outbox.set_aside(self._channel, event[0])
        self.refused += 1
        self._loss.note(log_refused(event[1], reason, "set aside", self.refused))

    async def finish(self) -> None:
        """Wait until the outbox is empty, or the destination has said "not now"."""
        await asyncio.sleep(0)
        await self._resting.wait()

    def remarks(self) -> list[str]:
        lines = [f"alarm events refused by {self._channel}: {self.refused:,}"] if self.refused else []
        if self.refused and self._outbox.writer.folder:
            lines.append(f"of those, set aside to be offered again at the next start: {self.refused:,}")
        if self.left:
            fate = "kept for the next start" if self._outbox.writer.folder else "lost, as no state is kept"
            lines.append(f"alarm events not yet sent by {self._channel}, {fate}: {self.left:,}")
        return lines
