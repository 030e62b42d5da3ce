"""The default sieve against other settings and fitters, on the same simulated studies.

The error is the root mean square, over studies and the design's ages, of the error in risk.
"sieve, cube root" has the settings of Wang et al. (2015), and "sieve, BIC" those of Lee et al.
(2017). Fits that did not converge are counted, and their estimates are kept.
"""

import numpy as np
import pandas as pd

from . import coverage, lee2017, ma_wang2014, wang2007, wang2015
from .designs import SHAPES, shaped
from .measures import risk_job
from .summaries import with_outcomes

SMOOTHINGS = ("smoothing 0.3", "smoothing 3", "smoothing by AIC")
PAPERS = ("sieve, cube root", "sieve, BIC")
OTHERS = ("sieve, constant", "WLS", "kin-cohort", "isotonic", "Weibull")
# Rows: the number of studies, and that for the papers' settings, which are slow.
SIZES = {300: (200, 100), 1500: (200, 100), 20_000: (20, 10)}


def jobs():
    shared = {(job.design.name, job.method): job for job in coverage.JOBS}
    for n, (many, few) in SIZES.items():
        for design in (shaped(shape, n) for shape in SHAPES):
            for name in ("sieve", *SMOOTHINGS, *PAPERS, *OTHERS):
                job = risk_job(design, name, few if name in PAPERS else many, valid=name == "sieve")
                yield shared.get((design.name, name), job)
    lee = [risk_job(design, "sieve", 100) for design in lee2017.DESIGNS]
    for default in (*wang2015.DEFAULTS, *lee, *ma_wang2014.DEFAULTS, *wang2007.DEFAULTS):
        yield default
        for name, n_studies in zip(PAPERS, (100, 40), strict=True):
            yield risk_job(default.design, name, n_studies, valid=False)


JOBS = list(jobs())


def against_default(squares):
    """Each method's error over the default's on the studies that both have, and its own error."""
    found = {}
    for method in squares:
        both = pd.DataFrame({"own": squares[method], "default": squares["sieve"]}).dropna()
        ratio = np.sqrt(both["own"].mean() / both["default"].mean())
        relative = both / both.mean()
        error = ratio / 2 * (relative["own"] - relative["default"]).sem()
        found[method] = len(both), 100 * np.sqrt(both["own"].mean()), ratio, error
    columns = ["studies", "error", "ratio", "ratio_error"]
    return pd.DataFrame.from_dict(found, "index", columns=columns).rename_axis("method")


def summary(results, genotype):
    records = results.records
    rows = with_outcomes(records[(records["target"] == "risk") & (records["group"] == genotype)])
    rows["square"] = rows["error"] ** 2
    tables = {
        design: against_default(own.pivot_table("square", "study", "method", sort=False))
        for design, own in rows.groupby("design", sort=False)
    }
    keys, runs = ["design", "method"], results.runs
    by_age = 100 * rows.groupby([*keys, "age"])["covers"].mean()
    return pd.concat(tables, names=["design"]).assign(
        coverage=by_age.groupby(keys).mean(),
        worst_age=by_age.groupby(keys).min(),
        converged=100 * runs.assign(ok=runs["status"] == "ok").groupby(keys)["ok"].mean(),
    )


def report(results):
    for genotype in "carrier", "noncarrier":
        title = f"{genotype}s: error in points, its ratio to the default's, and coverage"
        yield title.capitalize(), summary(results, genotype)
