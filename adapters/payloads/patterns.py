"""Shell-style patterns for topics and fields."""

from fnmatch import fnmatchcase


def matches(pattern: str, name: str) -> bool:
    return fnmatchcase(name, pattern)
