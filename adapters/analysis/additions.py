"""What the findings would add to the given settings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from adapters.analysis.collect import Collected
from adapters.analysis.findings import Findings
from adapters.config.schema import Config
from adapters.files.tally import listed
from stream.analysis.drivers import suggest_drivers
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


def likely_drivers(collected: Mapping[str, Collected], config: Config) -> Iterator[str]:
    """Only suggested, since a driver's own faults raise no alarm."""
    for found in suggest_drivers({name: each.kept for name, each in collected.items() if each.kept.shape[1]}):
        if not config.is_driver(found.driver):
            why = "it moves in steps" if found.in_steps else "by its name"
            follow = f"{listed(found.followers)} follow{'s' * (len(found.followers) == 1)} it"
            yield f'"{found.driver}" may be a driver ({why}, and {follow}). If someone sets it, name it in --drivers.'
