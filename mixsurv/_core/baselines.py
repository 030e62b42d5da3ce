"""Each class's hazard by age, before covariates, at the marks of one sample.

Class k has the log hazard `coefs[k] @ basis(age)`, plus for the sieve the log of a baseline that
jumps at event ages. With C causes, `coefs` is (K, Q): each cause's q coefficients in turn.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mixsurv._core.arrays import Array
from mixsurv._core.bases import Basis
from mixsurv._core.marks import Marks
from mixsurv._core.risk_sets import RiskSets


@dataclass(frozen=True)
class Hazards:
    """A baseline at one value of the parameters."""

    coefs: Array  # (K, Q)
    jumps: Array  # (K, E)
    cumulative: Array  # (K, marks)


def by_cause(bases: tuple[Basis, ...], ages: Array, cause: Array) -> Array:
    """(Q, ages) values of each age's own cause's basis, for ages sorted by cause."""
    if len(bases) == 1:
        return bases[0](ages)
    return block_diag(*(basis(ages[cause == c]) for c, basis in enumerate(bases)))


def cause_slices(bases: tuple[Basis, ...]) -> list[slice]:
    """Where each cause's coefficients lie along Q."""
    stops = np.cumsum([len(basis.one) for basis in bases])
    return [slice(stop - len(basis.one), stop) for stop, basis in zip(stops, bases, strict=True)]


class StepBaseline:
    """Jumps at the event ages (Wang et al. 2015, section 2.2)."""

    def __init__(self, marks: Marks, bases: tuple[Basis, ...], efron: bool) -> None:
        self.risk_sets = sets = RiskSets(marks, efron)
        self.features = by_cause(bases, sets.age, sets.block // (marks.n_blocks // len(bases)))
        self.event_features = sets.at_events(self.features)

    def evaluate(self, log_jumps: Array, coefs: Array) -> Hazards:
        jumps = np.exp(log_jumps + coefs @ self.features)
        return Hazards(coefs, jumps, self.risk_sets.exposure(jumps))

    def gradient(self, hazards: Hazards, k: int) -> Array:
        """(Q, marks) derivatives of class k's cumulative hazards."""
        return self.risk_sets.exposure(self.features * hazards.jumps[k])

    def curvature(self, hazards: Hazards, k: int, weight: Array) -> Array:
        """(Q, Q) weighted sum of their second derivatives."""
        expected = hazards.jumps[k] * self.risk_sets.at_risk(weight)
        return (self.features * expected) @ self.features.T


class SmoothBaseline:
    """No jumps: the basis is the whole log hazard, and has an integral in closed form."""

    def __init__(self, marks: Marks, bases: tuple[Any, ...]) -> None:
        self._causes = [
            (basis, part, marks.age[marks.cause == c])
            for c, (basis, part) in enumerate(zip(bases, cause_slices(bases), strict=True))
        ]
        self.event_features = by_cause(bases, marks.age[marks.events], marks.cause[marks.events])

    def evaluate(self, log_jumps: Array, coefs: Array) -> Hazards:
        cumulative = [
            np.concatenate([basis.integral(row[part], ages) for basis, part, ages in self._causes])
            for row in coefs
        ]
        return Hazards(coefs, np.empty((len(coefs), 0)), np.array(cumulative))

    def gradient(self, hazards: Hazards, k: int) -> Array:
        coefs = hazards.coefs[k]
        return block_diag(*(basis.gradient(coefs[part], at) for basis, part, at in self._causes))

    def curvature(self, hazards: Hazards, k: int, weight: Array) -> Array:
        weights = np.split(weight, len(self._causes))
        return block_diag(
            *(
                basis.curvature(hazards.coefs[k, part], ages, w)
                for (basis, part, ages), w in zip(self._causes, weights, strict=True)
            )
        )
