"""What the findings would add to the given settings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from adapters.analysis.findings import Findings
from adapters.config.schema import Config
from stream.groups.membership import matched_name
from stream.groups.settings import SEATS


@dataclass(frozen=True)
class Addition:
    """A sensor's model, or else a group of the sensors."""

    sensors: tuple[str, ...]
    model: str | None = None


def given_model(config: Config, sensor: str) -> str:
    return config.combine(config.rules_for(sensor)).model


def new_models(findings: Findings, config: Config) -> Iterator[Addition]:
    for name, found in findings.sensors.items():
        if found.readings and found.study.model != given_model(config, name):
            yield Addition((name,), found.study.model)


def new_groups(findings: Findings, config: Config, group_of: Mapping[str, str | None]) -> Iterator[Addition]:
    """Only to join channels that are apart. Taking some out of a group would split each fault into more incidents."""
    members = defaultdict[str | None, set[str]](set)
    for sensor, group in group_of.items():
        members[group].add(sensor)
    for tie in findings.channels.ties if findings.channels else ():
        groups = {group_of.get(sensor) for sensor in tie.sensors}
        are_apart = len(groups) > 1 or None in groups
        leave_others = any(members[group] - set(tie.sensors) for group in groups if group is not None)
        are_placed = any(
            name in rule.sensors or matched_name(rule, name) for rule in config.group for name in tie.sensors
        )
        if are_apart and not leave_others and not are_placed and len(tie.sensors) <= SEATS:
            yield Addition(tie.sensors)
