"""Wang et al. (2015), Tables 1 and 2 and the size of the permutation test.

The sieve has mixsurv's defaults and analytic errors. Ages 1, 2 and 3 stand for a genotype's own
quartiles.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import mixsurv as ms

from . import figures
from .measures import GENOTYPES, curve_tests, risk_job
from .runner import Design, Job
from .summaries import against_paper, estimates, published


def design(kind, n, censoring):
    simulate = partial(ms.datasets.simulate_wang2015, n, censoring, design=kind)
    study = simulate(random_state=0)
    ages = tuple(tuple(study.true_quantile(q, k) for q in (0.25, 0.5, 0.75)) for k in GENOTYPES)
    return Design(f"{kind}, {n} rows, {censoring:.0%} censored", simulate, ages)


CASES = [design(k, n, c) for k in ("case_1", "case_2") for n in (100, 300) for c in (0.2, 0.4)]
PARKINSON = [design("parkinson", 2275, c) for c in (0.4, 0.8)]
NULLS = [
    replace(d, name=f"null {d.name}", simulate=partial(d.simulate, null=True)) for d in PARKINSON
]
GRIDS = {d.name: np.linspace(40, 130, 16) for d in PARKINSON}


def jobs(fitter):
    return [risk_job(d, fitter, 500, grid=GRIDS.get(d.name, ())) for d in CASES + PARKINSON]


# A permutation test's size at 5% is the same with 19 resamples as with 999.
permutation = partial(curve_tests, "sieve", method="permutation", n_resamples=19)
DEFAULTS = jobs("sieve")
JOBS = [*DEFAULTS, *jobs("isotonic"), *(Job(d, "permutation", permutation, 300) for d in NULLS)]


def report(results):
    records = results.records
    records = records.assign(age=(4 * records["truth"]).round().fillna(0))
    yield from against_paper(records, published("wang2015"), 500)
    table = estimates(records)
    squares = (table["bias"] ** 2 + table["sd"] ** 2).unstack("method")
    ratio = (squares["isotonic"] / squares["sieve"]).unstack("age").droplevel("target")
    yield "Mean squared error of EM-PAVA over that of the sieve", ratio


def draw(results):
    titles = {"sieve": "Sieve", "isotonic": "EM-PAVA"}
    row = [(d.name, m, f"{t}, {d.name[-12:]}") for d in PARKINSON for m, t in titles.items()]
    yield "wang2015_curves", figures.curves(results.records, [row])
