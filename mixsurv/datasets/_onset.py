"""True distributions of the age at onset."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

SEXES = ("female", "male")


@dataclass(frozen=True)
class Weibull:
    """Risk 1 - exp(-(t / scale)^shape)."""

    shape: float
    scale: float

    def risk(self, ages: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return -np.expm1(-((np.maximum(ages, 0) / self.scale) ** self.shape))

    def quantile(self, q: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return self.scale * (-np.log1p(-q)) ** (1 / self.shape)

    def times_hazard(self, ratio: float) -> "Weibull":
        return Weibull(self.shape, self.scale * ratio ** (-1 / self.shape))


@dataclass(frozen=True)
class TruncatedExponential:
    """An exponential distribution, given onset by the age `end`."""

    scale: float
    end: float

    def risk(self, ages: np.ndarray) -> np.ndarray:
        return np.expm1(-np.clip(ages, 0, self.end) / self.scale) / np.expm1(-self.end / self.scale)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return -self.scale * np.log1p(q * np.expm1(-self.end / self.scale))


@dataclass(frozen=True)
class Never:
    """No onset at any age."""

    def risk(self, ages: np.ndarray) -> np.ndarray:
        return np.zeros_like(ages, dtype=float)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return np.full_like(q, np.inf, dtype=float)

    def times_hazard(self, ratio: float) -> "Never":
        return self


Curve = Weibull | TruncatedExponential | Never


@dataclass(frozen=True)
class Stratum:
    """People who share their covariates, and so their curves (non-carrier, carrier)."""

    curves: tuple[Curve, Curve]
    share: float = 1.0
    sex: str | None = None


@dataclass(frozen=True)
class Population:
    """Strata whose shares do not depend on genotype."""

    strata: tuple[Stratum, ...]

    @classmethod
    def of(cls, noncarrier: Curve, carrier: Curve) -> "Population":
        """A population without covariates."""
        return cls((Stratum((noncarrier, carrier)),))

    def with_sex(self, sex: str) -> "Population":
        return Population(tuple(s for s in self.strata if s.sex == sex))

    def risk(self, ages: np.ndarray, genotype: int) -> np.ndarray:
        """The risk of one genotype, averaged over the strata."""
        risks = [s.curves[genotype].risk(ages) for s in self.strata]
        return np.average(risks, axis=0, weights=[s.share for s in self.strata])

    def quantile(self, q: float, genotype: int) -> float:
        """The age at which `risk` reaches q, which lies between the strata's own."""
        ages = [float(s.curves[genotype].quantile(np.asarray(q))) for s in self.strata]
        low, high = min(ages), max(ages)
        if np.isclose(low, high, rtol=1e-12, atol=0):
            return low
        return brentq(lambda age: self.risk(age, genotype) - q, low, high)

    def onset(
        self, rank: np.ndarray, carrier: np.ndarray, stratum: np.ndarray | int = 0
    ) -> np.ndarray:
        """Each person's age at onset, from their uniform `rank` in their own distribution."""
        ages = np.empty(len(rank))
        for index, genotype in product(range(len(self.strata)), (0, 1)):
            rows = (stratum == index) & (carrier == genotype)
            ages[rows] = self.strata[index].curves[genotype].quantile(rank[rows])
        return ages


def by_sex(
    noncarrier: Weibull | Never,
    carrier: Weibull,
    male_ratio: float = 1.0,
    interaction_ratio: float = 1.0,
    share: float = 1.0,
) -> tuple[Stratum, Stratum]:
    """Equally many women, who have the given curves, and men, whose hazards are multiples."""
    men = noncarrier.times_hazard(male_ratio), carrier.times_hazard(male_ratio * interaction_ratio)
    return Stratum((noncarrier, carrier), share / 2, SEXES[0]), Stratum(men, share / 2, SEXES[1])


@lru_cache(maxsize=128)
def censoring_limit(population: Population, carrier_share: float, censoring: float) -> float:
    """The c for which censoring ages uniform on (0, c) censor the given share of people."""
    last_onset = max(population.quantile(1 - 1e-12, genotype) for genotype in (0, 1))

    def survival(age: np.ndarray) -> float:
        noncarrier, carrier = population.risk(age, 0), population.risk(age, 1)
        return float(1 - (1 - carrier_share) * noncarrier - carrier_share * carrier)

    def excess(limit: float) -> float:
        return quad(survival, 0, min(limit, last_onset))[0] / limit - censoring

    # The share censored is at most E[onset] / c, which bounds the root.
    return brentq(excess, 1e-300, last_onset / censoring)
