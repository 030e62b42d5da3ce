"""Wald statistics, and the result that every test returns."""

from typing import Any

import numpy as np
from lifelines.statistics import StatisticalResult
from scipy.stats import chi2

from mixsurv._core.arrays import Array, divide
from mixsurv._core.intervals import correlations
from mixsurv._reporting.report import latex_table


class Result(StatisticalResult):
    """lifelines' own, except that its LaTeX leaves names unescaped."""

    def to_latex(self, decimals: int = 2, **options: Any) -> str:
        return latex_table(self.summary.map(lambda value: f"{value:.{decimals}f}"))


def wald(values: Array, covariance: Array) -> tuple[float, int, float]:
    """The statistic, its degrees of freedom and its p-value.

    Values that repeat one another, such as a step curve's at two close ages, count once.
    """
    if not (np.isfinite(values).all() and np.isfinite(covariance).all()):
        return np.nan, len(values), np.nan
    sizes, directions = np.linalg.eigh(correlations(covariance))
    scores = divide(values, np.sqrt(np.diag(covariance).clip(0))) @ directions
    kept = sizes > 1e-7
    statistic, df = float(np.sum(scores[kept] ** 2 / sizes[kept])), int(kept.sum())
    return statistic, df, float(chi2.sf(statistic, df))
