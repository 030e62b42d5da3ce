"""Ma and Wang (2014), Tables 1-3, the power curves and the simulated Huntington-like study.

The least-squares estimators have the paper's settings: not monotone, and tails carried flat.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

import mixsurv as ms

from . import figures
from .measures import GENOTYPES, WLS, curve_tests, fit, fitted_risks, p_value, points, risk_job
from .runner import Design, Job
from .summaries import LEVELS, against_paper, estimates, percent, published, rejections

AGES = (0.975, 1.95, 2.925)
STATISTICS = ("sup", "integral", "signed_integral", "increments")
EXPONENTIAL = {
    d: Design(f"Ma-Wang, d={d}", partial(ms.datasets.simulate_ma_wang2014, d=d), AGES)
    for d in (1, 1.2, 1.4, 1.6, 1.8, 2)
}
NULL, ALTERNATIVE = EXPONENTIAL[1], EXPONENTIAL[2]
HUNTINGTON = Design(
    "Huntington-like", partial(ms.datasets.simulate_ma_wang2014, design="huntington"), (40, 60, 80)
)
# Censoring is uniform between these ages. Curves are drawn to just short of the last.
CENSORING = {ALTERNATIVE.name: (0, 3.9), HUNTINGTON.name: (20, 100)}

paper_wls = partial(WLS, monotone=False, tail="carry")


def grid(design):
    return np.linspace(0, 0.95 * CENSORING[design.name][1], 16)


def least_squares(study, design, rng, **settings):
    ages = grid(design) if design.name in CENSORING else ()
    return fitted_risks(paper_wls(**settings), study, design, rng, ages)


def oracle(study, design, rng):
    """Weights of one over each group's true Kaplan-Meier variance, S^2 / r * int dH / (S^2 G)."""
    first, last = CENSORING[design.name]
    mesh = np.linspace(0, last, 1000, endpoint=False)
    followed = np.minimum((last - mesh) / (last - first), 1)

    def weights(probabilities, ages):
        sizes = np.isclose(study.data["p"].to_numpy(), probabilities[:, 1:]).sum(axis=1)
        risk = probabilities @ study.true_risk(mesh).to_numpy().T
        integral = cumulative_trapezoid(1 / ((1 - risk) ** 2 * followed), risk, initial=0)
        variance = np.array([np.interp(ages, mesh, row) for row in (1 - risk) ** 2 * integral])
        # A group that is never affected has no variance.
        return sizes[:, None] / np.maximum(variance, 1e-6)

    return least_squares(study, design, rng, weighting=weights)


def npmle2(study, design, rng):
    """Maximise the likelihood over a free jump for each genotype at each onset, by EM.

    This is inconsistent, because each onset ends up wholly in one genotype.
    """
    rows = study.data.sort_values("age")
    age, event = rows["age"].to_numpy(), rows["event"].to_numpy() == 1
    prior = np.array([1 - rows["p"], rows["p"]])
    posterior = np.ones_like(prior)  # both genotypes start from the pooled curve
    for _ in range(200):
        at_risk = posterior[:, ::-1].cumsum(axis=1)[:, ::-1]
        hazard = event * posterior / np.maximum(at_risk, 1e-300)
        survival = np.cumprod(1 - hazard, axis=1)
        joint = prior * np.where(event, -np.diff(survival, prepend=1), survival)
        previous, posterior = posterior, joint / np.maximum(joint.sum(axis=0), 1e-300)
        if np.abs(posterior - previous).max() < 1e-5:
            break
    risk = np.vstack([np.zeros(2), 1 - survival.T])
    records = []
    for target, ages in ("risk", design.ages), ("curve", grid(design)):
        values = risk[np.searchsorted(age, ages, side="right")]
        records += points(target, pd.DataFrame(values, ages, GENOTYPES), study)
    return records


def wald_tests(study, design, rng):
    model, target = fit(paper_wls(), study, design), "size" if design.name == NULL.name else "power"
    ages = {f"at {age}": age for age in AGES} | {"at all three": AGES}
    return [
        p_value(k, ms.statistics.risk_difference_test(model, t), target) for k, t in ages.items()
    ]


def resampling(design, method, n_studies, n_resamples, statistics=("sup",)):
    options = {"method": method, "n_resamples": n_resamples, "statistics": statistics}
    target = "size" if design is NULL else "power"
    return Job(
        design, method, partial(curve_tests, paper_wls(), target=target, **options), n_studies
    )


ESTIMATORS = {
    "oracle": oracle,
    "WLS": least_squares,
    "IND": partial(least_squares, group_estimator="ind"),
    "NPMLE1": partial(least_squares, weighting="equal"),
    "NPMLE2": npmle2,
}
BETWEEN = [design for design in EXPONENTIAL.values() if design not in (NULL, ALTERNATIVE)]
DEFAULTS = [
    risk_job(ALTERNATIVE, "sieve", 200),
    risk_job(HUNTINGTON, "sieve", 200, grid=grid(HUNTINGTON)),
]
JOBS = [
    *(Job(ALTERNATIVE, name, measure, 1000) for name, measure in ESTIMATORS.items()),
    *(Job(HUNTINGTON, name, measure, 200, name == "WLS") for name, measure in ESTIMATORS.items()),
    *DEFAULTS,
    Job(NULL, "WLS", least_squares, 1000),
    *(Job(design, "Wald", wald_tests, 1000) for design in (NULL, ALTERNATIVE)),
    *(Job(design, "Wald", wald_tests, 300) for design in BETWEEN),
    *(resampling(design, "permutation", 300, 199) for design in (NULL, ALTERNATIVE)),
    *(resampling(design, "permutation", 100, 99) for design in BETWEEN),
    resampling(ALTERNATIVE, "multiplier", 200, 999, STATISTICS),
]


def report(results):
    records = results.records
    yield from against_paper(records, published("ma_wang2014"), 1000)
    yield "Rejections at 5%, in percent", percent(rejections(records).droplevel("age"))
    yield "Huntington-like study, in percent", percent(estimates(records).loc[HUNTINGTON.name])


def draw(results):
    layout = [[(d.name, name, name) for name in ESTIMATORS] for d in (ALTERNATIVE, HUNTINGTON)]
    yield "ma_wang2014_curves", figures.curves(results.records, layout)

    tests = {f"at {age}": f"At {age}" for age in AGES} | {
        "at all three": "At all three",
        "curve, sup, permutation": "Whole curve",
    }
    figure, axes = figures.panels(1, len(tests), sharey=True)
    for level in LEVELS:
        rates = rejections(results.records, level).droplevel(["method", "target", "age"])
        for ax, (test, title) in zip(axes.flat, tests.items(), strict=True):
            own = rates.loc[[(design.name, test) for design in EXPONENTIAL.values()]]
            ax.errorbar(list(EXPONENTIAL), own["rate"], 1.96 * own["error"], label=f"Level {level}")
            ax.set_title(title, fontsize=10)
            ax.set_xlabel("d")
    axes[0, 0].set_ylabel("Rejection rate")
    legend = axes[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    yield "ma_wang2014_power", figure
