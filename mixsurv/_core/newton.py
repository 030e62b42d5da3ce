"""Newton's method with a line search, for the penalised likelihood."""

from dataclasses import dataclass

import numpy as np

from mixsurv._core.arrays import Array
from mixsurv._core.information import Information
from mixsurv._core.likelihood import Likelihood, Point

_MOST_STEPS = 300
_LONGEST_STEP = 4.0  # on the log hazard scale
_SMALL_GAIN = 1e-7


@dataclass(frozen=True)
class Penalty:
    """|root @ coefs|^2 / 2 + lasso @ |coefs|."""

    root: Array
    lasso: Array

    @property
    def matrix(self) -> Array:
        return self.root.T @ self.root

    def __call__(self, coefs: Array) -> float:
        return float(np.sum((self.root @ coefs) ** 2) / 2 + self.lasso @ np.abs(coefs))


@dataclass(frozen=True)
class Maximum:
    point: Point
    n_steps: int
    failure: str  # why the search did not converge; empty if it did
    rough_covariance: Array  # of the coefficients: enough to tell which are unbounded


def maximise(model: Likelihood, start: Array, penalty: Penalty, hold: bool = False) -> Maximum:
    """Climb from `start`. With `hold`, only the jumps move."""
    with np.errstate(all="ignore"):
        point = Point(model, start)
        rough = np.zeros((len(point.coefs),) * 2)
        for n_steps in range(1, _MOST_STEPS + 1):
            gradient, orthant, free = _slope(point, penalty, hold)
            if not np.isfinite(gradient).all():
                return Maximum(point, n_steps, "the hazards overflowed", rough)
            step, gain, information = _newton_step(point, gradient, penalty, free)
            rough, is_concave = information.rough_covariance, information.is_concave
            del information  # as large as the data, and about to be rebuilt
            better = _line_search(point, step, gradient, orthant, penalty)
            point = better or point
            if gain < _SMALL_GAIN or (better is None and gain < 1e3 * _SMALL_GAIN):
                return Maximum(
                    point, n_steps, "" if is_concave else "it stopped at a saddle", rough
                )
            if better is None:
                return Maximum(point, n_steps, "no step raised the likelihood", rough)
    return Maximum(point, n_steps, f"the likelihood still rose after {n_steps} steps", rough)


def _slope(point: Point, penalty: Penalty, hold: bool) -> tuple[Array, Array, Array]:
    """The penalised gradient, the side of zero that each lasso coefficient keeps to, and which
    coefficients may move (Andrew and Gao 2007)."""
    gradient = point.gradient()
    slope = gradient[point.model.n_jumps :]
    slope -= penalty.matrix @ point.coefs
    at_zero = (penalty.lasso > 0) & (point.coefs == 0)
    orthant = np.sign(np.where(at_zero, slope, point.coefs)) * (penalty.lasso > 0)
    free = ~(at_zero & (np.abs(slope) <= penalty.lasso)) & (not hold)
    slope -= penalty.lasso * orthant
    slope *= free
    return gradient, orthant, free


def _newton_step(
    point: Point, gradient: Array, penalty: Penalty, free: Array
) -> tuple[Array, float, Information]:
    information = point.information(penalty.matrix, free)
    step = information.precondition(gradient[None])[0]
    gain = gradient @ step
    if information.is_concave:
        # Far from the top, a rough solve does as well as an exact one.
        tolerance = float(np.clip(np.sqrt(abs(gain)) / 10, 1e-4, 0.1))
        step = information.solve(gradient[None], tolerance)[0]
    return step, float(gradient @ step), information


def _line_search(
    point: Point, step: Array, gradient: Array, orthant: Array, penalty: Penalty
) -> Point | None:
    value = point.value - penalty(point.coefs)
    length = min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
    for _ in range(40):
        params = point.params + length * step
        coefs = params[point.model.n_jumps :]
        coefs[coefs * orthant < 0] = 0
        trial = Point(point.model, params)
        wanted = 1e-4 * max(0.0, float(gradient @ (params - point.params))) - 1e-14 * abs(value)
        if np.isfinite(trial.value) and trial.value - penalty(coefs) - value >= wanted:
            return trial
        length /= 2
    return None
