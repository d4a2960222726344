"""Which period to put on trial, and its first profile: from a scout's averages, or for a week from the day."""

import math

import numpy as np

from stream.events import Floats
from stream.jit import Records, State
from stream.models.auto import cycle, trial
from stream.models.auto.search import DAY, WEEK
from stream.models.constants import start_constant
from stream.models.holt import HoltSpec
from stream.models.winters import largest_stable_beta
from stream.state import duplicate

Seed = tuple[Records, Records]
"""A cycle's record, and its slots."""

_SLOTS_A_DAY = 288
_MOST_SLOTS = 1024
_SHORTEST_ROUND = 32  # slots
_CALENDAR_TOLERANCE = 0.05


def from_scout(model: State, clock: State, leader: State | None) -> Seed | None:
    """The period that a scout has just found, unless the leader already has it."""
    search = model["search"]
    found, doubt, cadence = float(search["found"]), float(search["doubt"]), float(clock["cadence"])
    scout = search["hours" if search["by_the_hour"] else "sweep"]
    # The scout's units in a reading, and where in them the last reading stood.
    stride, now = (cadence, clock["time"]) if search["by_the_hour"] else (1.0, search["position"] - 1.0)
    if not stride > 0.0:
        return None
    readings = found / stride
    if leader is not None and not leader["by_clock"] and not search["by_the_hour"]:
        readings, doubt = _sharpened(float(leader["length"]), readings, doubt)
    span = next((span for span in (DAY, WEEK) if abs(readings * cadence / span - 1) < _CALENDAR_TOLERANCE), None)
    if span and clock["time"] >= search["rest_until"]:
        readings, slots = span / cadence, min(round(span / cadence), round(span / DAY) * _SLOTS_A_DAY)
    elif span:
        return None
    else:
        readings = round(readings) if abs(readings - round(readings)) <= max(doubt, 0.01 * readings) else readings
        slots = min(round(readings), _MOST_SLOTS)
    if slots < 2 or (leader is not None and _covers(leader, readings)):
        return None
    folded = _fold(scout, float(now), readings * stride, slots)
    if folded is None:
        return None
    profile, level, rise, spread, leeway = folded
    if np.ptp(profile) <= min(1.5 * model["line"]["digit"], 2.0 * abs(rise)):  # the sawtooth of a rounded ramp
        return None
    head, cells = _blank(slots, level, spread * math.sqrt(max(scout["width"] / (readings * stride / slots), 1.0)))
    one = head[0]
    one["by_clock"], one["length"], one["stride"] = (True, span, cadence) if span else (False, readings, 1.0)
    one["rise"] = rise / slots
    lag = rise / readings / trial.detrending_gain(readings)
    one["trial"]["readings"] = (level - lag, lag)
    one["origin"] = clock["time"] if span else 0.0
    one["trial"]["needed"], one["trial"]["patience"] = (2, 3) if span else (5, 3)
    cells["normal"] = cells["earlier"] = cells["winters"] = profile
    cells["leeway"] = leeway
    cycle.move(head.view(np.recarray)[0], cells.view(np.recarray), float(one["stride"]))
    return head, cells


def week_from_day(day: State, day_slots: Records) -> Seed:
    """Seven copies of the day, each free to become whatever its first week shows."""
    head = duplicate(np.array([day]))
    one, cells = head[0], np.zeros(7 * len(day_slots), cycle.SLOT)
    one["slots"], one["length"], one["left_slot"], one["open_total"], one["open_count"] = len(cells), WEEK, -1, 0.0, 0
    for name in ("normal", "winters"):
        cells[name] = np.tile(day_slots[name], 7)
    cells["leeway"] = math.inf
    contest = one["trial"]
    contest["slots"], contest["needed"], contest["patience"], contest["last_rival"] = len(cells), 1, 3, math.inf
    contest["progress"] = contest["rounds"] = contest["credit"] = contest["own"] = contest["rival"] = 0
    return head, cells


def _sharpened(known: float, found: float, doubt: float) -> tuple[float, float]:
    """What is nearly, but not quite, a multiple of a known period is a better measure of that period."""
    times = max(round(found / known), 1)
    return (found / times, doubt / times) if 0.02 < abs(found / times / known - 1) < 0.06 else (found, doubt)


def _covers(leader: State, readings: float) -> bool:
    own = float(leader["length"] / leader["stride"])
    times = own / readings if leader["by_clock"] else readings / own
    return bool(times > 0.9 and abs(times - round(times)) < 0.02 * times and (times < 1.5 or leader["by_clock"]))


def _fold(scout: State, now: float, length: float, slots: int) -> tuple[Floats, float, float, float, Floats] | None:
    """The profile from `now` on, its level and rise, the bins' scatter about it, and the detail they may hide."""
    width, bins = float(scout["width"]), scout["bins"][: scout["filled"]].astype(float)
    known = np.isfinite(bins)
    if known.sum() < 4:
        return None
    centres, bins = (scout["origin"] - now + width * (np.arange(len(bins)) + 0.5))[known], bins[known]
    phases = np.arange(slots) * (length / slots)
    periods = np.arange(1, math.ceil(-centres[0] / length) + 1)[:, None]
    rises = np.interp(centres + length, centres, bins, right=math.nan) - bins
    rises = rises[np.isfinite(rises)]
    rise = float(np.median(rises)) if len(rises) else 0.0
    is_steady = len(rises) > 0 and abs(rise) > 3.0 * np.median(np.abs(rises - rise))
    bins = bins - rise / length * centres
    passes = np.interp(phases - periods * length, centres, bins, left=math.nan, right=math.nan)
    passes[0] = np.where(np.isnan(passes).all(axis=0), np.interp(phases - length, centres, bins), passes[0])
    ranked, counts, columns = np.sort(passes, axis=0), np.isfinite(passes).sum(axis=0), np.arange(slots)
    profile = 0.5 * (ranked[(counts - 1) // 2, columns] + ranked[counts // 2, columns])
    spread = 1.5 * float(np.abs(bins - np.interp(centres % length, phases, profile)).mean())
    # A spike or an edge that is narrower than a bin leaves a bend in the averages, smaller in proportion.
    reach = max(round(width * slots / length), 1)
    around = (columns + reach * np.arange(-1, 2)[:, None]) % slots
    bends = np.abs(np.diff(profile[around], 2, axis=0)[0])
    level = float(profile.mean())
    return (
        profile - level,
        level + float(scout["base"]),
        rise * is_steady,
        spread,
        (reach - 1) * bends[around].max(axis=0),
    )


def _blank(slots: int, level: float, spread: float) -> Seed:
    head = np.zeros(1, cycle.LAYOUT)
    one = head[0]
    one["slots"], one["level"], one["spread"], one["left_slot"] = slots, level, spread, -1
    one["last_adjusted"] = one["typical"]["level"] = level
    HoltSpec(phi=1, start_level=level).start(one["base"])
    fastest = min(largest_stable_beta(slots), 0.1)
    start_constant(one["base"]["alpha"], None, 0.2)
    start_constant(one["base"]["beta"], None, fastest / 4, low=fastest / 500, high=fastest)
    one["trial"]["slots"], one["trial"]["last_rival"] = slots * math.ceil(_SHORTEST_ROUND / slots), math.inf
    return head, np.zeros(slots, cycle.SLOT)
