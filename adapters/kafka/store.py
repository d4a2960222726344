"""A monitor's saved entries in a key-value store whose values must each fit one Kafka record."""

import json
import struct
import zlib
from collections.abc import Mapping
from typing import Any, Protocol

from stream.errors import ForebandError

_VERSION = 1
# Kafka refuses records over about a megabyte unless told otherwise.
PIECE_BYTES = 512_000
_FRAME = struct.Struct("<II")
_INDEX = "#index"


class KeyValues(Protocol):
    """The part of Quix's `State` that is used."""

    def get_bytes(self, key: Any) -> bytes | None: ...

    def set_bytes(self, key: Any, value: bytes) -> None: ...

    def delete(self, key: Any) -> object: ...


class Damaged(Exception):
    """The entries are not those of one checkpoint."""


class EntryStore:
    """Quix's store cannot list its keys, so an index names the entries and how many pieces each has."""

    def __init__(self) -> None:
        self._pieces: dict[str, int] = {}
        self._indexed: dict[str, int] | None = None

    def load(self, store: KeyValues) -> dict[str, bytes]:
        if store.get_bytes(_key(_INDEX, 0)) is None:
            return {}
        index = json.loads(zlib.decompress(_read(store, _INDEX)))
        if index["version"] > _VERSION:
            raise ForebandError("the state in Kafka is from a newer foreband; upgrade this worker")
        self._pieces, self._indexed = dict(index["pieces"]), index["pieces"]
        return {name: _read(store, name) for name in self._pieces}

    def save(self, store: KeyValues, changed: Mapping[str, bytes | None]) -> None:
        for name, entry in changed.items():
            before = self._pieces.pop(name, 0)
            if entry is not None:
                self._pieces[name] = _write(store, name, entry)
            for number in range(self._pieces.get(name, 0), before):
                store.delete(_key(name, number))
        if self._pieces != self._indexed:
            _write(store, _INDEX, zlib.compress(json.dumps({"version": _VERSION, "pieces": self._pieces}).encode(), 1))
            self._indexed = dict(self._pieces)


def _key(name: str, piece: int) -> bytes:
    return f"{piece}:{name}".encode(errors="surrogatepass")


def _write(store: KeyValues, name: str, entry: bytes) -> int:
    framed = _FRAME.pack(len(entry), zlib.crc32(entry)) + entry
    starts = range(0, len(framed), PIECE_BYTES)
    for number, start in enumerate(starts):
        store.set_bytes(_key(name, number), framed[start : start + PIECE_BYTES])
    return len(starts)


def _read(store: KeyValues, name: str) -> bytes:
    first = store.get_bytes(_key(name, 0)) or b""
    if len(first) < _FRAME.size:
        raise Damaged(f"{name!r} is missing")
    size, checksum = _FRAME.unpack_from(first)
    count = -(-(size + _FRAME.size) // len(first))
    entry = b"".join([first[_FRAME.size :], *(store.get_bytes(_key(name, n)) or b"" for n in range(1, count))])
    if zlib.crc32(entry) != checksum:
        raise Damaged(f"{name!r} fails its checksum")
    return entry
