"""Turn a validation error into a line that names the key and the likely fix."""

import difflib
from collections.abc import Iterator, Sequence
from typing import get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails


def section_of(annotation: object) -> type[BaseModel] | None:
    """The group of settings that a field holds, alone, optional or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def explain(error: ErrorDetails, root: type[BaseModel]) -> str:
    location = error["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if error["type"] == "extra_forbidden":
        return f"{key} is not a setting; {_suggest_key(location, root)}"
    if error["type"] == "missing":
        return f"{key} is missing; add it"
    if error["type"] in ("tuple_type", "list_type"):
        shape = f"[[{key}]]" if isinstance(error["input"], dict) else f"{location[-1]} = [...]"
        return f"{key} must be a list; write it as {shape}"
    if error["type"] == "model_type":
        return f"{key} must be a section; write it as [{key}]"
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{key}: {problem}" if key else problem


def _suggest_key(location: Sequence[int | str], root: type[BaseModel]) -> str:
    section = root
    for part in location[:-1]:
        if isinstance(part, str):
            section = section_of(section.model_fields[part].annotation) or section
    wrong = str(location[-1]).lower()
    if place := next(
        (place for name, place in _places(root) if name == wrong and name not in section.model_fields), ""
    ):
        return f"it belongs {place}"
    if close := difflib.get_close_matches(wrong, section.model_fields, n=1):
        return f"did you mean {close[0]}?"
    return f"the settings here are {', '.join(section.model_fields)}"


def _places(model: type[BaseModel], path: str = "") -> Iterator[tuple[str, str]]:
    for name in model.model_fields:
        yield name, f"under [{path}]" if path else "at the top of the file, before any [section]"
    for name, field in model.model_fields.items():
        if section := section_of(field.annotation):
            yield from _places(section, f"{path}.{name}".lstrip("."))
