"""Merge a TOML file, the environment and flags, each overruling the one before."""

import argparse
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel, ValidationError

from adapters.config.mistakes import explain, section_of
from adapters.config.schema import Config
from stream.errors import ForebandError

Key = tuple[str, ...]


def load_config(args: argparse.Namespace, environment: Mapping[str, str] = os.environ) -> Config:
    """A flag takes part if its `dest` is a key, such as `level` or `mqtt.broker`, and its value is not None."""
    path = getattr(args, "config", None) or environment.get("FOREBAND_CONFIG")
    merged = read_toml(Path(path)) if path else {}
    origins: dict[Key, str] = {}
    for key, is_list in _keys(Config):
        variable = "FOREBAND_" + "_".join(key).upper()
        value: object = getattr(args, ".".join(key), None)
        if value is not None:
            origins[key] = "command line"
        elif text := environment.get(variable):
            value, origins[key] = text.split(",") if is_list else text, variable
        else:
            continue
        _put(merged, key, value)
    try:
        return Config.model_validate(merged)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        origin = next((o for key, o in origins.items() if error["loc"][: len(key)] == key), path or "settings")
        others = f" (and {invalid.error_count() - 1} more)" if invalid.error_count() > 1 else ""
        raise ForebandError(f"{origin}: {explain(error, Config)}{others}") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ForebandError(f"cannot read settings from {path}: {error.strerror}") from None
    try:
        # Windows editors save with a byte-order mark, or as UTF-16.
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ForebandError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        hint = '; text and durations need quotes, as in warm_up = "10m", and decimals a point'
        raise ForebandError(f"{path} is not valid TOML: {error}{hint}") from None


def _keys(model: type[BaseModel], prefix: Key = ()) -> Iterator[tuple[Key, bool]]:
    """Each setting that a single value can fill, and whether it is a list. Lists of tables are for files only."""
    for name, field in model.model_fields.items():
        is_list = get_origin(field.annotation) in (tuple, list)
        section = section_of(field.annotation)
        if section is None:
            yield (*prefix, name), is_list
        elif not is_list:
            yield from _keys(section, (*prefix, name))


def _put(table: dict[str, Any], key: Key, value: object) -> None:
    for name in key[:-1]:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise ForebandError(f"settings: {name} must be a section; write it as [{name}]")
    table[key[-1]] = value
