"""What the broker threw away. MQTT does not tell a subscriber, but Mosquitto keeps a count for all its clients."""

import logging
from collections.abc import Callable

logger = logging.getLogger(__name__)

TOPIC = "$SYS/broker/publish/messages/dropped"


class BrokerDrops:
    def __init__(self, total: int | None, remember: Callable[[int], None]) -> None:
        """`total` is the broker's count when we last saw it, so that drops while we were down are noticed too."""
        self.count = 0
        self._total = total
        self._remember = remember
        self._log_at = 1

    def update(self, payload: bytes) -> None:
        if not (payload.isdigit() and len(payload) < 20) or (total := int(payload)) == self._total:
            return
        if self._total is not None:
            # A lower count is that of a broker which has restarted.
            self.count += total - self._total if total > self._total else total
        self._total = total
        self._remember(total)
        if self.count >= self._log_at:
            self._log_at = 10 * self.count
            logger.warning("%s; raise its max_queued_messages", self.remarks()[0])

    def remarks(self) -> list[str]:
        return [f"messages that the broker dropped, ours or another client's: {self.count:,}"] if self.count else []
