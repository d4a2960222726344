"""What each channel measures, and which channels make a cell: by the settings, else the name, else the readings."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stream.events import Floats
from stream.welding.settings import WeldSettings

CURRENT, VOLTAGE, FEED, GAS, JOB, OTHER, UNKNOWN, ARC_ON, PART, TEXT = range(10)
KEYS = ("current", "voltage", "wire_feed", "gas", "job", "other", "auto", "arc_on", "part", "text")
NOUNS = {CURRENT: "current", VOLTAGE: "voltage", FEED: "wire feed", GAS: "gas flow", ARC_ON: "an arc-on signal"}
LABELS = (JOB, PART, TEXT)
"""These are no sensors. They are texts for the record."""

# A whole name, without its spaces and a cell's number, so that `part_temperature` is no part.
_NUMBERED = "(?:id|no|nr|num|number|nummer|name|code)?"
_WHOLE_NAMES = {
    ARC_ON: re.compile(
        r"(?:is)?(?:arc|weld(?:ing)?)(?:on|active|established|detect(?:ed)?)|lichtbogen(?:ein|an|steht)"
    ),
    PART: re.compile(
        rf"(?:(?:part|workpiece)?serial|part|workpiece|sn|barcode|vin|serien|bauteil|werkstück){_NUMBERED}"
    ),
    TEXT: re.compile(rf"(?:seam|naht|(?:wire|gas|draht)?(?:batch|lot)|(?:work)?order){_NUMBERED}"),
}

# The first role with a word in the name has it, so that a feed motor's current is not the arc's.
_WORDS = {
    OTHER: "set setpoint cmd command ref reference target soll count counter cnt total consumed consumption motor "
    "supply mains battery temp temperature pressure power energy time timer length position travel "
    "water coolant status state error id index seam layer",
    JOB: "job program programme prog recipe schedule wps",
    FEED: "feed feeder wfs wirefeed wirespeed wire draht drahtvorschub vorschub",
    GAS: "gas flow gasflow",
    CURRENT: "current curr cur amps amp ampere amperes amperage strom schweissstrom courant corriente corrente",
    VOLTAGE: "voltage volt volts spannung schweissspannung tension voltaje tensao",
}
_ROLE_WORDS = {role: frozenset(words.split()) for role, words in _WORDS.items()}
# Within a word, where the language or the logger runs words together.
_STEMS = {
    OTHER: "setpoint|soll|motor|counter|consum|设定|设置|設定",
    FEED: "feed|wirespeed|draht|送丝|送給|송급",
    GAS: "gas|flow|气|ガス|가스",
    CURRENT: "current|strom|电流|電流|전류|^ток$",
    VOLTAGE: "voltage|spannung|电压|電圧|電壓|전압|напряжен",
}
_STEM = re.compile("|".join(_STEMS.values()))
_OF_A_JOB = frozenset({"count", "counter", "time", "timer", "line", "step", "status", "state"})
_LETTERS = {"i": CURRENT, "iw": CURRENT, "a": CURRENT, "u": VOLTAGE, "uw": VOLTAGE, "v": VOLTAGE}
_UNITS = {"a": CURRENT, "v": VOLTAGE, "m/min": FEED, "ipm": FEED, "in/min": FEED, "l/min": GAS, "cfh": GAS}
_FILLERS = re.compile(
    r"weld(ing)?|arc|primary|secondary|actual|act|meas(ured)?|raw|mean|avg|rms|values?|speed|rate|no|nr|number|id|"
    r"co2|shield(ing)?|(ch|ai|channel)\d+|l|m|min|ipm|cfh|[iuav]w?"
)
_NAMED_WORD = re.compile(r"^(?:arc)?on|^(?:part|serial|sn|seam|batch|lot)")
_WORD = re.compile(r"[A-Z]{2,}\d*(?![a-z])|[A-Z]?[^\W\d_A-Z]+\d*|[A-Z]\d*|\d+")

_ARC_VOLTS = (8.0, 45.0)  # from a short TIG arc to a long spray arc
_OPEN_CIRCUIT_VOLTS = (45.0, 115.0)  # IEC 60974-1 allows 113 V at most
_FLAT = 0.025  # the ripple of a voltage with no arc, as a share of it
_SET_VALUE = 1e-6  # a channel that scatters less is a setting, and no measurement
_BLOCKS = 30


class _Level(NamedTuple):
    reach: float
    """How high the channel is while it is on."""
    scatter: float
    """As a share."""
    switched: bool
    struck: bool
    """It fell to its level from open circuit."""


class Naming(NamedTuple):
    role: int
    folder: str
    """Only channels of one folder can share a cell."""
    label: str
    """What is left of the name, which tells a folder's cells apart."""


