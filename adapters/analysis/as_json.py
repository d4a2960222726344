"""The findings as JSON."""

import dataclasses
import json
import math

import numpy as np

from adapters.analysis.findings import Findings, SensorFindings
from adapters.analysis.verdict import sensor_lines

VERSION = 1


def format_json(findings: Findings) -> str:
    """Every public field, with null for a number that is not finite."""
    sensors = {name: _series(found) for name, found in findings.sensors.items()}
    ties = [_fields(tie) | {"leading": _series(found)} for tie, found in findings.tied()]
    channels = _fields(findings.channels) | {"ties": ties} if findings.channels else None
    document = {"version": VERSION, "files": findings.files, "sensors": sensors, "channels": channels}
    return _encode(document | {"remarks": findings.remarks}, "")


def _series(found: SensorFindings) -> dict[str, object]:
    verdict = [f"{label}: {text}" if label else text for label, text in sensor_lines(found)]
    own = _fields(found)
    return {"verdict": verdict, **_fields(own.pop("study")), **own}


def _fields(record: object) -> dict[str, object]:
    assert dataclasses.is_dataclass(record)
    return {each.name: getattr(record, each.name) for each in dataclasses.fields(record) if each.name[0] != "_"}


def _encode(value: object, indent: str) -> str:
    """Indented, but with each list of numbers on one line."""
    inner = indent + "  "
    if dataclasses.is_dataclass(value):
        value = _fields(value)
    if isinstance(value, dict) and value:
        members = (f"{inner}{json.dumps(key)}: {_encode(member, inner)}" for key, member in value.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if isinstance(value, np.ndarray):
        return json.dumps(np.ma.masked_invalid(value).tolist())
    if isinstance(value, tuple | list):
        return f"[{', '.join(_encode(member, indent) for member in value)}]"
    if isinstance(value, np.generic):
        value = value.item()
    return "null" if isinstance(value, float) and not math.isfinite(value) else json.dumps(value)
