"""The next day's forecast for the healthy plants in RECORDINGS, beside yesterday, last week and MSTL with ETS."""

import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.seasonal import MSTL

from benchmarks.harness import Figure
from benchmarks.recordings import load
from stream import Auto

_LEVEL, _ORIGINS = 0.9, 24
_WEEKS_BEFORE, _PEER_WEEKS = 5, 8


def _series(folder: Path, step: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Means over so many seconds, of each channel that moves and is read at least that often for seven weeks."""
    for log in load(folder, "plants/*/*.gz"):
        is_long = log.times[-1] - log.times[0] >= 7 * 7 * 86400
        if is_long and np.median(np.diff(log.times)) <= step and not (log.labels == 1).any():
            table = log.channels.drop(columns=list(log.drivers)).set_axis(pd.to_datetime(log.times, unit="s"))
            means = table.resample(f"{step}s").mean()
            times = (means.index - pd.Timestamp(0)).total_seconds().to_numpy()
            moving = (name for name in means if len(np.unique(means[name])) > 100)
            yield from ((f"{log.name}/{name}", times, means[name].to_numpy()) for name in moving)


def _mstl(past: np.ndarray) -> np.ndarray:
    """The seasons repeat, and what is left is smoothed with a damped trend."""
    filled = pd.Series(past[-_PEER_WEEKS * 168 :]).interpolate(limit_direction="both")
    with warnings.catch_warnings(action="ignore"):
        daily, weekly = MSTL(filled, periods=(24, 168)).fit().seasonal.to_numpy().T
        rest = ETSModel(filled - daily - weekly, trend="add", damped_trend=True).fit(disp=False).forecast(24)
    return np.asarray(rest) + daily[-24:] + weekly[-168:-144]


def _score(times: np.ndarray, values: np.ndarray, day: int) -> dict[str, float] | None:
    model, learned, rows = Auto(level=_LEVEL), 0, []
    for at in np.linspace(_WEEKS_BEFORE * 7 * day, len(values) - day, _ORIGINS).astype(int):
        if not np.isfinite(values[at - day : at + day]).all():
            continue
        model.learn_many(values[learned:at], times[learned:at])
        began, ours = time.process_time(), model.forecast_interval(day)
        row, truth, learned = {"ms": 1000 * (time.process_time() - began)}, values[at : at + day], at
        yesterday, last_week = values[at - day : at], values[at - 7 * day : at - 6 * day]
        guesses = {"auto": ours.mean, "yesterday": yesterday}
        guesses["last week"] = np.where(np.isnan(last_week), yesterday, last_week)
        if day == 24:
            began, guesses["MSTL with ETS"] = time.process_time(), _mstl(values[:at])
            row["peer's ms"] = 1000 * (time.process_time() - began)
        row["coverage"] = 100 * np.mean((ours.lower <= truth) & (truth <= ours.upper))
        rows.append(row | {name: np.abs(truth - guess).mean() for name, guess in guesses.items()})
    return pd.DataFrame(rows).mean().to_dict() if rows else None


def measure() -> Iterator[Figure]:
    for step in (3600, 900, 300) if (folder := os.environ.get("RECORDINGS")) else ():
        scores = {name: _score(times, values, 86400 // step) for name, times, values in _series(Path(folder), step)}
        if (table := pd.DataFrame({name: each for name, each in scores.items() if each}).T).empty:
            continue
        errors = table.filter(["auto", "last week", "MSTL with ETS"]).div(table["yesterday"], axis=0)
        what, unit = f"A day ahead, {len(table)} series read every {step // 60} min", "× yesterday's error"
        if step == 3600:
            hourly = errors["auto"]
        else:  # fewer series are read so often, and they may be harder ones
            errors["auto, on the same series by the hour"] = hourly
        for name, own in errors.items():
            is_ours = name == "auto"
            yield Figure(f"{what}: {name}", np.exp(np.log(own).mean()), unit, at_most=0.76 if is_ours else np.inf)
            yield Figure(f"{what}: {name}, worst series", own.max(), unit, at_most=1.05 if is_ours else np.inf)
        yield Figure(f"{what}: coverage at {_LEVEL:.0%}", table["coverage"].mean(), "%", at_least=88, at_most=92)
        peer = table["peer's ms"].median() if step == 3600 else None
        yield Figure(f"{what}: a forecast", table["ms"].median(), "ms", peer=peer, peer_name="MSTL with ETS")
