"""Family designs that several studies share. Each has 1,500 rows unless its name says otherwise."""

from dataclasses import replace
from functools import partial

import numpy as np

import mixsurv as ms

from .runner import Design

AGES = (40, 50, 60, 70, 80)
SHAPES = {
    # Carriers' hazard ratio is 6.1 at all ages,
    "proportional": {},
    # falls from 9.1 at age 40 to 2.3 at 80,
    "falling": {"carrier_onset": (2, 71), "noncarrier_onset": (4, 110)},
    # or falls from 6.1 at 40, through 1 at 63, to 0.4 at 80.
    "crossing": {"carrier_onset": (2, 90), "noncarrier_onset": (6, 85)},
}


def _one_per_family(n, random_state, **options):
    study = ms.datasets.simulate_families(n, random_state=random_state, **options)
    sizes = np.bincount(study.data["family"])
    return replace(study, data=study.data.iloc[sizes.cumsum() - 1 - random_state.integers(sizes)])


def unrelated(name, n=1500, **options):
    """One relative from each family, so that not even genotypes are shared. Model-based errors."""
    return Design(name, partial(_one_per_family, n, **options), AGES)


def correlated(name, **options):
    """300 families whose ages at onset have a correlation of 0.7. Errors clustered by family."""
    simulate = partial(ms.datasets.simulate_families, 300, family_correlation=0.7, **options)
    return Design(name, simulate, AGES, cluster_col="family")


def shaped(shape, n=1500):
    return unrelated(f"{shape}, {n} rows", n, **SHAPES[shape])
