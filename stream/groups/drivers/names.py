"""Which sensors are drivers: those that the settings name, and those whose names plainly say set point or command."""

import re

from stream.settings.patterns import matches

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
_ANYWHERE = {"setpoint", "setpt", "stpt", "sollwert", "consigne", "cmd", "command", "commanded"}
# These are short for other things too, such as static pressure, so they count only where they end a name.
_AT_THE_END = {"sp", "soll"}
# With one of these it is a measurement about a set point or command, and not the thing itself.
_MEASURED = {"error", "err", "deviation", "dev", "diff", "delta", "feedback", "fb", "fbk", "actual", "pv", "measured"}
_MEASURED |= {"count", "counter", "latency", "duration", "rate", "queue", "failures", "errors"}


def says_driver(sensor: str) -> bool:
    """By its last level.

    >>> [says_driver(name) for name in ("ahu/heating_sp", "TIC101.SP", "Zone Set Point [°C]", "valveCmd")]
    [True, True, True, True]
    >>> [says_driver(name) for name in ("speed", "sp_gravity", "setpoint_error", "cmd/temperature", "CMD_POS_FB")]
    [False, False, False, False, False]
    """
    words = [word.lower() for word in _WORDS.findall(_UNIT.sub("", sensor[-200:]).rpartition("/")[2])]
    while words and words[-1].isdigit():
        words.pop()
    joined = {*words, *map(str.__add__, words, words[1:])}
    return bool(words) and _MEASURED.isdisjoint(words) and bool(joined & _ANYWHERE or words[-1] in _AT_THE_END)


def is_named(pattern: str, sensor: str) -> bool:
    """A name without a slash also stands for any sensor's last level, in either case, as for a table of many wells.

    >>> is_named("choke", "wells/7/CHOKE"), is_named("wells/+/choke", "wells/7/choke"), is_named("7/choke", "choke")
    (True, True, False)
    """
    pattern, sensor = (pattern, sensor) if "/" in pattern else (pattern.lower(), sensor.lower())
    names = (sensor,) if "/" in pattern else (sensor, sensor.rpartition("/")[2])
    return any(pattern == name or matches(pattern, name) for name in names)
