"""Which of a log's channels move together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy

from stream.analysis.components import PrincipalComponents, principal_components
from stream.analysis.trace import Trace
from stream.events import Floats

_LEAST_ROWS = 20
_TIGHT, _TIGHT_CHANGES = 0.9, 0.7


@dataclass(frozen=True, slots=True)
class Tie:
    sensors: tuple[str, ...]
    leading_share: float
    loadings: Floats
    """The channels' weights in the leading component."""
    leading: Trace
    """That component, as the part of the first channel that they share, and so in its units."""


@dataclass(frozen=True, slots=True)
class Channels:
    sensors: tuple[str, ...]
    components: PrincipalComponents
    ties: tuple[Tie, ...]


def study_channels(traces: Mapping[str, Trace]) -> Channels | None:
    """PCA over the time that the channels share. None if fewer than two vary in it."""
    times, columns = _side_by_side(traces)
    if len(columns) < 2:
        return None
    names, table = tuple(columns), np.column_stack(list(columns.values()))
    components = principal_components(table)
    # Any two channels that drift look correlated, so their changes must agree as well.
    lag = max(1, len(table) // 50)
    with np.errstate(invalid="ignore", divide="ignore"):
        changes = np.nan_to_num(np.corrcoef(table[lag:] - table[:-lag], rowvar=False))
    agree = changes * np.sign(components.correlations) >= _TIGHT_CHANGES
    distances = np.where(agree, 1 - np.abs(components.correlations), 1.0)[np.triu_indices(len(names), 1)]
    labels = hierarchy.fcluster(hierarchy.linkage(distances, "complete"), 1 - _TIGHT, "distance")
    ties: list[Tie] = []
    for label in dict.fromkeys(labels.tolist()):
        members = np.flatnonzero(labels == label)
        if len(members) > 1:
            ties.append(_tie(tuple(names[i] for i in members), times, table[:, members], traces[names[0]].dated))
    return Channels(names, components, tuple(ties))


def _side_by_side(traces: Mapping[str, Trace]) -> tuple[Floats, dict[str, Floats]]:
    """The slowest's times, and the channels at them. One that shares little time with those before it is left out."""
    times = np.empty(0)
    kept: dict[str, Trace] = {}
    for name, trace in sorted(traces.items(), key=lambda item: -len(item[1])):
        if len(trace) < _LEAST_ROWS or np.ptp(trace.values) == 0:
            continue
        shared = times[(trace.times[0] <= times) & (times <= trace.times[-1])] if kept else trace.times
        if len(shared) >= max(_LEAST_ROWS, len(times) // 2):
            own = trace.times[(shared[0] <= trace.times) & (trace.times <= shared[-1])]
            times, kept[name] = own if _LEAST_ROWS <= len(own) < len(shared) else shared, trace
    columns = {name: np.interp(times, kept[name].times, kept[name].values) for name in traces if name in kept}
    return times, {name: column for name, column in columns.items() if np.ptp(column) > 0}


def _tie(sensors: tuple[str, ...], times: Floats, table: Floats, dated: bool) -> Tie:
    own = principal_components(table)
    leading = own.means[0] + own.deviations[0] * own.loadings[0, 0] * own.scores[:, 0]
    return Tie(sensors, float(own.shares[0]), own.loadings[0], Trace.of(times, leading, dated))
