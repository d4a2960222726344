"""How two sets of settings differ, and which of that a running monitor can take up."""

import json
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from adapters.config.schema import Config
from stream.runtime.settings import MonitorSettings

_WHOLE = {*MonitorSettings.model_fields, "payloads", "webhook", "notify", "mqtt"}
_OF_MQTT = {"topics", "commands"}
_LONGEST_VALUE = 200


def reloadable(old: Config, new: Config) -> Config:
    """`new`, but for what belongs to a connection, a file or a listener that is open already."""

    def mixed(before: BaseModel, after: BaseModel, keys: set[str]) -> dict[str, Any]:
        # Only what was set, since a preset gives way to that alone.
        kept = {key: getattr(before, key) for key in before.model_fields_set - keys}
        return kept | {key: getattr(after, key) for key in after.model_fields_set & keys}

    own: dict[str, Any] = mixed(old, new, _WHOLE) | {
        "mqtt": type(old.mqtt).model_construct(None, **mixed(old.mqtt, new.mqtt, _OF_MQTT))
    }
    return Config.model_construct(None, **own)


def changes(old: Config, new: Config) -> dict[str, str]:
    """For each key, words that follow it. A secret is shown as stars."""
    return dict(_differences("", old, new))


def _differences(key: str, old: object, new: object) -> Iterator[tuple[str, str]]:
    if isinstance(old, BaseModel) and isinstance(new, BaseModel):
        for name in type(new).model_fields:
            own, before, after = f"{key}.{name}".lstrip("."), getattr(old, name), getattr(new, name)
            is_set = name in new.model_fields_set
            if before == after and is_set != (name in old.model_fields_set) and not isinstance(after, BaseModel):
                yield own, f" set to {_shown(after)}" if is_set else " no longer set"
            yield from _differences(own, before, after)
    elif isinstance(old, tuple) and isinstance(new, tuple) and isinstance((*old, *new, None)[0], BaseModel):
        for number, (before, after) in enumerate(zip_longest(old, new), 1):
            yield from _differences(f"{key}[{number}]", before, after)
    elif old != new:
        yield key, f" from {_shown(old)} to {_shown(new)}"


def _shown(value: object) -> str:
    plain = value.model_dump(mode="json", exclude_unset=True) if isinstance(value, BaseModel) else value
    return "nothing" if value is None else json.dumps(to_jsonable_python(plain), ensure_ascii=False)[:_LONGEST_VALUE]
