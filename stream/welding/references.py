"""A job's reference: made from its first good beads, or from those that a person names, and then left alone."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from stream.compiled.jit import State
from stream.errors import ForebandError
from stream.events import Floats
from stream.welding import jobs
from stream.welding.jobs import DOUBTED, PROPOSED, PROVISIONAL, REFERENCE_BEADS, SHORT, STEADY, TACK, TRUSTED
from stream.welding.layout import assign

NO_ROOM = -1
_SHAPE = ("size", "window", "pulsed", "rise", "has_crater")


def bead_number(cell: State) -> int:
    """Of the bead under way."""
    return int(cell["numbered_from"] + cell["beads"] + 1)


def is_fixed(job: State) -> bool:
    return bool(job["is_named"] or job["beads"] >= REFERENCE_BEADS)


def word_beads(numbers: Sequence[int]) -> str:
    """
    >>> word_beads([4]), word_beads([1, 2, 3, 7, 9, 10])
    ('bead 4', 'beads 1-3, 7, 9-10')
    """
    runs = ([each for _, each in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return f"bead{'s' * (len(numbers) > 1)} " + ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)


def name(job: State) -> str:
    """After the beads that it is made of. Earlier releases did not note them."""
    numbers = [each for each in job["made_of"].tolist() if each]
    is_older = not numbers or min(int(job["beads"]), REFERENCE_BEADS) > len(numbers)
    return " and ".join(["beads before an upgrade"] * is_older + ([word_beads(numbers)] if numbers else []))


def store(cell: State, place: int) -> int:
    """Put the normal among the jobs. For -1 it takes the place longest out of use, but never a trusted job's."""
    known, normal = cell["jobs"], cell["normal"][0]
    if place < 0:
        used = np.where(known["size"] == 0, -1, np.where(known["standing"] == TRUSTED, np.inf, known["last_bead"]))
        if used[place := int(np.argmin(used))] == np.inf:
            return NO_ROOM
    if not normal["letter"] and normal["standing"] != DOUBTED:
        normal["letter"] = cell["letters"] = cell["letters"] + 1
    normal["last_bead"] = cell["beads"] + 1
    known[place] = normal
    return place


def begin(cell: State, place: int, standing: int, figures: Floats | float = math.nan) -> int:
    """A job whose reference is so far the bead under way."""
    normal = cell["normal"][0]
    assign(normal, standing=standing, beads=1, made_of=0, variance=0, figures=figures, latest=normal["level"])
    if not normal["visits"]:
        assign(normal, beads_before=cell["beads"], from_start=jobs.is_starting(cell) and math.isnan(normal["number"]))
    normal["made_of"][0] = bead_number(cell)
    return store(cell, place)


def standing_of_newcomer(cell: State, options: State) -> int:
    """The first of its kind needs nobody's word, nor does one at a trusted job's levels that only differs in length."""
    known, normal = cell["jobs"], cell["normal"][0]
    number, is_tack = float(normal["number"]), normal["size"] == TACK
    if kin := jobs.places_of(cell, number, *((TACK,) if is_tack else (STEADY, SHORT))):
        trusted = (known[each] for each in kin if known[each]["standing"] == TRUSTED)
        return TRUSTED if any(jobs.fits(each, normal["level"], np.zeros(3), options) for each in trusted) else PROPOSED
    # Tacks in a cell that has never made any may be beads that broke off.
    is_late = is_tack and any(is_fixed(known[each]) for each in jobs.places_of(cell, number, STEADY, SHORT))
    return PROPOSED if is_late else TRUSTED


def teach(cell: State, place: int, levels: Floats, figures: Floats, options: State) -> None:
    """A bead without a fault joins its job's reference, until that is fixed."""
    known, normal, job = cell["jobs"], cell["normal"][0], cell["jobs"][place]
    if job["standing"] == PROPOSED and options["learns_jobs"] and jobs.takes_its_turn(cell, job):
        job["standing"] = TRUSTED
    if job["standing"] == TRUSTED:
        known["standing"][(known["standing"] == PROVISIONAL) & (known["size"] == job["size"])] = DOUBTED
    if not is_fixed(job):
        gain = 1.0 / (job["beads"] + 1)
        for means, variances, new in (("level", "variance", levels), ("figures", "figure_variance", figures)):
            usual = np.where(job[means] > 0, job[means], new)
            deviation = np.nan_to_num(new - usual)
            job[means], job[variances] = usual + gain * deviation, (1 - gain) * (job[variances] + gain * deviation**2)
        assign(job, gauges=normal["gauges"], rise=normal["rise"])
        job["made_of"][min(np.count_nonzero(job["made_of"]), job["beads"])] = bead_number(cell)
    job["beads"] += not job["is_named"]