def read_name(sensor: str, settings: WeldSettings) -> Naming:
    """
    >>> read_name("hall/Cell2 Weld Current [A]", WeldSettings()) == (CURRENT, "hall", "cell2")
    True
    >>> [read_name(f"hall/{each}/serial", WeldSettings()).folder for each in ("Cell A", "Line I", "3/I", "3/Current A")]
    ['hall/Cell A', 'hall/Line I', 'hall/3', 'hall/3']
    """
    levels = sensor.split("/")
    roles = [_role_in(_words(level)) for level in levels]
    # In `cell/current/value` the last level says nothing.
    says_nothing = all(map(_FILLERS.fullmatch, _words(levels[-1]))) and roles[-1] == UNKNOWN
    place = len(levels) - 2 if says_nothing and len(levels) > 1 and roles[-2] != UNKNOWN else len(levels) - 1
    role, words = roles[place], _words(levels[place])
    whole = "".join(words).rstrip("0123456789")
    role = next((each for each, name in _WHOLE_NAMES.items() if name.fullmatch(whole)), role)
    if settings.role != "auto":
        role = KEYS.index(settings.role)
    elif role == UNKNOWN or (role in (CURRENT, VOLTAGE) and settings.scale != 1):
        # In `hall [V]` the volts are the probe's own, which the scale has turned into something else.
        of_probe = role == VOLTAGE and len(words) > 1 and words[-1] in ("v", "volt", "volts") and words[0] != "u"
        role = _UNITS.get(settings.unit.lower(), UNKNOWN if of_probe else role)
    if settings.cell:
        return Naming(role, settings.cell, "")
    if role in (*LABELS, ARC_ON):
        # A field beside a channel's block of readings, as in `cell/current/part`, is the cell's.
        place -= place > 0 and _names_an_arc(_words(levels[place - 1]))
        numbered = (word for word in words if re.search(r"\d", word))
        return Naming(role, "/".join(levels[:place]), " ".join(_NAMED_WORD.sub("", word) for word in numbered))
    telling = frozenset().union(*(words for each, words in _ROLE_WORDS.items() if each != OTHER))
    label = " ".join(word for word in words if not (word in telling or _FILLERS.fullmatch(word) or _STEM.search(word)))
    return Naming(role, "/".join(levels[:place]), label)


def _words(level: str) -> list[str]:
    """In `current2` the number is a word of its own; in `cell2` it is not."""
    words = []
    for word in map(str.casefold, _WORD.findall(level)):
        stem = word.rstrip("0123456789")
        numbered = stem != word and (
            stem in _LETTERS or any(stem in each for each in _ROLE_WORDS.values()) or _STEM.search(stem)
        )
        words += [stem, word.removeprefix(stem)] if numbered else [word]
    return words


def _role_in(words: Sequence[str]) -> int:
    found = [role for role, known in _ROLE_WORDS.items() if known.intersection(words)]
    if JOB in found and not {CURRENT, VOLTAGE}.intersection(found) and _OF_A_JOB.isdisjoint(words):
        return JOB
    if found := [role for role in found if role != JOB]:
        return found[0]
    if found := [role for role, stems in _STEMS.items() if any(re.search(stems, word) for word in words)]:
        return found[0]
    # A bare `a` is as likely the first of `a` and `b`.
    return next((_LETTERS[word] for word in words if word in _LETTERS and list(words) != ["a"]), UNKNOWN)


def _names_an_arc(words: Sequence[str]) -> bool:
    """The current or the voltage, beyond doubt: the letter in `cell A` is no unit."""
    is_bare = all(word.isdigit() or _FILLERS.fullmatch(word) for word in words)
    return _role_in([word for word in words if is_bare or word not in _LETTERS]) <= VOLTAGE


def form_cells(members: Mapping[str, Naming]) -> dict[str, dict[int, str]]:
    """Of one folder's channels, the cells by name, each with the sensor that has each role."""
    known = {sensor: naming for sensor, naming in sorted(members.items()) if naming.role in NOUNS}
    arcs = [naming for naming in known.values() if naming.role <= VOLTAGE]
    numbered = {naming.label for naming in arcs if re.search(r"\d", naming.label)}
    single = len({naming.role for naming in arcs}) == len(arcs) and len(numbered) < 2
    cells: dict[str, dict[int, str]] = defaultdict(dict)
    for sensor, (role, folder, label) in known.items():
        if single:
            label = min(numbered, default="") if len({each.label for each in arcs}) == 1 else ""
        name = "/".join(filter(None, (folder, label))) or "cell"
        cells[sensor if role in cells[name] else name][role] = sensor
    return {name: roles for name, roles in cells.items() if CURRENT in roles or VOLTAGE in roles}


