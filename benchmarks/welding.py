"""The weld detector beside a one-second mean held against its bead's median, which is told where the bead burns.

The faults are a second's outage, two seconds of 25% less current, and two of 20% more voltage. The peer allows 15%.
Each steady log must raise nothing. A copy gets each fault in mid-bead, and must alarm within a second of its end.
The simulated cells have a random process, level, slopes, noise and rate. `WELDS=folder` adds real logs, as
`steady/*.csv.gz` and `unsteady/*.csv.gz` with the columns `timestamp`, `current` and perhaps `voltage`. Those of them
that `ONE_JOB` matches are also drawn at random to make a long shift.
"""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Figure
from tests import welders

# Seconds, and for each channel a factor and what is added.
FAULTS = ((1, {"current": (0, 0), "voltage": (0, 70)}), (2, {"current": (0.75, 0)}), (2, {"voltage": (1.2, 0)}))
RATES = (5, 8, 10, 20, 25, 50, 100, 250, 500, 1000, 2000, 4000)
PEER_BAND, PEER_MARGIN = 0.15, 2.0  # a share of the median, and seconds left out at each end of the bead


def ours(log: pd.DataFrame) -> list[float]:
    alarms, _ = welders.outcome(welders.table(log.index.to_numpy(), **dict(log.items())))
    return [alarm.time for alarm in alarms if alarm.category == "process"]


def burning(log: pd.DataFrame) -> pd.Index:
    amps = log["current"].abs()
    return log.index[amps > 0.5 * amps[amps > 10].quantile(0.75)]


def peer(log: pd.DataFrame) -> list[float]:
    times = burning(log)
    bead = log.abs().loc[times[0] + PEER_MARGIN - 1 : times[-1] - PEER_MARGIN]
    means = bead.set_axis(pd.to_timedelta(bead.index, "s")).rolling("1s").mean()[bead.index >= bead.index[0] + 1]
    outside = ((means / means.median() - 1).abs() > PEER_BAND).any(axis=1)
    return list(means.index[outside & ~outside.shift(fill_value=False)].total_seconds())


def simulated(seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    length, up, down = random.uniform(15, 30), random.uniform(0.01, 1.5), random.uniform(0.01, 2)
    process = welders.PROCESSES[seed % len(welders.PROCESSES)]
    wave = welders.arc(process, length, seed, amps=random.uniform(0.7, 1.4), volts=random.uniform(0.9, 1.15))
    wave = welders.shaped(wave, (0, random.uniform(0.2, 1.3)), (up, 1), (length - down, 1), (length, 0.3))
    times, *channels = welders.logged(welders.shift(wave), random.choice(RATES))
    noisy = np.array(channels) * random.normal(1, random.uniform(0, 0.04), (2, len(times)))
    return pd.DataFrame(noisy.T, times, ["current", "voltage"])


def with_faults(log: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, float, float]]:
    start = float(np.percentile(burning(log), 60))
    for seconds, changes in FAULTS:
        faulty, during = log.copy(), (log.index >= start) & (log.index < start + seconds)
        for channel in changes.keys() & set(log):
            faulty.loc[during, channel] = log.loc[during, channel] * changes[channel][0] + changes[channel][1]
        if not faulty.equals(log):
            yield faulty, start, start + seconds + 1


def compare(name: str, steady: list[pd.DataFrame], unsteady: list[pd.DataFrame]) -> Iterator[Figure]:
    def tally(watch: Callable[[pd.DataFrame], list[float]]) -> tuple[list[bool], int]:
        cases = (case for log in steady for case in with_faults(log))
        caught = [any(start <= time < end for time in watch(log)) for log, start, end in cases]
        return caught + [bool(watch(log)) for log in unsteady], sum(len(watch(log)) for log in steady)

    (caught, false), (peers_caught, peers_false) = tally(ours), tally(peer)
    yield Figure(f"{name}: caught of {len(caught)}", sum(caught), "faults", peer=sum(peers_caught), peer_name="a mean")
    yield Figure(f"{name}: false in {len(steady)} logs (a mean: {peers_false})", false, "alarms")


def long_shift(logs: list[pd.DataFrame], wear: float, count: int, seed: int = 0) -> tuple[str, list[int]]:
    """One job's logs in random order, with the current worn by a share at the end: verdicts, and beads that warned."""
    random, engine, time, verdicts, warned = np.random.default_rng(seed), welders.welding(), 0.0, "", []
    for fall in np.r_[np.zeros(20), np.linspace(0, wear, count)]:
        log = logs[random.integers(len(logs))]
        times = time + log.index.to_numpy()
        output = engine.process(welders.table(times, current=log["current"] * (1 - fall), voltage=log["voltage"]))
        verdicts, time = verdicts + "".join(bead.verdict[0] for bead in output.beads), times[-1] + 5
        warned += [len(verdicts) for each in output.alarms if (each.event, each.kind) == ("raised", "wear")]
    return verdicts, warned


def shifts(logs: list[pd.DataFrame]) -> Iterator[Figure]:
    verdicts, warned = long_shift(logs, 0.0, 980)
    yield Figure(f"A real robot's shift: good of {len(verdicts):,}", verdicts.count("g"), "beads")
    yield Figure("The same: warnings of wear", len(warned), "alarms")
    verdicts, warned = long_shift(logs, 0.25, 300)
    yield Figure(
        f"Worn by 25% in 300 beads: the fall at the first of {len(warned)} warnings", (warned[0] - 20) / 12, "%"
    )
    yield Figure("The same: the fall at the last good bead", (verdicts.rindex("g") - 20) / 12, "%")


def measure(quick: bool = False) -> Iterator[Figure]:
    yield from compare("Simulated welds", [simulated(seed) for seed in range(9 if quick else 180)], [])
    if folder := os.environ.get("WELDS"):
        paths = (sorted(Path(folder, kind).glob("*.csv.gz")) for kind in ("steady", "unsteady"))
        yield from compare(
            "Real welds", *([pd.read_csv(path, index_col=0).astype(float) for path in each] for each in paths)
        )
        if one_job := sorted(Path(folder, "steady").glob(os.environ.get("ONE_JOB", "robot_08-*"))):
            yield from shifts([pd.read_csv(path, index_col=0).astype(float) for path in one_job])
