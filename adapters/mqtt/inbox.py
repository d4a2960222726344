"""Messages between the socket and the loop. When it is full, the rest stay with the broker."""

import asyncio
import time
from collections import defaultdict

from paho.mqtt.client import MQTTMessage

from adapters.mqtt.connection import Connection
from stream.events import Message
from stream.protocols import Delivery

_MOST_MESSAGES = 2000
_MOST_BYTES = 1 << 20
# Half the smallest window in common use, so that gathering never holds up a backlog.
_TRICKLE = 10
_BLOCK_BYTES = 1000
# A pause this short in the backlog is the broker waiting for acknowledgements, not the end of it.
_CAUGHT_UP_SECONDS = 1.0


class Inbox:
    def __init__(self, window: int, max_payload: int) -> None:
        self.filled = asyncio.Event()
        self.trickling = True
        """So few were taken twice running that the next are worth gathering, to spare the disk."""
        self.in_blocks = False
        """Those last taken were all large."""
        self.left_at_qos = [0, 0]
        """Messages that came too late in a stop to be processed, by QoS."""
        # With half the broker's window in a commit, the other half can travel meanwhile.
        self._most = max(min(_MOST_MESSAGES, window // 2), 1)
        self._max_payload = max_payload
        self._messages: list[Message] = []
        self._mids: defaultdict[Connection, list[int]] = defaultdict(list)
        self._bytes = self._last_taken = 0
        self._paused: Connection | None = None
        self._closed = False
        self._full_since = self._full_at = 0.0

    def add(self, connection: Connection, topic: str, message: MQTTMessage) -> None:
        if self._closed:
            self.left_at_qos[bool(message.qos)] += not message.retain
            return
        # One byte over the limit is enough to have it refused, and spares the journal the rest.
        payload = bytes(message.payload[: self._max_payload + 1])
        self._messages.append(Message(topic, payload, time.time(), bool(message.retain), True, bool(message.dup)))
        if message.qos:
            self._mids[connection].append(message.mid)
        self._bytes += len(payload) + len(topic)
        self.filled.set()
        if len(self._messages) >= self._most or self._bytes >= _MOST_BYTES:
            connection.pause()
            self._paused = connection
            if not self.behind:
                self._full_since = time.monotonic()
            self._full_at = time.monotonic()

    def pass_over(self, connection: Connection, message: MQTTMessage) -> None:
        """It is still acknowledged in its turn."""
        if message.qos and not self._closed:
            self._mids[connection].append(message.mid)
            self.filled.set()

    @property
    def behind(self) -> float:
        """For how many seconds messages have been waiting for us at the broker."""
        now = time.monotonic()
        return now - self._full_since if now - self._full_at < _CAUGHT_UP_SECONDS else 0.0

    def take(self) -> Delivery | None:
        messages, mids = self._messages, self._mids
        self._messages, self._mids, self._bytes = [], defaultdict(list), 0
        self.filled.clear()
        if messages:
            self.trickling = max(len(messages), self._last_taken) < _TRICKLE and not self._paused
            self.in_blocks = all(len(message.payload) >= _BLOCK_BYTES for message in messages)
            self._last_taken = len(messages)
        if self._paused:
            self._full_at = time.monotonic()
            self._paused.resume()
            self._paused = None

        def acknowledge() -> None:
            for connection, numbers in mids.items():
                connection.acknowledge(numbers)

        return Delivery(messages, acknowledge=acknowledge) if messages or mids else None

    def close(self) -> None:
        """Read on and keep nothing, since the broker's answers to our last messages come behind its backlog."""
        self._closed = True
        unacknowledged = min(sum(map(len, self._mids.values())), len(self._messages))
        self.left_at_qos[0] += len(self._messages) - unacknowledged
        self.left_at_qos[1] += unacknowledged
        self.take()
