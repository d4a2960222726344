"""Which columns hold readings, and their cells as numbers."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from adapters.files.blocks import Block
from adapters.files.infer.doubts import DecimalMark
from adapters.files.infer.keys import INFLUX_OWN
from adapters.files.infer.preamble import Preamble, is_setting
from adapters.files.infer.profile import Profile
from adapters.files.infer.qualities import Quality, as_quality, possible_qualities
from adapters.files.tally import Tally
from adapters.files.values import arrays, names, numbers
from adapters.files.values.cells import Kind
from adapters.payloads.roles import transport_among
from stream.events import Floats

_MOST_STATES = 8
_NUMBER_LIKE = r"^\s*[+-]?[.,]?\d"


class Other(Enum):
    """What a column is, if it is no sensor. The value is the word that the user sees."""

    TEXT = "text"
    EMPTY = "empty"
    TIME = "time"
    COUNTER = "row counter"
    IDENTIFIER = "identifier"
    REMARK = "remark"
    QUALITY = "quality"
    TRANSPORT = "transport"
    OF_THE_FORMAT = ""


@dataclass(frozen=True)
class Channel:
    """A column of readings."""

    column: int
    name: str
    unit: str | None
    switches: bool
    sparse: bool
    """Many of its cells are empty, so an empty one is not a reading that went missing."""
    has_figures: bool = True
    """Most of its cells are numbers, so a word is no state of a driver."""


class Sensors:
    def __init__(
        self,
        profiles: Sequence[Profile],
        preamble: Preamble,
        forced: Collection[int],
        labels: Collection[int],
        *,
        keyed: bool,
        timed: bool,
    ) -> None:
        """Of the columns that tell neither the time nor a key. The user has asked for the `forced` ones."""
        self.channels: list[Channel] = []
        self.others: dict[int, Other] = {}
        """For each column that is no sensor, what it is."""
        self._preamble, self._forced, self._keyed, self._timed = preamble, {*forced, *labels}, keyed, timed
        self._labels = labels
        self._has_value = keyed and any(each.name and names.is_value(each.name) for each in profiles)
        self._is_alone = sum(each.kind is Kind.NUMBER for each in profiles) == 1
        self._names: set[str] = set()
        self.qualities: list[Quality] = []
        self._look_at(profiles[0].block.heading.names if profiles else ())
        readings = [each for each in profiles if each.kind is Kind.NUMBER and each.column not in self._possible]
        readings = [each for each in readings if not (names.is_time(each.name) or names.is_counter(each.name))]
        readings = [each for each in readings if not (keyed and names.is_remark(each.name))]
        self._beside_one = len(readings) == 1
        self._beside_value = self._has_value or (self._beside_one and names.is_value(readings[0].name))
        self._width = len(profiles[0].block.columns) if profiles else 0
        for profile in profiles:
            self._place(profile)

    def wake(self, block: Block) -> list[Channel]:
        """The columns that are new, or that hold numbers for the first time."""
        asleep = [column for column, what in self.others.items() if what in (Other.TEXT, Other.EMPTY)]
        if len(block.columns) > self._width:
            self._look_at(block.heading.names)
        stirring = [column for column in asleep if column in self._possible or _has_digits(block, column)]
        known, added, self._width = len(self.channels), range(self._width, len(block.columns)), len(block.columns)
        for column in (*stirring, *added):
            self._place(Profile(block, column))
        woken = self.channels[known:]
        self.channels.sort(key=lambda channel: channel.column)
        return woken

    def _look_at(self, titles: Sequence[str]) -> None:
        self._possible, self._transport = possible_qualities(titles), transport_among(titles)

    def _place(self, profile: Profile) -> None:
        what = None if profile.column in self._forced else self._what(profile)
        if what is not None:
            self.others[profile.column] = what
            return
        self.others.pop(profile.column, None)
        empty = 0 if profile.column in self._labels else profile.block.columns[profile.column].null_count
        unit = None if self._keyed else numbers.common_unit(profile.cells)
        switches = profile.column in self._forced
        self.channels.append(
            Channel(
                profile.column,
                self._name(profile),
                unit,
                switches,
                empty > len(profile.block) / 3,
                profile.kind is Kind.NUMBER and not self._keyed,
            )
        )

    def _name(self, profile: Profile) -> str:
        if self._keyed and names.is_value(profile.name) and (profile.name or self._is_alone):
            name = ""
        elif self._is_alone and (names.is_value(profile.name) or names.is_unit(profile.name)):
            name = self._preamble.text("source") or profile.name or "value"
        else:
            name = profile.label
        taken = name in self._names
        self._names.add(name)
        return f"{profile.label} (column {profile.column + 1})" if taken else name

    def _what(self, profile: Profile) -> Other | None:
        name, titles = profile.name, profile.block.heading.names
        if (
            (name in INFLUX_OWN and "_time" in titles)
            or names.is_comment(name)
            or (is_setting(name) and not profile.cells)
        ):
            return Other.OF_THE_FORMAT
        if name in self._transport:
            return Other.TRANSPORT
        if profile.kind is Kind.EMPTY:
            return Other.EMPTY
        if name and names.is_value(name) and self._keyed:
            return None
        if (named := self._possible.get(profile.column)) and (
            quality := as_quality(profile, named, beside_value=self._beside_value, beside_one=self._beside_one)
        ):
            self.qualities.append(quality)
            return Other.QUALITY
        if profile.holds_lists:
            return Other.TEXT
        if profile.kind is Kind.TIME or (names.is_time(name) and profile.runs_one_way(0.9)):
            return Other.TIME
        if names.is_identifier(name):
            return Other.COUNTER if profile.counts_rows else Other.IDENTIFIER
        is_about_the_key = self._keyed and (names.is_kind(name) or names.is_of_a_tag(name))
        if is_about_the_key or (self._has_value and names.is_remark(name)):
            return Other.REMARK
        if profile.kind is Kind.TEXT:
            # A historian writes the name of a state while a tag has no value.
            words = {cell for cell in profile.cells if not numbers.read_number(cell)}
            is_tag = len(words) <= _MOST_STATES and not names.is_remark(name) and not names.is_key(name)
            has_readings = profile.kinds[Kind.NUMBER] or profile.kinds[Kind.MISSING] > len(words)
            return None if is_tag and has_readings else Other.TEXT
        if self._is_counter(profile):
            return Other.COUNTER
        is_calendar = names.is_calendar(name) and profile.is_whole and not self._is_alone
        return Other.TIME if is_calendar and (self._timed or profile.counts_rows) else None

    def _is_counter(self, profile: Profile) -> bool:
        if self._is_alone or not profile.is_whole:
            return False
        if names.is_counter(profile.name) and (len(profile.name) > 1 or profile.column == 0):
            return profile.counts_rows or (
                len(profile.name) > 1 and profile.runs_one_way(0.95) and len(set(profile.cells)) > 1
            )
        if profile.column or not profile.counts_rows:
            return False
        return (not profile.name and len(profile.values) > 1) or (
            len(profile.values) >= 10 and profile.values[0] in (0, 1)
        )


def _has_digits(block: Block, column: int) -> bool:
    cells = block.columns[column]
    return bool(cells.null_count < len(cells) and arrays.matching(arrays.as_text(cells), _NUMBER_LIKE).any())


def read_values(
    block: Block,
    channel: Channel,
    decimal: DecimalMark,
    stand_ins: Sequence[float],
    tally: Tally,
    read_states: Callable[[Floats], None] | None = None,
) -> Floats:
    """NaN for a missing reading. Whatever stood there is counted, unless `read_states` makes a reading of it."""
    cells = block.columns[channel.column]
    values = numbers.read_column(cells, numbers.Style(decimal.of(channel.column), channel.unit, channel.switches))
    if read_states:
        read_states(values := values.copy())
    missing = ~np.isfinite(values)
    if stand_ins:
        missing |= np.isin(values, stand_ins)
    if not missing.any():
        return values
    words, index = arrays.distinct(arrays.take(cells, np.flatnonzero(missing & arrays.filled(cells))))
    for place, times in Counter(index.tolist()).items():
        tally.missing(words[place], times)
    return np.where(missing, np.nan, values)
