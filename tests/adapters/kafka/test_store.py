import random

import pytest

from adapters.kafka import store
from adapters.kafka.store import PIECE_BYTES, Damaged, EntryStore
from stream.errors import ForebandError


class Memory(dict):
    get_bytes = dict.get
    set_bytes = dict.__setitem__
    delete = dict.__delitem__


def saved(entries):
    memory = Memory()
    EntryStore().save(memory, entries)
    return memory


@pytest.mark.parametrize("size", [0, 1, PIECE_BYTES - 8, PIECE_BYTES - 7, 3 * PIECE_BYTES])
def test_an_entry_of_any_size_comes_back_from_pieces_that_kafka_accepts(size):
    entries = {"engine/é|\ud800": random.Random(size).randbytes(size), "#other": b"x"}
    memory = saved(entries)
    assert max(map(len, memory.values())) <= PIECE_BYTES
    assert EntryStore().load(memory) == entries


def test_a_successor_deletes_and_shrinks_entries_without_leaving_pieces():
    memory = saved({"big": bytes(2 * PIECE_BYTES), "gone": b"1", "kept": b"2"})
    successor = EntryStore()
    successor.load(memory)
    successor.save(memory, {"big": b"small", "gone": None, "never": None})
    assert EntryStore().load(memory) == {"big": b"small", "kept": b"2"}
    assert memory.keys() == saved({"big": b"", "kept": b""}).keys()


@pytest.mark.parametrize("key", [b"0:big", b"1:big"])
def test_a_missing_piece_is_noticed(key):
    memory = saved({"big": b"x" * 2 * PIECE_BYTES})
    del memory[key]
    with pytest.raises(Damaged, match="big"):
        EntryStore().load(memory)


def test_newer_state_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "_VERSION", 99)
        memory = saved({"a": b"1"})
    with pytest.raises(ForebandError, match="upgrade"):
        EntryStore().load(memory)
