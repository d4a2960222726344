"""The keys of a `[[group]]`."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, field_validator, model_validator

from stream.settings.patterns import is_one_name
from stream.settings.section import Section

SEATS = 64  # what is learned across a group grows with the square of its channels
_REMOVED_KEYS = ("limit", "memory", "backlog")


class GroupSettings(Section):
    """It lists its `sensors`, or has a pattern to `match` them."""

    name: str = Field("", min_length=1)
    sensors: tuple[str, ...] = ()
    match: str = Field("", min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _refuse_removed_keys(cls, given: object) -> object:
        if isinstance(given, Mapping) and (found := [key for key in _REMOVED_KEYS if key in given]):
            raise ValueError(f"delete {' and '.join(found)}: a group no longer makes a mismatch sensor (CHANGELOG.md)")
        return given

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if set(name) & set("*?+#"):
            raise ValueError(f"{name!r} should be one plain name, without *, ?, + or #")
        return name

    @field_validator("sensors")
    @classmethod
    def _check_sensors(cls, sensors: tuple[str, ...]) -> tuple[str, ...]:
        if not 2 <= len(set(sensors)) == len(sensors) <= SEATS:
            raise ValueError(f'should name 2 to {SEATS} sensors in full, once each, as ["P-TPT", "T-TPT"]')
        return sensors

    @model_validator(mode="after")
    def _lists_or_matches(self) -> Self:
        if bool(self.match) == bool(self.sensors) or (self.sensors and not self.name):
            raise ValueError('give either a name and sensors, or a match such as "wells/+/#"')
        if self.match and is_one_name(self.match):
            raise ValueError(f'match needs a wildcard for the channels, as in "{self.match}/#"')
        return self


def derived_names(group: str) -> tuple[str, str]:
    """The sensors that a listed group made in state formats 1 and 2."""
    return f"{group}/leading", f"{group}/mismatch"


def check_groups(groups: Sequence[GroupSettings]) -> None:
    """Raise `ValueError` if two of these share a name or a sensor."""
    names: set[str] = set()
    owners: dict[str, str] = {}
    for group in groups:
        if group.name in names:
            raise ValueError(f"two groups are named {group.name!r}; rename one")
        names.add(group.name)
        for sensor in group.sensors:
            if sensor in owners:
                raise ValueError(f"{sensor!r} is in both {owners[sensor]!r} and {group.name!r}; keep it in one group")
            owners[sensor] = group.name
