"""The weld detector of state format 1, which judged each channel by itself."""

import math

from stream.compiled.jit import State
from stream.welding import jobs
from stream.welding.gauges import LONG_FRAMES, QUICK_FRAMES
from stream.welding.layout import LONG, QUICK, SHORT_DURATION, SHORT_RATE, SURGE, assign
from stream.welding.roles import CURRENT, UNKNOWN, VOLTAGE


def role_of(old: State) -> int:
    return UNKNOWN if not old["arc"]["level"] else VOLTAGE if old["arc"]["is_voltage"] else CURRENT


def inherit(old: State, cell: State, role: int, options: State) -> None:
    """Its one normal becomes the cell's first job, and a fault that stood still stands."""
    surge, level, rate, duration = old["gauges"]["gauges"][["mean", "variance", "frames"]].tolist()
    cell["ready"] |= old["ready"]
    if old["arc"]["burning"]:
        cell["head_start"] = max(cell["head_start"], old["arc"]["age"])
    if not level[2]:
        return
    job = cell["jobs"][0]
    if not job["size"]:
        assign(job, size=jobs.STEADY, number=math.nan, letter=1, beads=1, window=LONG_FRAMES)
        job["level"], job["rise"], cell["letters"] = math.nan, options["ignition_blank"], 1
    job["level"][role] = level[0]
    long = (level[0], level[1] * QUICK_FRAMES / LONG_FRAMES, level[2])
    own = {SURGE: surge} if role == CURRENT else {SHORT_RATE: rate, SHORT_DURATION: duration}
    for gauge, (mean, variance, frames) in {QUICK + role: level, LONG + role: long, **own}.items():
        job["gauges"][gauge] = (mean, variance, frames, frames)
    standing = {key: old[key] for key in ("kind", "value", "lower", "upper", "span", "hold")}
    assign(cell["findings"][role], **standing, lasting=old["lasted"] > 0)
    cell["lasted"] = max(cell["lasted"], old["lasted"])
