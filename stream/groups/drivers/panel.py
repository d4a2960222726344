"""The latest value of each family's drivers, and the line of them that goes with each reading of the others."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from stream.compiled.jit import Records, State, inlined, kernel, record
from stream.compiled.pool import Pool, Ragged, Slots
from stream.detectors.numbers import show
from stream.events import IMPOSSIBLE, STATE, Floats, Indices
from stream.forecast.many_driven import Inputs
from stream.groups.membership import NOBODY, Family
from stream.models.response.state import MOST_DRIVERS

_HEARD = record(
    value=float,
    time=float,
    spacing=float,  # between the last two reports of one value
    is_prompt=bool,  # its latest change did not wait for that
    is_figure=bool,  # it has sent a number other than 0 and 1 before any text
    is_text=bool,
    is_new=bool,  # since the last save
)
_SAVED = ("time", "spacing", "is_prompt", "is_figure")
_ROLE = record(is_driver=bool, column="i1", least=float, most=float)
_MOST_TEXTS = 64  # of a driver: further ones are still told apart, but not named
_LONGEST_POLL = 65.0  # seconds: a minute, with its jitter. No alarm waits for a slower driver
_EARLY, _OVERDUE = 0.9, 1.5  # spacings
_PREFIX = "drivers/"


@inlined
def _hear(heard: State, time: float, y: float, is_text: bool) -> bool:
    """False for a word among a driver's figures, which stands for a missing one."""
    if is_text and heard.is_figure:
        return False
    if y != heard.value:
        heard.is_prompt = time - heard.time < _EARLY * heard.spacing
    elif time > heard.time:
        heard.spacing = time - heard.time
    heard.value, heard.time, heard.is_new, heard.is_text = y, time, True, heard.is_text or is_text
    heard.is_figure |= not heard.is_text and y != 0.0 and y != 1.0
    return True


@inlined
def _is_polled(heard: State, time: float) -> bool:
    return bool(heard.spacing <= _LONGEST_POLL and not heard.is_prompt and time - heard.time < _OVERDUE * heard.spacing)


@kernel
def _gather(
    spans: Records,
    heard: Records,
    panels: Indices,
    roles: Records,
    places: Records,
    sensors: Indices,
    times: Floats,
    values: Floats,
    rows: Records,
    lines: Floats,
    counts: Indices,
    polled: Floats,
    has_texts: bool,
) -> None:
    line = 0
    for i in range(len(values)):
        group = places[sensors[i]].group if sensors[i] >= 0 else NOBODY
        if not 0 <= group < len(panels) or panels[group] == 0:
            continue
        role, span, y = roles[sensors[i]], spans[panels[group]], values[i]
        own = heard[span.start : span.start + span.count]
        if role.is_driver:
            is_text = has_texts and STATE <= y < 2.0 * STATE
            is_valid = role.column != NOBODY and (is_text or role.least <= y <= role.most)
            if is_valid and not _hear(own[role.column], times[i], y, is_text):
                values[i] = math.nan
            continue
        for column in range(len(own)):
            if not math.isnan(own[column].value):
                lines[line, column], counts[line], rows[i].given = own[column].value, column + 1, line + 1
                rows[i].awaits |= own[column].time < times[i]
                polled[line] = min(polled[line], own[column].time if _is_polled(own[column], times[i]) else math.inf)
        line += rows[i].given > 0


@dataclass(slots=True)
class Panel:
    """A family's drivers. One keeps its column and its value when it is forgotten, as it may send only changes."""

    number: int
    names: list[str] = field(default_factory=list)


