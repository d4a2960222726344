"""Which device an object speaks for, where several share a topic.

The first device on a topic keeps the topic's plain names, since most topics never see a second. Where the form of a
payload shows that the topic is shared, every device is named from the start.
"""

import functools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from adapters.payloads.collector import Collector, join
from adapters.payloads.roles import Naming, Roles, roles_of
from adapters.payloads.values import parse_reading
from adapters.payloads.words import MISSING, SWITCH, squeezed

# Not the serial number of a message, such as 1042, `msg-7` or a UUID.
_A_NAME = re.compile(r"(?!(?i:msg|message|evt|event|req))(?!.*\d{4})(?!.*[\da-fA-F]{8})[^\W\d].{0,19}")
_MAC_ADDRESS = re.compile(r"(?:[\da-fA-F]{2}:){5}[\da-fA-F]{2}")
# A number under these is a reading, as in `"signal": -67`; but beside a `value`, an instrument's is its name.
_INSTRUMENTS = {"sensor", "probe", "meter", "room", "site", "location", "tank", "well", "zone"}
_READINGS = {"signal", "measurement", "metric", "variable", "parameter", "point", "item", "dev", *_INSTRUMENTS}
_HOLDERS_OF_ONE = ("device/", "sensor/", "source/")
# A counter of messages never comes back within this many; one of eight bits does after 256.
_RECENT = 250
_LONG_STAY, _MOST_KNOWN = 4, 1000
# So many new names in a row were no devices after all.
_STRANGERS = 64
_NO_TURNS: tuple[bool, list[str], list[int]] = (False, [], [])
_LONGEST_NAME, _MOST_TRIED = 200, 8


class Identity(NamedTuple):
    sure: dict[str, str]
    """Each identifying field's part of the name."""
    possible: dict[str, str]


def named_by_form(fields: dict[str, Any], topic: str) -> list[str]:
    """The fields that name the device, in forms made for sharing a topic. Empty if the topic names it already."""
    if "model" in fields and ("id" in fields or "channel" in fields):
        keys = ["model", "subtype", "id", "channel"]  # rtl_433, and the bridges that copy it
        is_form, own = isinstance(fields["model"], str), fields.get("id", fields.get("channel"))
    elif "idx" in fields:
        keys, is_form, own = ["idx"], "nvalue" in fields, fields["idx"]  # Domoticz
    else:
        return []
    is_in_topic = squeezed(str(own)) in map(squeezed, topic.split("/"))
    return [key for key in keys if _is_label(fields.get(key))] if is_form and not is_in_topic else []


def take_chosen(fields: dict[str, Any], keys: Iterable[str]) -> str:
    """Removes the fields of the `keys` setting, and gives the name that they make."""
    found = {key: value for key in keys if (value := take(fields, key)) is not None}
    return "/".join(_part(key.rpartition("/")[2], value) for key, value in found.items())


def take(fields: dict[str, Any], path: str) -> Any:
    """Removes a field such as `meta/id`, and gives it."""
    *parents, key = path.split("/")
    holder: Any = fields
    for parent in parents:
        holder = holder.get(parent) if isinstance(holder, dict) else None
    return holder.pop(key, None) if isinstance(holder, dict) else None


def take_labels(fields: dict[str, Any], path: str, into: Collector) -> dict[str, str]:
    """Removes a welding cell's texts, lest a part's serial number be taken for a device's. Those take turns."""
    labels = {}
    for key, value in list(fields.items()):
        if isinstance(value, dict | list) or key in into.format.keys or not into.is_label(join(path, key)):
            continue
        text = "" if value is None else str(value)
        if not (key in dict(roles_of((key,)).names) and takes_turns(text, f"{into.topic}/{path}/{key}", into)):
            labels[key] = text
            del fields[key]
    return labels


def identify(fields: dict[str, Any], roles: Roles) -> Identity:
    identity = Identity({}, {})
    for holder in roles.holders:
        if isinstance(inner := fields.get(holder), dict):
            _add(identity, inner, roles_of(tuple(inner)), f"{holder}/", roles.value is not None)
    _add(identity, fields, roles, "", roles.value is not None)
    return identity


def _add(identity: Identity, fields: dict[str, Any], roles: Roles, parent: str, has_one_value: bool) -> None:
    for key, naming in roles.names:
        if _is_label(value := fields.get(key)):
            is_sure, part = _weigh(key, naming, value, parent in _HOLDERS_OF_ONE, has_one_value)
            # In a radio's frame, `from` is the sender, and a channel is the radio's.
            is_sure |= roles.is_frame and key == "from"
            if part and (is_sure or not roles.is_frame):
                (identity.sure if is_sure else identity.possible)[parent + key] = part


