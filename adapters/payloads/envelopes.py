"""What gateways wrap around readings: qualities, counters and radio data, and OPC UA's nodes."""

from collections.abc import Iterable
from typing import Any

from adapters.payloads.collector import Collector, join
from adapters.payloads.json_text import load_json
from adapters.payloads.quality import Codes, Mark, judge_code, judge_flag, judge_word
from adapters.payloads.roles import Roles, roles_of
from adapters.payloads.ua_status import is_good, is_status
from adapters.payloads.values import parse_number, to_float
from adapters.payloads.words import squeezed

STATUS_KEYS = frozenset({"Symbol", "Code", "Status", "StatusCode", "Type", "UaType"})
_STATUS_TYPE = 19
_OF_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event", "ua-condition")


def describes_publisher(fields: dict[str, Any]) -> bool:
    """OPC UA PubSub's other messages are full of numbers, too."""
    return isinstance(kind := fields["MessageType"], str) and kind.startswith("ua-") and kind not in _OF_DATA


def stands_for_value(fields: dict[str, Any]) -> bool:
    """PubSub sends a status in place of a value that it has not got: bare, typed, or as all that a DataValue holds."""
    own = {key: said for key, said in fields.items() if not key.lower().endswith(("timestamp", "picoseconds"))}
    said: object = own
    if len(own) == 2 and _STATUS_TYPE in (own.get("Type"), own.get("UaType")):
        return "Body" in own or "Value" in own
    if len(own) == 1 and own.keys() & {"Status", "StatusCode"}:
        (said,) = own.values()
    if isinstance(said, dict):
        if not said.keys() <= {"Symbol", "Code"}:
            return False
        if str(said.get("Symbol")).startswith(("Bad", "Uncertain")):
            return True
        said = said.get("Code")
    return type(said) is int and is_status(said) and not is_good(said)


def note_holder(fields: dict[str, Any], path: str, into: Collector) -> None:
    """Frees a value of OPC UA's type number, and remembers where the field has it."""
    if fields.keys() in ({"Type", "Body"}, {"UaType", "Value"}):
        del fields["Type" if "Type" in fields else "UaType"]
        into.departed = True
    if into.memory.get(note := f"holder/{into.topic}/{path}") is None:
        into.memory.put(note, "Value" if "Value" in fields else "Body")


def path_of_value(status: dict[str, Any], path: str, into: Collector) -> str:
    """Where the reading would have been."""
    inner = into.memory.get(f"holder/{into.topic}/{path}") or (
        "Value" if status.keys() & {"Status", "StatusCode"} else ""
    )
    while inner:
        inner = into.memory.get(f"holder/{into.topic}/{(path := join(path, inner))}")
    return path


def note_frame(kind: object, path: str, first: int, into: Collector) -> None:
    """A delta frame leaves out what has not changed since the key frame. Its samples begin at `first`."""
    note, names = f"frame/{into.topic}/{path}", [sample.sensor for sample in into.samples[first:]]
    if not (known := into.memory.get(note) or []) or not set(names) <= set(known):
        into.memory.put(note, known := sorted({*known, *names}))
    into.settled += known * (kind == "ua-deltaframe")


def lift_quality(fields: dict[str, Any]) -> bool:
    """True if one has been brought up from Sparkplug's properties."""
    if isinstance(details := fields.get("properties"), dict) and "Quality" in details:
        fields["Quality"] = details.pop("Quality")
        return True
    return False


def drop_transport(fields: dict[str, Any], roles: Roles, into: Collector, *, by_radio: bool = False) -> None:
    unwanted: Iterable[str] = roles.counters + roles.radio * (roles.is_frame or by_radio)
    if roles.is_frame and isinstance(text := fields.get("objectJSON"), str) and text.startswith("{"):
        fields["objectJSON"] = load_json(text.encode(errors="replace"), into.limits.max_depth)  # ChirpStack 3
    if roles.is_frame and any(isinstance(fields.get(key), dict) for key in roles.cargo):
        unwanted = [key for key in fields if key not in roles.cargo and "battery" not in key.lower()]
    elif roles.is_frame:
        undecoded = [key for key in ("data", *roles.cargo) if isinstance(fields.get(key), str)]
        unwanted = [*unwanted, *undecoded, "channel", "Channel"]
    for key in unwanted:
        if key in fields:
            if into.format.fields:  # The user chooses, but a gateway's counter is still no time.
                _remove_times(fields[key])
            else:
                del fields[key]
                into.departed = True


def _remove_times(value: object) -> None:
    if isinstance(value, dict):
        # A list's objects that have a time share their names, which they should go on doing.
        value.update(dict.fromkeys(roles_of(tuple(value)).times))
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _remove_times(inner)


