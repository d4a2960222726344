"""How well the alarms do on a folder of recordings, and what each rule is worth.

    python -m benchmarks.alarms FOLDER               every figure, for the two halves of the sets and for all
    python -m benchmarks.alarms FOLDER --without     each rule switched off in turn, or only those named

A set is worse or better by a fault, a tenth more false alarms, or a point of time in alarm or of NAB's score.
recordings.py gives the folder's layout. `make bench ARGS=alarms` takes it from RECORDINGS.
"""

import argparse
import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks import alarm_scores
from benchmarks.alarm_scores import Scores
from benchmarks.harness import Figure
from stream.alarms import withholding
from stream.detectors.general import measures
from stream.detectors.general.detector import General, Steady
from stream.groups.relations.detector import Relations
from stream.groups.relations.state import ERRORS, OFFSET, SURPRISE

CHOSEN_ON = {
    "plants": ("aeration", "bearings", "boilergas", "healthy-building", "pump", "volve", "waterdemand", "waterworks"),
    "nab": ("artificialNoAnomaly", "artificialWithAnomaly", "realAWSCloudwatch", "realKnownCause", "realTraffic"),
    "wells": ("0", "1", "5", "6"),
}
"""The sets on which constants may be chosen. The others are for checking them."""

_NEUTRAL = {
    "heavy tails": {"tail": 0.0},
    "near misses": {"near_miss": 0.0},
    "deadband": {"deadband": 1e-12},
    "least move": {"least_move": 0.0},
    "clip limit": {"clip_limit": math.inf},
    "smooth signals' margins": {"smooth_margin": 1.0},
    "smooth signals' youth": {"smooth_youth": 0.0},
    "drift guard": {"drift": math.inf, "smooth_drift": math.inf},
    "own pace": {"own_pace": 0.0},
    "widening after a change": {"wander": 0.0},
    "short opening": {"opening": 0.0},
}
_MEASURES = {
    f"{measures.NAMES[family]} over {span:.0f}": place
    for place, (family, span) in enumerate(zip(measures.FAMILY, measures.SPAN, strict=True))
    if place != measures.READING
}
_RELATIONS = {"offset from the group": OFFSET, "straying from the group": SURPRISE}
_WITHHOLDING = ("returning", "schedule", "habit", "load_change")
RULES = (*_MEASURES, *_RELATIONS, *_NEUTRAL, *_WITHHOLDING)


@contextlib.contextmanager
def without(rule: str) -> Iterator[None]:
    """For the engines that are made meanwhile."""
    with contextlib.ExitStack() as stack:
        for detector in (General, Steady):
            margins = tuple(
                math.inf if _MEASURES.get(rule) == at else each for at, each in enumerate(detector.tuning.margins)
            )
            tuning = detector.tuning._replace(margins=margins, **_NEUTRAL.get(rule, {}))
            stack.enter_context(mock.patch.object(detector, "tuning", tuning))
        margins = tuple(
            math.inf if _RELATIONS.get(rule) == kind else each
            for kind, each in zip(ERRORS, Relations.margins, strict=True)
        )
        stack.enter_context(mock.patch.object(Relations, "margins", margins))
        stack.enter_context(mock.patch.object(withholding, "SWITCHED_OFF", {rule}))
        yield


def _plant(folder: Path, name: str, *, told: bool) -> Scores:
    injected = alarm_scores.injection_scores(list(alarm_scores.injections(folder, name, told=told)))
    return alarm_scores.plant(folder, name, told) | {f"injected {key}": each for key, each in injected.items()}


def by_set(folder: Path) -> dict[str, Scores]:
    """A plant's scores include those of the faults injected into it. Told its drivers, it is another set."""
    found = {}
    for name in alarm_scores.plant_names(folder):
        found[name] = _plant(folder, name, told=False)
        if any(folder.glob(f"plants/{name}/drivers.txt")):
            found[f"{name}, told"] = _plant(folder, name, told=True)
    wells = {"wells": alarm_scores.wells(folder), "well preset": alarm_scores.wells(folder, preset="well")}
    return found | wells | {"nab": alarm_scores.nab(folder)}


