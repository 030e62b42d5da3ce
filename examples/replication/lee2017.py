"""Lee et al. (2017), Tables 1, 2 and 5.

"sieve, constant" is the paper's final model, with one hazard ratio for carriers at all ages.
"sieve" is the default, whose ratio may vary. Both have sandwich errors, not the bootstrap's.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import mixsurv as ms

from . import figures
from .measures import fit, points, risks
from .runner import Design, Job, Record
from .summaries import against_paper, published

DESIGNS = [
    Design(
        f"Lee, {censoring:.0%} censored",
        partial(ms.datasets.simulate_lee2017, censoring=censoring),
        (60, 65, 70, 75, 80),
        "carrier * sex + proband_sex",
        "family",
    )
    for censoring in (0.4, 0.6)
]
RATIOS = {
    "carrier in men": ("carrier + carrier:sex[T.male]", 4.99 * 0.73 / 2.39),
    "carrier in women": ("carrier", 4.99),
    "male in carriers": ("sex[T.male] + carrier:sex[T.male]", 0.73),
    "male in non-carriers": ("sex[T.male]", 2.39),
    "interaction": ("carrier:sex[T.male]", 0.73 / 2.39),
    "male proband": ("proband_sex[T.male]", 0.71),
}


def measure(fitter, study, design, rng):
    model = fit(fitter, study, design)
    contrasts, truth = zip(*RATIOS.values(), strict=True)
    table = model.contrast(list(contrasts))
    ratio, limits = table["exp(coef)"], (table[f"exp(coef) {s} 95%"] for s in ("lower", "upper"))
    rows = zip(RATIOS, truth, ratio, ratio * table["se(coef)"], *limits, strict=True)
    return [
        *(Record("hazard ratio", name, 0, *row) for name, *row in rows),
        *risks(model, study, design.ages, by="sex", target="risk by sex"),
        *points("curve", model.predict_cumulative_risk(np.arange(30, 101, 5)), study),
    ]


MODELS = {"Lee, constant": "sieve, constant", "Lee, default": "sieve"}
JOBS = [Job(d, name, partial(measure, f), 1000) for d in DESIGNS for name, f in MODELS.items()]


def sample_sizes():
    """Table 5. Its risks are rounded, so each size is known only within a range."""
    rows = []
    for row in published("lee2017_table5").itertuples():
        sizes = [
            ms.trial.sample_size(p0, p0 - row.effect * (p0 - p1))
            for p0, p1 in product(*(p + np.array([0, -5e-4, 5e-4]) for p in (row.p0, row.p1)))
        ]
        verdict = "matched" if min(sizes) <= row.n <= max(sizes) else "EXCEPTION"
        rows.append((row.age, row.effect, row.n, sizes[0], min(sizes), max(sizes), verdict))
    columns = ["age", "effect", "published", "ours", "least", "most", "verdict"]
    return pd.DataFrame(rows, columns=columns).set_index(["effect", "age"])


def report(results):
    paper = published("lee2017").merge(pd.Series(list(MODELS), name="method"), how="cross")
    yield from against_paper(results.records, paper.sort_values("method", kind="stable"), 1000)
    yield "Table 5, people per arm", sample_sizes()


def check(results):
    if (sample_sizes()["verdict"] != "matched").any():
        yield "A sample size differs from Table 5"


def draw(results):
    row = [(d.name, m, f"{m[5:].capitalize()}, {d.name[5:]}") for d in DESIGNS for m in MODELS]
    yield "lee2017_curves", figures.curves(results.records, [row])
