"""Patterns that pick sensors by name."""

import functools
import re

_LEVEL_WILDCARDS = frozenset("+#")
_TOKENS = re.compile(r"(?P<any>\*+|(?<![^/])#(?![^/]))|(?P<level>(?<![^/])\+(?![^/]))|.", re.DOTALL)


@functools.lru_cache(maxsize=4096)
def _compile(pattern: str) -> re.Pattern[str]:
    """Between two stars the first place that fits is as good as any, so no other is tried and time is linear."""
    # As in MQTT, `a/#` also covers `a` itself.
    stem, ending = (pattern[:-2], "(?:/.*)?") if pattern.endswith("/#") else (pattern, "")
    stretches: list[list[str]] = [[]]
    for token in _TOKENS.finditer(stem):
        if token["any"]:
            stretches.append([])
        else:
            stretches[-1].append("[^/]*+" if token["level"] else "." if token[0] == "?" else re.escape(token[0]))
    first, *others = map("".join, stretches)
    middle = "".join(f"(?>.*?{stretch})" for stretch in others[:-1])
    return re.compile(first + middle + (f".*{others[-1]}" if others else "") + ending, re.DOTALL)


def matches(pattern: str, sensor: str) -> bool:
    """`*` is any text and `?` any character; `+` and `#` as whole levels are MQTT's. Brackets are only text.

    >>> matches("well/+/P-*", "well/7/P-TPT"), matches("well/#", "well"), matches("Flow [m3/h]", "Flow [m3/h]")
    (True, True, True)
    """
    return _compile(pattern).fullmatch(sensor) is not None


def is_one_name(pattern: str) -> bool:
    """Whether a pattern has no wildcard."""
    return not set(pattern) & {"*", "?"} and not set(pattern.split("/")) & _LEVEL_WILDCARDS


def stem(pattern: str, sensor: str) -> str:
    """What a sensor that matches shares with its siblings: up to the last wildcard, and one character more.

    >>> stem("wells/+/tree/choke", "wells/7/tree/choke"), stem("*_choke", "well_7_choke"), stem("choke", "choke")
    ('wells/7/', 'well_7_', '')
    """
    ends = [token.end() for token in _TOKENS.finditer(pattern) if token["any"] or token["level"] or token[0] == "?"]
    return sensor[: len(sensor) - (len(pattern) - ends[-1]) + 1] if ends else ""