def _total(plants: list[Scores]) -> Scores:
    total = {key: sum(each[key] for each in plants) for key in plants[0]}
    shares = {key: round(total[key] / total["injected faults"], 3) for key in ("injected caught", "injected standing")}
    return total | shares | {"% in alarm": round(median(each["% in alarm"] for each in plants), 2)}


def _is_worse(after: Scores, before: Scores) -> bool:
    """By a fault, a tenth of the false alarms and at least two, a point of the time, or a point of NAB's score."""
    fewer = any(after[key] < before[key] for key in ("caught", "injected caught", "injected standing") if key in before)
    if "score" in before:
        return after["score"] <= before["score"] - 1
    if "false a channel-day" in before:
        return fewer or after["false a channel-day"] > 1.1 * before["false a channel-day"]
    return (
        fewer
        or after["false"] >= max(1.1 * before["false"], before["false"] + 2)
        or after["% in alarm"] >= before["% in alarm"] + 1
    )


def _compare(folder: Path, rules: list[str]) -> None:
    before = by_set(folder)
    print("| Without | Worse | Better |\n|---|---|---|")
    for rule in rules:
        with without(rule):
            after = by_set(folder)
        worse, better = (
            {name for name in before if _is_worse(a[name], b[name])} for a, b in ((after, before), (before, after))
        )
        print(f"| {rule} | {'; '.join(sorted(worse - better))} | {'; '.join(sorted(better - worse))} |", flush=True)


def _report(folder: Path) -> None:
    sets, plants = by_set(folder), alarm_scores.plant_names(folder)
    for name, scores in sets.items():
        print(f"{name}: {scores}")
    print(f"all plants: {_total([sets[name] for name in plants])}\nsimulated noise: {alarm_scores.noise()}")
    for half, is_chosen in (("chosen on", True), ("checked on", False)):
        names = {
            kind: [
                each.name for each in (folder / kind).iterdir() if each.is_dir() and (each.name in chosen) == is_chosen
            ]
            for kind, chosen in CHOSEN_ON.items()
        }
        print(f"{half}, plants: {_total([sets[name] for name in names['plants']])}")
        print(f"{half}, nab: {alarm_scores.nab(folder, names['nab'])}")
        for preset in (None, "well"):
            print(f"{half}, wells with preset {preset}: {alarm_scores.wells(folder, names['wells'], preset=preset)}")


def measure(*, quick: bool = False) -> Iterator[Figure]:
    noise = alarm_scores.noise(draws=1 if quick else 10)
    yield Figure("Alarms on simulated Student-t(3) noise", noise["Student-t(3)"], "a million", at_most=3)
    yield Figure("Median delay on a simulated step of 1σ", noise["delay at 1σ"], "readings", at_most=40)
    if folder := os.environ.get("RECORDINGS"):
        sets = by_set(Path(folder))
        plants = _total([sets[name] for name in alarm_scores.plant_names(Path(folder))])
        yield Figure("Plants: faults caught", plants["caught"], "faults", at_least=130)
        yield Figure("Plants: false alarms", plants["false"], "alarms", at_most=240)
        yield Figure("Plants: median time in alarm", plants["% in alarm"], "%", at_most=2.5)
        yield Figure("Injected faults caught", plants["injected caught"], "of all", at_least=0.8)
        yield Figure("Injected faults standing", plants["injected standing"], "of all", at_least=0.65)
        yield Figure("NAB", sets["nab"]["score"], "points", at_least=67)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--without", nargs="*", choices=RULES, metavar="RULE", help=f"any of: {'; '.join(RULES)}")
    args = parser.parse_args()
    if args.without is None:
        _report(args.folder)
    else:
        _compare(args.folder, args.without or list(RULES))


if __name__ == "__main__":
    main()