def trust(cell: State, place: int) -> None:
    """On a person's word. A job that has a name or number has only one reference."""
    job = cell["jobs"][place]
    others = [] if math.isnan(job["number"]) else jobs.places_of(cell, float(job["number"]), int(job["size"]))
    cell["jobs"]["size"][[each for each in others if each != place]] = 0
    assign(job, standing=TRUSTED, visits=jobs.EARLIER_TACKS)
    if not job["letter"]:
        job["letter"] = cell["letters"] = cell["letters"] + 1


def trust_all(cell: State, standing: int) -> list[int]:
    """Returns the places of the jobs that stood so."""
    places: list[int] = np.flatnonzero((cell["jobs"]["standing"] == standing) & (cell["jobs"]["size"] > 0)).tolist()
    for place in sorted(places, key=lambda each: -cell["jobs"][each]["last_bead"]):
        if cell["jobs"][place]["size"]:
            trust(cell, place)
    return places


def profile(normal: State, letter: int, levels: Floats, figures: Floats) -> dict[str, Any]:
    """What a reference would need of this bead, should a person name it."""
    measured = {"level": levels, "figures": figures} | {
        key: normal["gauges"][key] for key in ("mean", "variance", "frames")
    }
    rounded = {key: [float(f"{each:.5g}") for each in values] for key, values in measured.items()}
    return {key: normal[key].item() for key in (*_SHAPE, "number")} | rounded | {"letter": letter}


def make(cell: State, profiles: Mapping[int, Mapping[str, Any]], options: State, *, new_job: bool) -> int:
    """From the profiles of the beads that a person has named, by their numbers. Returns the job's letter."""
    first, known = next(iter(profiles.values())), cell["jobs"].copy()
    is_lettered = math.isnan(first["number"])
    if len({each["letter"] if is_lettered else each["number"] for each in profiles.values()}) > 1:
        raise ForebandError("these beads are of different jobs; name those of one job at a time")
    if new_job and not is_lettered:
        raise ForebandError("this cell names its jobs itself, so a new job needs a new name or number")
    letter = int(cell["letters"]) + 1 if new_job or not first["letter"] else first["letter"]
    known["size"][known["letter"] == letter if is_lettered else known["number"] == first["number"]] = 0
    for size in sorted({each["size"] for each in profiles.values()}):
        own = {number: each for number, each in sorted(profiles.items()) if each["size"] == size}
        job = _pooled(np.zeros(1, known.dtype)[0], own)
        if odd := [each for each in own if not jobs.fits(job, np.array(own[each]["level"]), np.zeros(3), options)]:
            raise ForebandError(f"the others are too unlike {word_beads(odd)} to make one reference")
        for place in jobs.places_of(cell, first["number"], size):
            if known[place]["standing"] != TRUSTED and jobs.fits(job, known[place]["level"], np.zeros(3), options):
                known["size"][place] = 0
        if not len(free := np.flatnonzero((known["size"] == 0) | (known["standing"] == DOUBTED))):
            raise ForebandError(f"the cell has {len(known)} jobs, and no room for more; reset it")
        assign(job, number=first["number"], letter=letter, last_bead=cell["beads"], visits=jobs.EARLIER_TACKS)
        known[free[np.argmin(known["size"][free])]] = job
    cell["jobs"], cell["letters"], cell["doubted"] = known, max(cell["letters"], letter), 0
    cell["is_stale"] = cell["was_settled"]
    return int(letter)


def _pooled(job: State, profiles: Mapping[int, Mapping[str, Any]]) -> State:
    def column(key: str) -> Floats:
        return np.array([each[key] for each in profiles.values()], float)

    assign(job, **{key: list(profiles.values())[-1][key] for key in _SHAPE}, is_named=True, beads=len(profiles))
    assign(job, level=column("level").mean(axis=0), figures=column("figures").mean(axis=0), rise=column("rise").max())
    job["made_of"][: len(profiles)], job["latest"] = list(profiles), job["level"]
    job["figure_variance"], frames = column("figures").var(axis=0), column("frames")
    # A stray bead must not widen the band that is to show it.
    job["variance"] = np.fmin(np.nan_to_num(column("level").var(axis=0)), (jobs.LEAST_SHARES * job["level"] / 3) ** 2)
    for key in ("mean", "variance"):
        job["gauges"][key] = (column(key) * frames).sum(axis=0) / np.maximum(frames.sum(axis=0), 1)
    job["gauges"]["frames"] = job["gauges"]["centred"] = frames.max(axis=0)
    return job
