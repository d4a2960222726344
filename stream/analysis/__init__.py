"""Whole-series tools: tests, filters, decomposition, and the choice and fitting of models.

Each takes anything that NumPy reads as a column of numbers, and raises `ForebandError` with the reason if
the series cannot answer the question.
"""

from stream.analysis.arma import ArmaFit, FTest, fit_arma, nested_f_test
from stream.analysis.components import PrincipalComponents, principal_components
from stream.analysis.correlation import Correlogram, LjungBox, correlogram, ljung_box
from stream.analysis.decomposition import Decomposition, decompose
from stream.analysis.filters import lowess, moving_average, running_median
from stream.analysis.lags import LagChoice, choose_lags
from stream.analysis.likelihood import Terms
from stream.analysis.screening import Screening, plackett_burman, screen_lags
from stream.analysis.season import KruskalWallis, find_period, kruskal_wallis
from stream.analysis.smoothing import SmoothingFit, fit_smoothing, winters_start
from stream.analysis.transforms import (
    BoxCoxPower,
    box_cox,
    box_cox_power,
    count_differences,
    difference,
    inverse_box_cox,
)
from stream.analysis.trend import CoxStuart, Drift, RunsTest, cox_stuart, drift_test, runs_test

__all__ = [
    "ArmaFit",
    "BoxCoxPower",
    "Correlogram",
    "CoxStuart",
    "Decomposition",
    "Drift",
    "FTest",
    "KruskalWallis",
    "LagChoice",
    "LjungBox",
    "PrincipalComponents",
    "RunsTest",
    "Screening",
    "SmoothingFit",
    "Terms",
    "box_cox",
    "box_cox_power",
    "choose_lags",
    "correlogram",
    "count_differences",
    "cox_stuart",
    "decompose",
    "difference",
    "drift_test",
    "find_period",
    "fit_arma",
    "fit_smoothing",
    "inverse_box_cox",
    "kruskal_wallis",
    "ljung_box",
    "lowess",
    "moving_average",
    "nested_f_test",
    "plackett_burman",
    "principal_components",
    "running_median",
    "runs_test",
    "screen_lags",
    "winters_start",
]
