"""River's forecasters, driven as ours are: forecast one step, then learn the reading."""

from collections.abc import Iterable
from typing import Any

from river import time_series


def snarimax() -> Any:
    return time_series.SNARIMAX(2, 1, 1)


def one_by_one(model: Any, values: Iterable[float]) -> list[float]:
    forecasts = []
    for y in values:
        forecasts += model.forecast(1)
        model.learn_one(y)
    return forecasts


def started(model: Any, opening: Iterable[float]) -> Any:
    """River's HoltWinters cannot forecast until it has seen a period or two."""
    for y in opening:
        model.learn_one(y)
    return model
