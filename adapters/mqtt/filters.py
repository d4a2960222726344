"""Which topic filters to subscribe to."""

from collections.abc import Sequence


def covers(wide: str, narrow: str) -> bool:
    """Whether every topic that `narrow` matches is also matched by `wide`."""
    if narrow.startswith("$") and wide.startswith(("#", "+")):
        return False
    ours, theirs = wide.split("/"), narrow.split("/")
    for depth, level in enumerate(ours):
        if level == "#":
            return True
        if depth == len(theirs) or theirs[depth] == "#" or level not in ("+", theirs[depth]):
            return False
    return len(ours) == len(theirs)


def without_overlap(filters: Sequence[str]) -> list[str]:
    """A broker may deliver a message once for each filter that it matches."""
    distinct = list(dict.fromkeys(filters))
    return [each for each in distinct if not any(covers(other, each) for other in distinct if other != each)]
