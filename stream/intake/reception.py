"""Messages as readings, each reading once, whether an engine takes them or not."""

import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from stream.events import Indices, Message, Readings
from stream.intake.admission import Admission, Batch, fingerprint
from stream.intake.topics import LOCAL_COMMAND, LOCAL_END, LOCAL_FILE, LOCAL_LINK, Topics
from stream.protocols import Decoder

_REMARKS = {
    "duplicate": "duplicate messages dropped",
    "repeat": "readings dropped for repeating a sensor's last time and value",
    "retained": "retained messages not learned, as their age is unknown",
    "own": "messages ignored as foreband's own output",
}


class Columns(NamedTuple):
    readings: Readings
    blocks: Indices


class Command(NamedTuple):
    message: Message


class Replies(NamedTuple):
    messages: Sequence[tuple[str, bytes]]


class Retained(NamedTuple):
    """A value of unknown age."""

    sensor: str
    value: float


class Offline(NamedTuple):
    sensors: Sequence[str]
    time: float


class Retired(NamedTuple):
    sensors: Sequence[str]
    time: float


class Ended(NamedTuple):
    """The log has."""

    for_good: bool


class File(NamedTuple):
    """A log begins."""

    name: str


class Link(NamedTuple):
    name: str
    problem: str
    time: float


Received = Columns | Command | Link | Replies | Retained | Offline | Retired | Ended | File


def _note(message: Message) -> Ended | File | Link:
    """What a source says of itself, among its messages."""
    if message.topic == LOCAL_END:
        return Ended(bool(message.payload))
    if message.topic == LOCAL_FILE:
        return File(message.payload.decode())
    return Link(message.topic.partition("/")[2] or "broker", message.payload.decode(errors="replace"), message.arrival)


class Reception:
    def __init__(
        self,
        decoder: Decoder,
        max_sensors: int,
        topics: Topics | None = None,
        command_topics: Collection[str] = (),
        wants_retained: Callable[[str], bool] = lambda sensor: False,
        *,
        is_held: Callable[[str], bool] = lambda sensor: False,
        across_topics: Callable[[str], bool] = lambda topic: True,
    ) -> None:
        self._across_topics, self._is_held = across_topics, is_held
        self._goes_first = functools.lru_cache(2 * max_sensors)(lambda name: is_held(name) or wants_retained(name))
        self.admission = Admission(max_sensors)
        self.counts: Counter[str] = Counter()
        self._decoder, self._topics = decoder, topics or Topics()
        self._command_topics, self._wants_retained = command_topics, wants_retained

    def remarks(self) -> list[str]:
        own = [f"{text}: {self.counts[name]:,}" for name, text in _REMARKS.items() if self.counts[name]]
        return [*self._decoder.remarks(), *own]

    def rejects(self) -> dict[str, int]:
        return {**self._decoder.rejects(), **{reason: self.counts[reason] for reason in _REMARKS}}

    def receive(self, messages: Sequence[Message]) -> Iterator[Received]:
        """Readings are gathered until something comes whose place among them matters."""
        batch = Batch(across_topics=self._across_topics)

        def flush() -> Iterator[Columns]:
            nonlocal batch
            if batch:
                yield Columns(*batch.columns())
                batch = Batch(across_topics=self._across_topics)

        for message in messages:
            if message.topic in (LOCAL_END, LOCAL_FILE) or message.topic.startswith(LOCAL_LINK):
                yield from flush()
                yield _note(message)
                continue
            if self._topics.is_own(message.topic) or message.topic == LOCAL_COMMAND:
                if message.topic in self._command_topics and not message.retained:
                    yield from flush()
                    yield Command(message)
                else:
                    self.counts["own"] += 1
                continue
            identity = fingerprint(message)
            if self.admission.has_seen(identity):
                self.counts["retained" if message.retained else "duplicate"] += 1
                continue
            decoded = self._decoder.decode(message)
            if decoded.occasion is not None:
                identity = fingerprint(message, decoded.occasion)
                if self.admission.has_seen(identity) and not message.retained:
                    self.counts["duplicate"] += 1
                    continue
            if decoded.retired:
                yield from flush()
                yield Retired(decoded.retired, message.arrival)
            if decoded.replies:
                yield Replies(decoded.replies)
            samples = decoded.samples
            if len(samples) > 1 and any(self._goes_first(sample.sensor) for sample in samples):
                samples = sorted(samples, key=lambda each: (each.time or 0.0, not self._goes_first(each.sensor)))
            if message.retained:  # a driver that is sent only when it changes still has that value
                samples = [sample._replace(time=None) for sample in samples if self._is_held(sample.sensor)]
                self.counts["retained"] += len(samples) < len(decoded.samples)
                for sample in decoded.samples:
                    if self._wants_retained(sample.sensor) and isinstance(sample.value, float):
                        yield from flush()
                        yield Retained(sample.sensor, sample.value)
            timed = False
            for sample in samples:
                timed = timed or sample.time is not None
                if self.admission.repeats(sample):
                    self.counts["repeat"] += 1
                    continue
                if not batch.accepts(sample, message):
                    yield from flush()
                batch.add(sample, message, decoded)
            if timed:
                self.admission.remember(identity)
            batch.on_change.update(decoded.settled)
            for name, problem in decoded.links:
                yield from flush()
                yield Link(name, problem, message.arrival)
            if decoded.offline and not message.retained:
                yield from flush()
                yield Offline(decoded.offline, message.arrival)
        yield from flush()
