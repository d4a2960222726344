"""A group of state format 2 as today's."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stream.alarms import precedents
from stream.compiled.fields import by_name
from stream.compiled.jit import Records, State
from stream.compiled.layouts import copy_fields
from stream.detectors.excursion import DOWN, NOISY, UP
from stream.groups.relations import channel
from stream.groups.relations.detector import FORMER, Relations
from stream.groups.relations.state import COUNT, SEAT, SLOW
from stream.saving.bands_2 import resume

# The size of a channel's surprise had no band. It starts with that of normal errors, and a reach for real ones.
_SURPRISE, _SURPRISE_DEVIATION, _SURPRISE_REACH, _BLOCKS = 0.8, 0.3, 2.5, 16
_DISMISSED_SURPRISE = 3.0  # a channel's largest error, over the group's typical one


def seats(group: State, old_seats: Records) -> Records:
    copy_fields(old_seats, records := np.zeros(len(old_seats), SEAT))
    for place, (seat, old) in enumerate(zip(by_name(records), old_seats, strict=True)):
        if not seat.present:
            continue
        channel.start(seat)
        seat.conditional, seat.deviations, seat.rival = old["doubt"], old["deviation"], place
        seat.former, seat.is_useless = 0.0 if seat.shift else math.nan, old["own_fault"] > 1
        for number, gauge in enumerate(old["watch"]["gauges"]):
            copy_fields(
                old["watch"]["gauges"]["band"][number : number + 1], records["bands"][place, number : number + 1]
            )
            own = seat.measures[number]
            own.value, own.centre, own.reaches = gauge["value"], gauge["band"]["centre"], gauge["reach"]
        own, band = seat.measures[-1], seat.bands[-1]
        own.value = own.centre = band.centre = _SURPRISE
        own.reaches[1], band.variance, band.blocks, band.returns = (
            _SURPRISE_REACH,
            _SURPRISE_DEVIATION**2,
            _BLOCKS,
            _BLOCKS,
        )
        leads = group["watch"]["lasted"] and group["culprit"] == place
        if old["watch"]["lasted"] or leads:
            watch = old["watch"] if old["watch"]["lasted"] else group["watch"]
            offset, leader = old["judged"] - old["implied"], SLOW if old["watch"]["lasted"] else COUNT - 1
            resume(
                seat.excursion, began=watch["since"], lasted=watch["lasted"], origin=0.0, level=offset, leader=leader
            )
            seat.measures[leader].countdown = math.copysign(1.0, offset) if leader == SLOW else 1.0
    return records


def rulings(group: State, old: State) -> Iterator[dict[str, Any]]:
    """As precedents' fields."""
    common, key = (
        {"since": old["ruled_at"], "time": old["ruled_at"], "length": math.inf},
        precedents.key_of(Relations.name),
    )
    sizes = dict.fromkeys((DOWN, UP), old["watch"]["excused"])
    sizes[NOISY] = old["led"] * group["watch"]["excused"] * _DISMISSED_SURPRISE * old["deviation"]
    for way, size in sizes.items():
        if old["confirmed"]:
            yield common | {
                "way": key + way,
                "source": precedents.CONFIRMED,
                "size": old["watch"]["farthest"],
                "high": math.inf,
            }
        elif size:
            yield common | {"way": key + way, "source": precedents.DISMISSED, "size": size, "high": size}


def accepted(old: State, seat: State) -> tuple[dict[str, Any], Records]:
    former = np.zeros(1, FORMER)
    former["former"], former["bands"] = math.nan, seat["bands"]
    change = {"detector": Relations.name, "trait": 0, "what": "offset from its group", "before": 0.0}
    by, time = "dismissal" if old["watch"]["excused"] else "timer", float(old["ruled_at"])
    return change | {"now": float(old["shift"]), "time": time, "by": by, "since": time}, former
