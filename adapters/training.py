"""A replay into a state folder is training: its alarms are history, and wait for nobody."""

import logging

from adapters.store.sqlite_store import SqliteStore
from stream.runtime.monitor import Monitor

logger = logging.getLogger(__name__)

FACT = "training"
"""Pairs of numbers in the history: the last event before a training, and its own last or None."""


def begin(store: SqliteStore) -> None:
    stretches = store.fact(FACT) or []
    if not stretches or stretches[-1][1] is not None:
        store.set_fact(FACT, [*stretches, [store.newest_event(), None]])


def end(store: SqliteStore, monitor: Monitor) -> None:
    """With nothing in the journal. One that was killed is ended by the next live run."""
    stretches = store.fact(FACT) or []
    if not stretches or stretches[-1][1] is not None:
        return
    *earlier, (first, _) = stretches
    standing = monitor.life.answer_all_but(store.raised_through(first), "training")
    own = [[first, store.newest_event()]] * (store.newest_event() > first)
    store.post(monitor.board())
    store.snapshot(monitor.save(), store.fact("marks") or (), training=earlier + own)
    if standing:
        logger.info("alarms that stand at the end of training, and are listed as acknowledged: %d", standing)
