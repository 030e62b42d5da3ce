"""Wald statistics, and the result that every test returns."""

from typing import Any

import numpy as np
import pandas as pd
from lifelines.statistics import StatisticalResult
from scipy.stats import chi2

from mixsurv._core.arrays import Array, divide
from mixsurv._core.intervals import correlations
from mixsurv._reporting.report import in_notebook, latex_table, p_cells, without_mathjax


class Result(StatisticalResult):
    """lifelines' own, but for how it prints."""

    def print_summary(self, decimals: int = 2, style: str | None = None, **facts: Any) -> None:
        # Wherever IPython is installed, lifelines shows a script "<IPython...HTML object>".
        super().print_summary(decimals, style or (None if in_notebook() else "ascii"), **facts)

    def to_html(self, decimals: int = 2, **facts: Any) -> str:
        with pd.option_context("display.max_colwidth", None):
            return without_mathjax(super().to_html(decimals, **facts))

    def to_latex(self, decimals: int = 2, **facts: Any) -> str:
        cells = self.summary.map(lambda value: f"{value:.{decimals}f}")
        return latex_table(cells.assign(p=p_cells(self.summary["p"], decimals)))


def wald(values: Array, covariance: Array, negligible: float = 0.0) -> tuple[float, int, float]:
    """The statistic, its degrees of freedom and its p-value.

    Values that repeat one another, such as a step curve's at two close ages, count once. So do
    those that differ in a direction with a `negligible` share of the main one's variance.
    """
    if not (np.isfinite(values).all() and np.isfinite(covariance).all()):
        return np.nan, len(values), np.nan
    sizes, directions = np.linalg.eigh(correlations(covariance))
    scores = divide(values, np.sqrt(np.diag(covariance).clip(0))) @ directions
    kept = sizes > max(1e-7, negligible * sizes[-1])
    statistic, df = float(np.sum(scores[kept] ** 2 / sizes[kept])), int(kept.sum())
    return statistic, df, float(chi2.sf(statistic, df))
