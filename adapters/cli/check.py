"""`foreband check`: find the mistakes in a settings file, without starting anything."""

import argparse
import json
import sys

from adapters.config.doubts import doubts_about
from adapters.config.load import SettingsError, load_config, variables_in_force
from adapters.config.schema import Config
from adapters.terminal import without_controls
from stream.engine.core import Engine
from stream.roster.settings import SensorSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="FILE.toml")
    purpose = "show the rules that match a sensor, and the settings that it gets"
    parser.add_argument("--sensor", dest="names", metavar="NAME", action="append", default=[], help=purpose)


def run(args: argparse.Namespace) -> int:
    try:
        config = load_config(args)
    except SettingsError as mistakes:
        for line in mistakes.lines:
            print(without_controls(f"foreband: {line}"), file=sys.stderr)
        return 2
    if config.all_plugins:
        Engine(config)  # which loads them
    _say(f"{args.config} is valid.")
    for doubt in doubts_about(config):
        _say(f"Warning: {doubt}.")
    if variables := variables_in_force():
        _say(f"The environment overrules it with {', '.join(variables)}.")
    for name in args.names:
        _show_sensor(name, config)
    return 0


def _show_sensor(name: str, config: Config) -> None:
    rules = config.rules_for(name)
    matched = ", ".join(f"sensor[{number + 1}] ({config.sensor[number].match})" for number in rules)
    _say(f"\n{name} matches {matched or 'no rule'}.")
    defaults = SensorSettings()
    changed = {key: value for key, value in config.combine(rules) if value != getattr(defaults, key)}
    for key, value in changed.items():
        _say(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    print("  The rest are the defaults." if changed else "  It has the defaults.")


def _say(text: str) -> None:
    print(without_controls(text))