def tell_apart(
    latest: Mapping[str, Floats], taken: set[int], known: Sequence[int], idle_below: float, patient: bool
) -> dict[str, int]:
    """The roles of those channels whose last second or two shows them.

    Their folder's other channels have the roles `known`, of which those `taken` come from names or settings.

    While `patient`, a flat 45 to 115 that was there from the start may yet prove to be open-circuit voltage.
    """
    if taken >= {CURRENT, VOLTAGE}:
        return dict.fromkeys(latest, OTHER)
    levels = {sensor: seen for sensor, values in latest.items() if (seen := _level(np.abs(values), idle_below))}
    idle_neighbour = any(np.abs(values).max(initial=0) < idle_below for values in latest.values())
    for sensor, (level, scatter, switched, _) in list(levels.items()):
        open_circuit = _OPEN_CIRCUIT_VOLTS[0] < level < _OPEN_CIRCUIT_VOLTS[1] and scatter < _FLAT
        if (
            open_circuit
            and VOLTAGE not in taken
            and len(levels) == 1
            and (idle_neighbour or (patient and not switched))
        ):
            del levels[sensor]
    # An arc comes and goes, and is livelier than the wire feed or the gas beside it.
    ranked = sorted(
        levels, key=lambda each: (-levels[each].struck, -levels[each].switched, -levels[each].scatter, each)
    )
    lively = [sensor for sensor in ranked if levels[sensor].scatter > _SET_VALUE or levels[sensor].struck]
    ranked = lively if len(lively) > 1 or {CURRENT, VOLTAGE} <= set(known) else ranked
    high = [sensor for sensor in ranked if levels[sensor].reach > _ARC_VOLTS[1]]
    low = [sensor for sensor in ranked if _ARC_VOLTS[0] <= levels[sensor].reach <= _ARC_VOLTS[1]]
    if CURRENT in taken:
        return dict.fromkeys(
            [sensor for sensor in low if levels[sensor].switched or levels[sensor].scatter > 0.1][:1], VOLTAGE
        )
    if VOLTAGE in taken:
        return dict.fromkeys((high or low)[: max(known.count(VOLTAGE) - known.count(CURRENT), 0)], CURRENT)
    if CURRENT in known:  # so that a wire feed or a gas flow does not make a cell of its own
        lacking = len(high) + known.count(CURRENT) - known.count(VOLTAGE)
        return dict.fromkeys(high, CURRENT) | dict.fromkeys(low[: max(lacking, 0)], VOLTAGE)
    if not high and len(low) == 2:
        lesser, greater = sorted(low, key=levels.__getitem__)
        if levels[greater].reach > 1.5 * levels[lesser].reach:
            high, low = [greater], [lesser]
    return dict.fromkeys(high, CURRENT) | dict.fromkeys(low[: max((len(high) or 1) - known.count(VOLTAGE), 0)], VOLTAGE)


def _level(sizes: Floats, idle_below: float) -> _Level | None:
    """None if it is no arc."""
    steps = np.diff(sizes[sizes >= idle_below])
    if len(steps) < 2 or (steps.min() >= 0 and np.count_nonzero(steps) > 2):  # idle, or a counter
        return None
    every = np.array_split(sizes, min(_BLOCKS, len(sizes)))
    blocks = [block for block in every if block.mean() >= idle_below]
    arcing = [block for block in blocks if _ARC_VOLTS[0] <= block.mean() <= _ARC_VOLTS[1]]
    above = [block for block in blocks if block.mean() > _ARC_VOLTS[1]]
    # A voltage falls from open circuit to the arc's once, where a pulsed current comes and goes.
    crossings = np.count_nonzero(np.diff([block.mean() > _ARC_VOLTS[1] for block in blocks]))
    flat = any(block.std() < _FLAT * block.mean() for block in above)  # those at its edges are not
    only_just = crossings <= 1 and _ARC_VOLTS[0] <= sizes[-1] <= _ARC_VOLTS[1]
    struck = flat and bool((len(arcing) > 2 or only_just) and crossings <= 2 and blocks[0].max() > _ARC_VOLTS[1])
    if not (burning := (arcing or [sizes[-1:]]) if struck else blocks):
        return None
    values = np.concatenate(burning)
    # Peaks far above any arc's voltage give away a CMT current whose mean is low.
    reach = max(float(np.median([block.mean() for block in burning])), 0.75 * float(np.percentile(values, 85)))
    inner = np.concatenate(burning[1:-1] or burning)
    return _Level(reach, float(inner.std() / inner.mean()), struck or len(blocks) < len(every), struck)