class Panels:
    def __init__(self, places: Pool) -> None:
        """`places` has each sensor's `group`."""
        self._places, self._heard, self._free = places, Ragged(_HEARD), Slots()
        self._roles, self._of_group = Pool(np.zeros(1, _ROLE)), Pool(np.zeros(1, np.intp))
        self._free.take()  # 0 stands for none
        self.by_family: dict[Family, Panel] = {}
        self._texts: dict[str, dict[float, str]] = {}
        self._gone: set[str] = set()
        self.restored: set[Family] = set()

    def start(self, number: int, *, is_driver: bool, possible: tuple[float, float]) -> None:
        self._roles.start(number)
        self._roles.records[number] = is_driver, NOBODY, *possible

    def is_driver(self, number: int) -> bool:
        return bool(self._roles.records["is_driver"][number])

    def add_driver(self, family: Family, name: str, number: int) -> None:
        panel = self._open(family)
        if name not in panel.names and len(panel.names) < MOST_DRIVERS:
            panel.names.append(name)
            self._heard.put(
                panel.number, np.append(self._heard.of(panel.number), np.array([(math.nan, 0, 0, 0, 0, 0, 1)], _HEARD))
            )
        self._roles.records["column"][number] = panel.names.index(name) if name in panel.names else NOBODY

    def connect(self, group: int, family: Family) -> None:
        """A group is of this family from now on."""
        self._of_group.start(group)
        self._of_group.records[group] = self.by_family[family].number if family in self.by_family else 0

    def close(self, family: Family) -> None:
        if panel := self.by_family.pop(family, None):
            self._heard.put(panel.number, np.zeros(0, _HEARD))
            self._free.give_back(panel.number)
            self._gone.add(_key(family))
            for name in panel.names:
                self._texts.pop(name, None)

    def gather(self, sensors: Indices, times: Floats, values: Floats, rows: Records, has_texts: bool) -> Inputs:
        """Mark the rows that are `given` a line, and those that may yet be followed by a driver's news."""
        shape = len(values), int(self._heard.spans.records["count"].max())
        inputs = Inputs(np.full(shape, math.nan), np.zeros(len(values), np.intp), np.full(len(values), math.inf))
        own = *self._heard.arrays, self._of_group.records, self._roles.records, self._places.records
        _gather(*own, sensors, times, values, rows, *inputs, has_texts)
        return inputs

    def present(self, family: Family | None) -> dict[str, float]:
        """The values of a family's drivers, in the order of their columns."""
        panel = self.by_family.get(family) if family else None
        return dict(zip(panel.names, self._heard.of(panel.number)["value"].tolist(), strict=True)) if panel else {}

    def number_of(self, driver: str, code: float, text: str) -> int:
        """For charts and files. A driver's texts are counted from 2, after off and on."""
        known = self._texts.setdefault(driver, {})
        if code not in known and len(known) < _MOST_TEXTS:
            known[code] = text
        return 2 + (list(known).index(code) if code in known else _MOST_TEXTS)

    def show(self, driver: str, value: float, unit: str) -> str:
        if value <= IMPOSSIBLE:
            return show(value, unit, digits=4)
        return f'"{text}"' if (text := self._texts.get(driver, {}).get(value)) else "another state"

    def save(self) -> dict[str, bytes | None]:
        """The entries that have changed."""
        entries: dict[str, bytes | None] = dict.fromkeys(self._gone)
        for family, panel in self.by_family.items():
            if (own := self._heard.of(panel.number))["is_new"].any():
                saved = (
                    {"name": name, "value": None if math.isnan(heard["value"]) else float(heard["value"])}
                    | {key: heard[key].item() for key in _SAVED}
                    | {"texts": list(self._texts.get(name, {}).items())}
                    for name, heard in zip(panel.names, own, strict=True)
                )
                entries[_key(family)] = json.dumps({"drivers": list(saved)}).encode()
        self._heard.pool.records["is_new"], self._gone = False, set()
        return entries

    def restore(self, entries: Mapping[str, bytes], drives: Callable[[str, Family], bool]) -> None:
        """Before the sensors. A family starts afresh unless each of its drivers still `drives` it."""
        for key in (key for key in entries if key.startswith(_PREFIX)):
            _, formed, name = key.split("/", 2)
            family, saved = Family(name, formed), json.loads(entries[key])["drivers"]  # type: ignore[arg-type]
            if not all(drives(each["name"], family) for each in saved):
                self._gone.add(key)
                continue
            panel = self._open(family)
            self.restored.add(family)
            panel.names = [each["name"] for each in saved]
            heard = np.zeros(len(saved), _HEARD)
            for part in ("value", *_SAVED):
                heard[part] = [each[part] for each in saved]  # a value of None becomes NaN
            heard["is_text"] = [bool(each["texts"]) for each in saved]
            self._heard.put(panel.number, heard)
            self._texts |= {each["name"]: dict(each["texts"]) for each in saved if each["texts"]}

    def _open(self, family: Family) -> Panel:
        if family not in self.by_family:
            self.by_family[family] = Panel(number := self._free.take())
            self._heard.put(number, np.zeros(0, _HEARD))
        return self.by_family[family]


def _key(family: Family) -> str:
    return f"{_PREFIX}{family.formed}/{family.name}"