def take_quality(fields: dict[str, Any], roles: Roles, path: str, into: Collector) -> bool:
    """Removes the object's qualities. False if one of them says that all its readings are bad."""
    is_sound = True
    for place, mark, of in roles.qualifiers:
        key, value = roles.keys[place], roles.value if of is None else roles.keys[of]
        if into.is_named_driver(join(path, key)):
            continue
        said, paired = fields.get(key), value is not None or "Payload" in fields
        is_opc = key == "StatusCode" or (isinstance(said, dict) and said.keys() <= {"Symbol", "Code"})
        is_departure = not isinstance(said, str | bool)
        if isinstance(said, dict) and mark is not Mark.VALIDITY:
            said, mark = _opened(said, mark, paired=paired)
        paired |= is_opc
        if isinstance(said, str) and not (paired or said[:1].isdigit()):
            paired = sum(type(each) in (int, float) for each in fields.values()) == 1
        elif mark is Mark.STATUS and of is not None and said == 0:
            continue  # As in `pump` and `pump_status`.
        if key == "q" and paired and not isinstance(said, str):
            mark = Mark.QUALITY
        if said is None:
            verdict = True if paired and key in fields else None
        elif isinstance(said, bool):
            verdict = judge_flag(said, mark, paired=paired)
        elif (code := _as_code(said)) is None:
            verdict = judge_word(said, mark, paired=paired) if isinstance(said, str) else None
        elif is_opc and 1 << 10 <= abs(code) < 1 << 32:
            verdict = is_good(code)
        elif mark is Mark.ERROR or (mark is Mark.STATUS and not paired):
            verdict = None
        else:
            codes = _codes(code, key, paired, path, fields.get(value or ""), into)
            verdict = judge_code(code, mark, codes, paired=paired)
        if verdict is None:
            continue
        del fields[key]
        into.departed |= is_departure
        if not verdict and of is None:
            is_sound = False
            if is_opc and roles.value is None and "Payload" not in fields:
                fields["Value"] = None
        elif not verdict and value in fields:
            fields[value] = None
    return is_sound


def _opened(said: dict[str, Any], mark: Mark, *, paired: bool) -> tuple[Any, Mark]:
    """The telling part of a quality that is an object."""
    if said.keys() <= {"Symbol", "Code"}:
        return said.get("Symbol", said.get("Code", "Good")), mark  # OPC UA leaves out the code for good.
    if "validity" in said:  # IEC 61850
        return said["validity"], Mark.VALIDITY
    if mark is Mark.QUALITY and paired:
        inner = next((said[key] for key in ("iv", "invalid") if key in said), None)  # IEC 60870
        return (said.get("value", said), mark) if inner is None else (inner, Mark.INVALIDITY)
    return said, mark


def _as_code(said: object) -> float | None:
    return parse_number(said) if isinstance(said, str) else to_float(said) if isinstance(said, int | float) else None


def _codes(code: float, key: str, paired: bool, path: str, reading: object, into: Collector) -> Codes:
    """How the topic numbers its qualities. A tag may well start out bad, which several makers write as 0."""
    known, usual = into.memory.get(note := f"codes/{into.topic}/{key}"), Codes.usually(code, paired=paired)
    if usual is Codes.ZERO_FIRST and known in (None, usual.value) and _has_moved(reading, f"{note}/{path}", into):
        usual, is_news = Codes.ZERO_IS_GOOD, True
    elif known is None:
        is_news = not paired or usual is not Codes.NO_CODES
    else:
        is_news = known != usual.value and usual is Codes.OPC_CLASSIC and (paired or known == Codes.ZERO_FIRST.value)
        is_news |= known == Codes.ZERO_FIRST.value and usual is Codes.ZERO_IS_BAD
    if is_news:
        into.memory.put(note, known := usual.value)
    return Codes(known or Codes.NO_CODES.value)


def _has_moved(reading: object, note: str, into: Collector) -> bool:
    """A bad value stands still, or is 0."""
    if not reading or type(reading) not in (int, float):
        return False
    if (before := into.memory.get(note)) is None:
        into.memory.put(note, repr(reading))
    return before not in (None, repr(reading))


def take_node(fields: dict[str, Any], topic: str) -> str:
    """The name of an OPC UA node, unless the topic has it. Its value is brought to the top."""
    if isinstance(node := fields["NodeId"], dict) and "Id" in node:
        kind = "s" if isinstance(node["Id"], str) else "i"
        fields["NodeId"] = f"ns={node.get('Namespace', 0)!s:.200};{kind}={node['Id']!s:.200}"
    elif not isinstance(node, str):
        fields["NodeId"] = f"{node!s:.200}"
    shown = fields.get("DisplayName")
    name = shown if isinstance(shown, str) and shown else str(fields["NodeId"])
    if squeezed(topic).endswith(squeezed(name.rpartition("s=")[2])):
        return ""
    if isinstance(value := fields.pop("Value"), dict) and ("Value" in value or "StatusCode" in value):
        if "SourceTimestamp" in value:
            fields.pop("Timestamp", None)
        fields |= value
        value = fields.pop("Value", None)
    fields["value"] = value["Body"] if isinstance(value, dict) and "Body" in value else value
    return name
