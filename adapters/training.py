"""A replay into a state folder is training: its alarms are history, and wait for nobody."""

import logging
from collections.abc import Sequence

from adapters.store.desk import TRAINING
from adapters.store.sqlite_store import SqliteStore
from stream.runtime.monitor import Monitor

logger = logging.getLogger(__name__)


def _is_open(stretches: Sequence[Sequence[int | None]]) -> bool:
    return bool(stretches) and stretches[-1][1] is None


def begin(store: SqliteStore) -> None:
    if not _is_open(stretches := store.fact(TRAINING) or []):
        store.set_fact(TRAINING, [*stretches, [store.newest_event(), None]])


def end(store: SqliteStore, monitor: Monitor) -> None:
    """With nothing in the journal. One that was killed is ended by the next live run."""
    if not _is_open(stretches := store.fact(TRAINING) or []):
        return
    *earlier, (first, _) = stretches
    standing = monitor.life.answer_all_but(store.raised_through(first), "training")
    own = [[first, store.newest_event()]] * (store.newest_event() > first)
    store.post(monitor.board())
    store.snapshot(monitor.save(), store.fact("marks") or (), **{TRAINING: earlier + own})
    if standing:
        logger.info("alarms that stand at the end of training, and are listed as acknowledged: %d", standing)
