"""Whether a waking worker checkpoints before it hears of its loss is a race, so here Quix is a stand-in."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from adapters.kafka.held import HeldShards, Overtaken
from adapters.kafka.records import write_tick
from adapters.kafka.routing import Routing
from stream.events import Tick
from tests.adapters.kafka.test_store import Memory
from tests.live import START, configure


def test_no_state_is_written_once_another_worker_has_committed():
    config, quix, state, group = configure(), MagicMock(), Memory(), SimpleNamespace(offset=0)
    quix.state_manager.get_store().partitions = {0: object()}
    quix.checkpoint.get_store_transaction().as_state.return_value = state
    quix.consumer.committed.return_value = [group]
    routing = Routing(config, 1)
    shards = HeldShards(config, routing, MagicMock(), quix, "readings")

    def checkpoint_after(offset):
        value, headers = write_tick(Tick(START + offset), "bridge", routing.digest)
        shards.add(value, b"", 0, headers, "readings", 0, offset)
        shards.flush()
        group.offset = offset + 1

    checkpoint_after(0)
    first = dict(state)
    checkpoint_after(1)
    second, group.offset = dict(state), 50
    with pytest.raises(Overtaken):
        checkpoint_after(2)
    assert state == second != first
