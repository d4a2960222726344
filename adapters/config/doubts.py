"""Settings that are valid, yet unlikely to do what was meant."""

import os
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel, ValidationError

from adapters.config.mistakes import explain
from adapters.config.schema import Config
from stream.roster.settings import SensorSettings
from stream.settings.patterns import is_one_name


def doubts_about(config: Config) -> list[str]:
    return [*_unreadable_files(config), *_doubtful_rules(config), *open_doors(config)]


def open_doors(config: Config) -> Iterator[str]:
    mqtt = config.mqtt
    if mqtt.commands and mqtt.broker and not (mqtt.username or mqtt.cert_file or "@" in mqtt.broker):
        yield (
            f"mqtt.commands is on, with a broker that asks for no login: any client that may publish "
            f"{mqtt.prefix}/command can shelve alarms"
        )


def _unreadable_files(section: BaseModel, prefix: str = "") -> Iterator[str]:
    for key, value in section:
        if isinstance(value, BaseModel):
            yield from _unreadable_files(value, f"{prefix}{key}.")
        elif key == "notify":
            yield from (line for route in value for line in _unreadable_files(route, f"the route {route.name}'s "))
        elif key.endswith("_file") and isinstance(value, Path) and not os.access(value, os.R_OK):
            yield f"{prefix}{key}: {value} cannot be read from here"


def _doubtful_rules(config: Config) -> Iterator[str]:
    for number, rule in enumerate(config.sensor):
        if is_one_name(rule.match) and rule.match != rule.match.strip():
            yield f"sensor[{number + 1}].match begins or ends with a space"
        try:
            SensorSettings.model_validate(config.combine((number,)).model_dump())
        except ValidationError as invalid:
            yield f"sensor[{number + 1}], with the keys at the top: {explain(invalid.errors()[0], SensorSettings)}"
