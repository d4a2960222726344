"""How often the analysis is right on simulated series, and how long `foreband analyze` takes.

`python -m benchmarks.analysis --quick` takes fewer draws.
"""

import os
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from benchmarks.harness import Figure, rate, report
from stream import analysis
from stream.analysis import Terms
from stream.analysis.screening import Family
from stream.events import Floats

_BURN_IN = 500


@dataclass(frozen=True)
class Process:
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    @property
    def terms(self) -> Terms:
        return Terms(*(tuple(lag for lag, weight in enumerate(side, 1) if weight) for side in (self.ar, self.ma)))

    @property
    def family(self) -> Family:
        return "arma" if self.ar and self.ma else "ar" if self.ar else "ma"

    def draw(self, seed: int, readings: int = 1350) -> Floats:
        noise = np.random.default_rng(seed).normal(0, 0.005, _BURN_IN + readings)
        return np.asarray(lfilter([1, *self.ma], [1, *np.negative(self.ar)], noise)[_BURN_IN:])


# Silva's twelve (UNIFEI, 2013).
PROCESSES = {
    "A": Process(ar=(0.55,)),
    "B": Process(ar=(0.45, -0.5)),
    "C": Process(ar=(0.4, 0.15, 0.25)),
    "D": Process(ar=(0.5, 0, 0.25)),
    "E": Process(ma=(0.3, 0.3, 0.5)),
    "F": Process(ma=(0, 0.5)),
    "G": Process(ma=(0.65,)),
    "H": Process(ma=(0.5, -0.35)),
    "I": Process((0.1, 0.85), (0.6,)),
    "J": Process((0.45, 0.5), (0, 0.5)),
    "K": Process((0.1, 0.25, 0.45), (0.35, 0.5, 0.65)),
    "L": Process((0.25,), (0.2,)),
}


def identification_rate(choose: Callable[[Floats, Family], Terms], draws: int) -> float:
    """The share of draws whose lags are named exactly, with no constant. No two draws share their noise."""
    cases = list(product(range(draws), PROCESSES.values()))
    return sum(choose(each.draw(seed), each.family) == each.terms for seed, (_, each) in enumerate(cases)) / len(cases)


def _extra_lag_is_needed(series: Floats) -> bool:
    fits = (analysis.fit_arma(series, Terms(ar=lags)) for lags in ((), (1,)))
    return not analysis.nested_f_test(*fits).smaller_is_enough


def _outside_bounds(series: Floats, kind: str) -> float:
    found = analysis.correlogram(series, 10)
    return float(np.mean(np.abs(getattr(found, kind)[1:]) > found.bound))


# Each says whether it rejects, at a nominal 5%, that the series is white noise.
TESTS: dict[str, Callable[[Floats], float]] = {
    "Cox-Stuart": lambda series: analysis.cox_stuart(series).verdict != "none",
    "Runs test": lambda series: analysis.runs_test(series).verdict != "none",
    "Drift test": lambda series: analysis.drift_test(series).p_value < 0.05,
    "Kruskal-Wallis": lambda series: analysis.kruskal_wallis(series, 12).seasonal,
    "Ljung-Box": lambda series: not analysis.ljung_box(series).white,
    "Nested F test": _extra_lag_is_needed,
    "ACF bounds": partial(_outside_bounds, kind="acf"),
    "PACF bounds": partial(_outside_bounds, kind="pacf"),
    "Box-Cox interval": lambda series: analysis.box_cox_power(10 + series).needed,
}


def rejection_rate(rejects: Callable[[Floats], float], draws: int, readings: int) -> float:
    return float(np.mean([rejects(series) for series in np.random.default_rng(0).normal(size=(draws, readings))]))


def _identification(draws: int) -> Iterator[Figure]:
    def figure(how: str, choose: Callable[[Floats, Family], Terms], at_least: float = -np.inf) -> Figure:
        work = f"Exact ARMA terms in {draws} draws of 12 simulated processes, {how}"
        return Figure(work, 100 * identification_rate(choose, draws), "%", at_least=at_least)

    yield figure("family given", lambda series, family: analysis.choose_lags(series, family).terms, 80)
    yield figure("family unknown", lambda series, _: analysis.choose_lags(series).terms)
    yield figure("family given, by the design alone", lambda series, family: analysis.screen_lags(series, family).terms)


def _white_noise(draws: int) -> Iterator[Figure]:
    doubt = round(300 * np.sqrt(0.05 * 0.95 / draws), 1)  # three standard errors, in percent
    for name, rejects in TESTS.items():
        work = f"{name}: rejections at a nominal 5%, in {draws:,} draws of 1,500 readings of white noise"
        yield Figure(work, 100 * rejection_rate(rejects, draws, 1500), "%", at_least=5 - doubt, at_most=5 + doubt)
    found = rejection_rate(lambda series: analysis.find_period(series) is not None, draws // 4, 1500)
    yield Figure(f"A period found in {draws // 4:,} of those draws", 100 * found, "%", at_most=5)


def _command_seconds(series: Floats, folder: Path) -> float:
    """CPU time of the whole command with every output, imports included. Compiled models are kept in `folder`."""
    np.savetxt(folder / "log.csv", series, header="value", comments="")
    outputs = ["--json", "--report", folder / "report.html", "--write-config", folder / "settings.toml"]
    command = [sys.executable, "-m", "adapters", "analyze", folder / "log.csv", *outputs]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"FOREBAND_CACHE_DIR": str(folder)})
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def _speed() -> Iterator[Figure]:
    process = PROCESSES["K"]
    series = process.draw(0, 1500)
    seasonal = 1 + series + 0.05 * np.sin(2 * np.pi * np.arange(1500) / 24)
    with tempfile.TemporaryDirectory() as folder:
        first = _command_seconds(seasonal, Path(folder))
        yield Figure("`analyze`, the first run on a machine, which compiles the models", first, "s of CPU")
        for name, values in (("ARMA(3,3)", series), ("seasonal", seasonal)):
            work = f"`analyze` with every output, 1,500 simulated {name} readings"
            yield Figure(work, _command_seconds(values, Path(folder)), "s of CPU", at_most=10)
    with warnings.catch_warnings(action="ignore"):
        peer = rate(lambda: ARIMA(series, order=(3, 0, 3), trend="n").fit(), 1, repeats=3)
    ours = rate(partial(analysis.fit_arma, series, process.terms), 1)
    yield Figure("Exact ARMA(3,3) fit with standard errors", ours, "fits/s", peer=peer, peer_name="statsmodels")


def measure(*, quick: bool = False) -> Iterator[Figure]:
    yield from _speed()
    yield from _identification(2 if quick else 10)
    yield from _white_noise(100 if quick else 1000)


if __name__ == "__main__":
    raise SystemExit(report(measure(quick="--quick" in sys.argv)))
