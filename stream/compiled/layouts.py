"""Records as bytes, with their fields named, so that a later version can open them.

A layout describes where each named field lies. Opening copies the fields that both versions have;
a field that is new keeps its starting value.
"""

import functools
import hashlib
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from stream.compiled.jit import Layout, Records
from stream.errors import ForebandError

FORMAT_VERSION = 3


def duplicate(records: Records) -> Records:
    """A copy, padding included, so that equal states are equal bytes."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


@functools.cache
def describe(layout: Layout) -> tuple[str, bytes]:
    """A layout's id, and its description."""
    text = json.dumps(_to_json(layout), separators=(",", ":")).encode()
    return hashlib.sha256(text).hexdigest()[:16], text


def pack(header: Mapping[str, Any], parts: Mapping[str, Records], *, with_layouts: bool = True) -> bytes:
    """A JSON header and some named records. Layouts that are left out must be given to `unpack`."""
    contents = [(name, describe(part.dtype)[0], len(part)) for name, part in parts.items()]
    head = {"version": FORMAT_VERSION, "header": header, "parts": contents}
    if with_layouts:
        head["layouts"] = {key: text.decode() for key, text in (describe(part.dtype) for part in parts.values())}
    body = b"".join(part.tobytes() for part in parts.values())
    return zlib.compress(json.dumps(head).encode() + b"\n" + body, 1)


def unpack(saved: bytes, layouts: Mapping[str, bytes] | None = None) -> tuple[dict[str, Any], dict[str, Records]]:
    """The header and the records, in the layouts that they were saved in. See `copy_fields`."""
    try:
        text, _, body = zlib.decompress(saved).partition(b"\n")
        head = json.loads(text)
        if head["version"] > FORMAT_VERSION:
            raise ForebandError(f"the saved state has format {head['version']}, from a newer foreband; upgrade")
        known = head.get("layouts") or layouts or {}
        parts, offset = {}, 0
        for name, layout_id, count in head["parts"]:
            parts[name] = np.frombuffer(body, _parse(known[layout_id]), count, offset)
            offset += parts[name].nbytes
        return head["header"], parts
    except ForebandError:
        raise
    except (zlib.error, ValueError, KeyError, TypeError) as error:
        raise ForebandError(f"the saved state is damaged ({error!r})") from None


def copy_fields(source: Records, target: Records) -> None:
    """Copy each field that the target has by the same name. A count that has less room now stops at its end."""
    if source.shape != target.shape:
        shared = tuple(slice(min(pair)) for pair in zip(source.shape, target.shape, strict=True))
        source, target = source[shared], target[shared]
    if source.dtype.kind == target.dtype.kind == "i" and source.itemsize > target.itemsize:
        source = source.clip(np.iinfo(target.dtype).min, np.iinfo(target.dtype).max)
    if source.dtype == target.dtype or not target.dtype.names:
        target[...] = source
        return
    for name in set(target.dtype.names) & set(source.dtype.names or ()):
        copy_fields(source[name], target[name])


def _to_json(layout: Layout) -> Any:
    if not layout.fields:
        return layout.str
    fields = [[name, _to_json(kind.base), kind.shape, offset] for name, (kind, offset, *_) in layout.fields.items()]
    return {"size": layout.itemsize, "fields": fields}


@functools.cache
def _parse(text: str | bytes) -> Layout:
    return _from_json(json.loads(text))


def _from_json(description: Any) -> Layout:
    if isinstance(description, str):
        return np.dtype(description)
    names, kinds, shapes, offsets = zip(*description["fields"], strict=True)
    formats = [(_from_json(kind), tuple(shape)) for kind, shape in zip(kinds, shapes, strict=True)]
    plan: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": description["size"]}
    layout: Layout = np.dtype(plan)
    return layout


def whole(records: Records) -> Records:
    """A view through which NumPy copies each record in one piece, and not field by field."""
    return records.view(f"V{records.itemsize}")
