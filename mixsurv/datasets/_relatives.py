"""First-degree relatives of probands, with genotypes by Mendelian inheritance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mixsurv._genetics.mendelian import carrier_probability
from mixsurv.datasets._onset import SEXES
from mixsurv.datasets._study import labels

_RELATIONSHIPS = ("parent", "sibling", "child")


@dataclass(frozen=True)
class Relatives:
    """One entry per relative, in order of family. `relationship` indexes `_RELATIONSHIPS`."""

    family: np.ndarray
    relationship: np.ndarray
    male: np.ndarray
    carrier: np.ndarray
    censor_age: np.ndarray

    def probability(self, proband_genotype: int | str, allele_frequency: float) -> np.ndarray:
        """Each relative's carrier probability, were this their proband's test result."""
        return _probabilities(proband_genotype, float(allele_frequency))[self.relationship]

    def columns(self) -> dict[str, np.ndarray]:
        return {
            "sex": labels(SEXES, self.male),
            "relationship": labels(_RELATIONSHIPS, self.relationship),
        }


@lru_cache(maxsize=128)
def _probabilities(proband_genotype: int | str, allele_frequency: float) -> np.ndarray:
    return np.array(
        [carrier_probability(name, proband_genotype, allele_frequency) for name in _RELATIONSHIPS]
    )


def draw_relatives(
    proband_copies: np.ndarray,
    allele_frequency: float,
    mean_siblings: float,
    mean_children: float,
    rng: np.random.Generator,
) -> Relatives:
    """Both parents of each proband, and Poisson numbers of siblings and children."""
    n_families = len(proband_copies)
    siblings = rng.poisson(mean_siblings, n_families)
    sizes = 2 + siblings + rng.poisson(mean_children, n_families)
    family = np.repeat(np.arange(n_families), sizes)
    # Within a family: mother, father, siblings, children.
    place = np.arange(len(family)) - (np.cumsum(sizes) - sizes)[family]
    relationship = (place >= 2).astype(int) + (place >= 2 + siblings[family])
    male = np.where(place < 2, place == 1, rng.random(len(family)) < 0.5)
    carrier = _inherit(proband_copies, allele_frequency, family, relationship, male, rng)
    censor_age = _censor_ages(n_families, family, relationship, rng)
    return Relatives(family, relationship, male, carrier, censor_age)


def _inherit(
    proband_copies: np.ndarray,
    allele_frequency: float,
    family: np.ndarray,
    relationship: np.ndarray,
    male: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Whether each relative has at least one copy, under random mating."""
    n_families = len(proband_copies)
    # Two alleles each, shape (families, 2). A parent's first is the one that the proband got.
    mother, father, partner = rng.random((3, n_families, 2)) < allele_frequency
    maternal = rng.random(n_families) < 0.5
    mother[:, 0] = (proband_copies == 2) | ((proband_copies == 1) & maternal)
    father[:, 0] = (proband_copies == 2) | ((proband_copies == 1) & ~maternal)
    proband = np.column_stack([mother[:, 0], father[:, 0]])

    first, second = rng.integers(2, size=(2, len(family)))
    parent = np.where(male, father.any(axis=1)[family], mother.any(axis=1)[family])
    sibling = mother[family, first] | father[family, second]
    child = proband[family, first] | partner[family, second]
    return np.choose(relationship, [parent, sibling, child])


def _censor_ages(
    n_families: int, family: np.ndarray, relationship: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Age at interview or at an earlier death, neither related to genotype or onset."""
    proband_age = rng.uniform(40, 75, n_families)[family]
    least_gap = np.array([20, -10, -35])[relationship]
    greatest_gap = np.array([35, 10, -20])[relationship]
    interview = proband_age + rng.uniform(least_gap, greatest_gap)
    return np.minimum(interview, rng.uniform(60, 100, len(family)))
