"""What workers write to Kafka, and how the partitions' parts of an answer are put together again."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import Any

from adapters.kafka.records import KafkaTopics
from adapters.mqtt.messages import active_message, forecast_messages, split_block
from stream.protocols import Outcome
from stream.runtime.commands import MOST_HABITS, MOST_MESSAGES

MOST_RECORD_BYTES = 900_000
# The smallest limit in common use among MQTT brokers is 128 KiB.
_MOST_BOARD_BYTES = 120_000


class Answers:
    """Forecasts, alarms and beads are the JSON that MQTT carries, keyed by sensor."""

    def __init__(self, produce: Callable[..., object], topics: KafkaTopics, *, forecasts: bool) -> None:
        self._produce = produce
        self._topics = topics
        self._forecasts = forecasts

    def send(self, outcome: Outcome, partition: int) -> None:
        for event in outcome.alarms:
            self._produce(self._topics.alarms, json.dumps(event.to_dict()).encode(), _key(event.sensor))
        for bead in outcome.beads:
            self._produce(self._topics.beads, json.dumps(bead.to_dict()).encode(), _key(bead.sensor))
        for topic, payload in outcome.replies:
            self._produce(self._topics.replies, payload, _key(topic), [("partition", b"%d" % partition)])
        if self._forecasts:
            for sensor, payload in forecast_messages(outcome):
                for part in split_block(payload, MOST_RECORD_BYTES):
                    self._produce(self._topics.forecasts, part, _key(sensor))

    def post(self, board: Mapping[str, Any], partition: int) -> None:
        self._produce(self._topics.active, active_message(board, _MOST_BOARD_BYTES), b"%d" % partition)


def merge_boards(boards: Collection[Mapping[str, Any]], most_bytes: int = _MOST_BOARD_BYTES) -> bytes:
    """Every partition lists a shelf whose pattern covers one of its sensors, and it is shown once."""
    merged = {
        name: list({json.dumps(entry): entry for board in boards for entry in board.get(name, ())}.values())
        for name in ("alarms", "unacknowledged", "shelves", "incidents", "changes")
    }
    kept = json.loads(active_message(merged, most_bytes - 20))  # `omitted` may yet gain digits
    kept["omitted"] += sum(board["omitted"] for board in boards)
    return json.dumps(kept).encode()


def merge_replies(replies: Collection[Mapping[str, Any]]) -> bytes:
    """A command has worked if it did so anywhere. Most partitions have never heard of its alarm."""
    if done := [reply for reply in replies if reply["ok"]]:
        messages = list(dict.fromkeys(message for reply in done for message in reply["messages"]))
        events = sum(reply["events"] for reply in done)
        merged: dict[str, Any] = {"ok": True, "events": events, "messages": messages[:MOST_MESSAGES]}
        if refused := [text for reply in done for text in reply.get("refused", ())]:
            merged["refused"] = refused[:MOST_MESSAGES]
        if any("habits" in reply for reply in done):
            habits = sorted((habit for reply in done for habit in reply["habits"]), key=lambda habit: habit["sensor"])
            complete = len(habits) <= MOST_HABITS and all(reply["complete"] for reply in done)
            merged |= {"habits": habits[:MOST_HABITS], "complete": complete}
        return json.dumps(merged).encode()
    # The rarest refusal is that of the partition that knows the sensor.
    errors = [reply["error"] for reply in replies]
    return json.dumps({"ok": False, "error": min(errors, key=errors.count)}).encode()


def _key(name: str) -> bytes:
    return name.encode(errors="replace")
