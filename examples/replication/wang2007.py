"""Bias and coverage on a simulated study like the Parkin study of Wang et al. (2007).

The paper has no simulation. At its size about 18 relatives are affected, three of them carriers.
"""

from functools import partial

import numpy as np

import mixsurv as ms

from . import figures
from .measures import risk_job
from .runner import Design
from .summaries import estimates, percent

PARKIN = Design("Parkin-like", ms.datasets.simulate_wang2007, (50, 60, 70), cluster_col="family")
# The paper's estimator, before and after it is made monotone, and the default sieve.
METHODS = {
    "raw": {"fitter": ms.KinCohortFitter(monotone=False), "censor_age_col": "censor_age"},
    "monotone": {"fitter": "kin-cohort, censoring ages"},
    "sieve": {"fitter": "sieve"},
}
job = partial(risk_job, PARKIN, n_studies=1000, grid=np.arange(20, 76, 5))
JOBS = [job(label=name, **options) for name, options in METHODS.items()]
DEFAULTS = JOBS[-1:]


def report(results):
    yield "Risks, in percent", percent(estimates(results.records).droplevel(["design", "target"]))


def draw(results):
    titles = "Kin-cohort, raw", "Kin-cohort, monotone", "Sieve"
    row = [(PARKIN.name, *panel) for panel in zip(METHODS, titles, strict=True)]
    yield "wang2007_curves", figures.curves(results.records, [row])
