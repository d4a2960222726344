"""What is said of drivers in the log and in the closing summary."""

from collections.abc import Iterator, Mapping, Sequence

from stream.detectors.numbers import some
from stream.settings.section import format_duration

HOW_LONG = ", for at least "


def learning(readings: int, cadence: float) -> str:
    """Follows "it is" or a group's name."""
    return f"learning a new operating point{HOW_LONG}{format_duration(readings * cadence)} more"


def new_point(group: str, values: Mapping[str, str], when: str, readings: int, cadence: float) -> str:
    point = ", ".join(f"{name} at {value}" for name, value in list(values.items())[:4]) + ", …" * (len(values) > 4)
    return f"{when}: {group} is {learning(readings, cadence)} ({point}). Only limits and sensor faults alarm meanwhile."


def by_name(drivers: Sequence[str]) -> Iterator[str]:
    if drivers:
        yield f"taken as drivers, by their names (auto_drivers): {some(drivers)}"