@functools.lru_cache(maxsize=1 << 14)
def _weigh(key: str, naming: Naming, value: int | str, of_a_device: bool, has_one_value: bool) -> tuple[bool, str]:
    """Whether a field names a device for sure, and its part of the name. That is empty if it names none."""
    is_number, word = not isinstance(value, str) or parse_reading(value) is not None, key.lower()
    if is_number and word in _READINGS and not (has_one_value and word in _INSTRUMENTS):
        return False, ""
    if naming is Naming.NOTHING_AND_ONLY_BESIDE_ONE_VALUE and not has_one_value:
        return False, ""
    is_sure = {
        Naming.ANYTHING: True,
        Naming.TEXT: not is_number or has_one_value,
        Naming.A_SHORT_NAME: of_a_device or bool(_A_NAME.fullmatch(str(value))),
        Naming.ANYTHING_BESIDE_ONE_VALUE: of_a_device or (has_one_value and word != "signal"),
    }
    return is_sure.get(naming, False) or bool(_MAC_ADDRESS.fullmatch(str(value))), _part(key, value)


def tell_apart(fields: dict[str, Any], roles: Roles, path: str, into: Collector) -> str:
    """What to put into the names of the object's readings, if anything. Fields that only name it are removed."""
    sure, possible = identify(fields, roles)
    place, parts = f"{into.topic}/{path}", []
    if sure and _is_another(sure, place, into):
        parts = list(sure.values())
    if possible:
        taking_turns = _taking_turns(possible, "/".join([place, *parts]), into)
        sure |= taking_turns
        parts += taking_turns.values()
        into.departed |= bool(taking_turns)
    for key in sure:
        into.departed |= type(fields.pop(key) if key in fields else take(fields, key)) is not str
    return "/".join(dict.fromkeys(parts)) if parts else ""


def survey_list(records: list[dict[str, Any]], path: str, into: Collector) -> bool:
    """Whether each record has a name of its own. If they show several devices at once, none is the first."""
    identities = [identify(record, roles_of(tuple(record))) for record in records]
    several = len({tuple(each.sure.values()) for each in identities} - {()}) > 1
    if several and into.memory.get(key := f"first/{into.topic}/{path}") is None:
        into.memory.put(key, {})
    return len({tuple((sure or possible).values()) for sure, possible in identities} - {()}) == len(records)


def key_of_list(records: list[dict[str, Any]], path: str, into: Collector) -> str | None:
    """Records of one and the same moment are of different sensors, whatever the field that differs is called."""
    if key := into.memory.get(note := f"list/{into.topic}/{path}"):
        return str(key)
    first = records[0]
    roles = roles_of(tuple(first))
    together = [each for key in roles.times[:1] for each in records if each.get(key) == first[key]]
    if len(together) < 2 or identify(first, roles).sure:
        return None
    named = [key for key, _ in roles.names]
    remarks = {roles.keys[each.place] for each in roles.qualifiers}
    worded = [key for key, value in first.items() if isinstance(value, str) and _A_NAME.fullmatch(value)]
    for key in (*named, *worded)[:_MOST_TRIED]:
        labels = {each[key] for each in together if _is_label(each.get(key))}
        if len(labels) == len(together) and key not in remarks and not any(map(_is_state, labels)):
            return key if into.memory.put(note, key) else None
    return None


def _is_state(label: int | str) -> bool:
    return isinstance(label, str) and (label.lower() in SWITCH or label.lower() in MISSING)


def _is_another(sure: dict[str, str], place: str, into: Collector) -> bool:
    first = into.memory.get(key := f"first/{place}")
    if first is None:
        return not into.memory.put(key, sure)
    if first == sure:
        return False
    if not first:
        into.departed = True
        return True
    differing = [key for key, part in sure.items() if first.get(key, part) != part]
    if differing:
        into.beside_first = (differing[0], first[differing[0]])
    return bool(differing)


def _taking_turns(possible: dict[str, str], place: str, into: Collector) -> dict[str, str]:
    """Devices come back in turn. A counter does not come back, and a state or a batch stays for a while."""
    return {key: part for key, part in possible.items() if takes_turns(part, f"{place}/{key}", into)}


def takes_turns(part: str, field: str, into: Collector) -> bool:
    """The note has the latest names and for how long each stayed.

    Once they take turns, it has all that are known, and a stay for each new one since a known one came.
    """
    note, memory = f"turns/{field}", into.memory
    is_shared, names, stays = memory.get(note) or _NO_TURNS
    if is_shared:
        if part not in names:
            is_shared = len(stays) < _STRANGERS
            memory.put(note, (True, [*names[-_MOST_KNOWN:], part], [*stays, 1]) if is_shared else _NO_TURNS)
        elif stays:
            memory.put(note, (True, names, []))
    elif not names or part != names[-1]:
        since = stays[len(names) - 1 - names[::-1].index(part) :] if part in names else []
        is_shared = bool(since) and sum(since) < _LONG_STAY * len(since)
        names, stays = [*names[1 - _RECENT :], part], [*stays[1 - _RECENT :], 1]
        memory.put(note, (True, list(dict.fromkeys(names)), []) if is_shared else (False, names, stays))
    elif stays[-1] < _RECENT:
        memory.put(note, (False, names, [*stays[:-1], stays[-1] + 1]))
    return is_shared


def _is_label(value: object) -> bool:
    return (type(value) is int and abs(value) < 1 << 128) or (type(value) is str and 0 < len(value) <= _LONGEST_NAME)


def _part(key: str, value: object) -> str:
    """A bare number would not say what it is."""
    text = str(value) if isinstance(value, str) or _is_label(value) else f"{value!s:.200}"
    return f"{key}={text}" if text.isdigit() or not isinstance(value, str) else text
