"""Bootstrap against analytic standard errors, on the 2,266 rows of Lee et al. (2017)."""

from functools import partial

from .lee2017 import DESIGNS
from .measures import FITTERS, MAIN, fit
from .runner import Job, Record
from .summaries import estimates

DESIGN = DESIGNS[1]
SCHEMES = ("weights", "families")


def errors(fitter, study, design, **settings):
    """The standard errors of the risks at 60, 70 and 80, and of any coefficients."""
    model = fit(FITTERS[fitter](**settings), study, design)
    table = model.risk_table([60, 70, 80])
    found = {(row.genotype, row.time): row.se for row in table.itertuples()}
    return found | {(name, 0): se for name, se in getattr(model, "standard_errors_", {}).items()}


def ratios(fitter, scheme, study, design, rng):
    analytic = errors(fitter, study, design)
    resampled = errors(fitter, study, design, n_bootstrap=100, bootstrap=scheme, random_state=rng)
    return [Record("ratio", *key, 1, resampled[key] / se) for key, se in analytic.items()]


JOBS = [
    Job(DESIGN, f"{name}, bootstrap of {scheme}", partial(ratios, name, scheme), 15)
    for name in MAIN
    for scheme in SCHEMES
]


def report(results):
    table = estimates(results.records).droplevel(["design", "target"])
    table = table.assign(ratio=100 * (1 + table["bias"]), error=100 * table["bias_error"])
    yield "Bootstrap over analytic error, in percent", table[["studies", "ratio", "error"]]


def check(results):
    for method, ratio in results.records.groupby("method")["estimate"].mean().items():
        if not 0.75 < ratio < 1.25:
            yield f"{method}: errors are {ratio:.2f} times the analytic ones"
    study = DESIGN.simulate(random_state=0)
    for scheme in SCHEMES:
        settings = {"n_bootstrap": 10, "bootstrap": scheme, "random_state": 0}
        one, two = (errors("sieve", study, DESIGN, n_jobs=n, **settings) for n in (1, 2))
        if one != two:
            yield f"The bootstrap of {scheme} depends on n_jobs"
