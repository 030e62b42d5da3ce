"""The observed likelihood of a hazard regression with latent classes, and its derivatives.

    l_ik = d_i (log hazard_k(Y_i) + x_ik' b) - exp(x_ik' b) cumulative_hazard_k(Y_i)

(Lee et al. 2017, eq. 2.) The parameters are E log jumps, then P coefficients: Q for each of the V
effects that vary with age, then b. Class k takes the varying effects with weights `loadings[k]`.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mixsurv._core.arrays import Array
from mixsurv._core.baselines import SmoothBaseline, StepBaseline
from mixsurv._core.information import Information
from mixsurv._core.marks import Marks
from mixsurv._core.mixture import Mixture


@dataclass(frozen=True)
class Likelihood:
    marks: Marks
    mixture: Mixture
    baseline: StepBaseline | SmoothBaseline
    loadings: Array  # (K, V)
    x: Array  # (K, p, marks)

    @cached_property
    def steps(self) -> StepBaseline | None:
        return self.baseline if isinstance(self.baseline, StepBaseline) else None

    @cached_property
    def n_jumps(self) -> int:
        return len(self.steps.risk_sets.age) if self.steps else 0

    @cached_property
    def n_varying(self) -> int:
        return self.loadings.shape[1] * len(self.baseline.event_features)

    def split(self, params: Array) -> tuple[Array, Array, Array]:
        """(..., E) log jumps, (..., K, Q) coefficients of each class, and (..., p) b."""
        middle = self.n_jumps + self.n_varying
        shape = (*params.shape[:-1], self.loadings.shape[1], len(self.baseline.event_features))
        varying = self.loadings @ params[..., self.n_jumps : middle].reshape(shape)
        return params[..., : self.n_jumps], varying, params[..., middle:]

    def profile_jumps(self, coefs: Array, posterior: Array) -> Array:
        """The M-step's log jumps given a (K, units) posterior (Lee et al. 2017, eq. 4)."""
        if not self.steps:
            return np.empty(0)
        _, varying, constant = self.split(np.concatenate([np.zeros(self.n_jumps), coefs]))
        weight = self.mixture.to_marks(posterior * self.mixture.weight) * self.marks.sign
        at_risk = self.steps.risk_sets.at_risk(weight * np.exp(constant @ self.x))
        exposure = (np.exp(varying @ self.steps.features) * at_risk).sum(axis=0)
        count = self.steps.risk_sets.count
        # Units at entry have negative weights, which can outweigh a small risk set.
        return np.log(count / np.where(exposure > 0, exposure, count))


class Point:
    """The likelihood at `params`, and its derivatives there."""

    def __init__(self, model: Likelihood, params: Array) -> None:
        self.model, self.params, self.coefs = model, params, params[model.n_jumps :]
        log_jumps, varying, constant = model.split(params)
        self.hazards = model.baseline.evaluate(log_jumps, varying)
        linear = constant @ model.x
        self.ratio = np.exp(linear) * model.marks.sign
        self.exposure = self.ratio * self.hazards.cumulative
        by_class = varying @ model.baseline.event_features + linear * model.marks.is_event
        by_class -= self.exposure
        self.value, self.posterior = model.mixture.mix(model.mixture.to_units(by_class))
        if model.steps:
            # The baseline's own term is the same in every class, so it stays out of the mixture.
            self.value += model.steps.risk_sets.count @ log_jumps

    @cached_property
    def _weighted(self) -> Array:
        return self.posterior * self.model.mixture.weight

    @cached_property
    def _residual(self) -> Array:
        return self.model.marks.is_event - self.exposure

    def _pull(self, weights: Array) -> tuple[Array, Array]:
        """The gradient of sum_ik weights_ik l_ik without the baseline's own term: (K, E) for each
        class's log jumps, and (P,) for the coefficients."""
        model, weights = self.model, self.model.mixture.to_marks(weights)
        on_jumps, on_basis = model.baseline.pull(self.hazards, weights * self.ratio)
        varying = model.loadings.T @ (weights @ model.baseline.event_features.T - on_basis)
        constant = sum(x @ w for x, w in zip(model.x, weights * self._residual, strict=True))
        return -on_jumps, np.concatenate([varying.ravel(), constant])

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        return self._pull(self._weighted)

    def gradient(self) -> Array:
        on_jumps, on_coefs = self._slopes
        count = self.model.steps.risk_sets.count if self.model.steps else 0
        return np.concatenate([count + on_jumps.sum(axis=0), on_coefs])

    def posterior_gradient(self, values: Array) -> Array:
        """The gradient of sum_ik w_i posterior_ik values_ik, for (K, people) values."""
        values = self.model.mixture.from_people(values)
        centred = values - np.einsum("kn,kn->n", values, self.posterior)
        on_jumps, on_coefs = self._pull(centred * self._weighted)
        return np.concatenate([on_jumps.sum(axis=0), on_coefs])

    def influence(self, directions: Array) -> Array:
        """(T, people) scores along (T, E + P) directions."""
        model = self.model
        log_jumps, varying, constant = model.split(directions)
        change = varying @ model.baseline.event_features
        change -= model.baseline.push(self.hazards, log_jumps, varying) * self.ratio
        change += np.swapaxes(constant @ model.x, 0, 1) * self._residual
        if model.steps:
            change += model.steps.at_marks(log_jumps)[:, None]
        scores = np.einsum("tkn,kn->tn", model.mixture.to_units(change), self.posterior)
        return model.mixture.to_people(scores)

    def _class_scores(self, k: int, complete: Array) -> Array:
        """(P, units) scores in class k. Adds that class's part of the complete-data information."""
        model, n_varying = self.model, self.model.n_varying
        x, loading, weight = (
            model.x[k],
            model.loadings[k],
            model.mixture.to_marks(self._weighted[k]),
        )
        scores = np.zeros((len(self.coefs), len(weight)))
        np.multiply(x, self._residual[k], out=scores[n_varying:])
        complete[n_varying:, n_varying:] += (x * (weight * self.exposure[k])) @ x.T
        if loading.any():
            slope = model.baseline.gradient(self.hazards, k) * self.ratio[k]
            cross = slope @ (x * weight).T
            curvature = model.baseline.curvature(self.hazards, k, weight * self.ratio[k])
            np.subtract(model.baseline.event_features, slope, out=slope)
            for v in np.flatnonzero(loading):
                part = slice(v * len(slope), (v + 1) * len(slope))
                np.multiply(slope, loading[v], out=scores[part])
                complete[part, n_varying:] += loading[v] * cross
                complete[n_varying:, part] += loading[v] * cross.T
                complete[part, :n_varying] += np.hstack(
                    [loading[v] * g * curvature for g in loading]
                )
        return model.mixture.to_units(scores)

    def information(self, penalty: Array, free: Array) -> Information:
        """Complete-data information less the posterior covariance of the scores (Louis 1982)."""
        model, steps, n_varying = self.model, self.model.steps, self.model.n_varying
        corner, border = penalty.copy(), np.zeros((len(penalty), model.n_jumps))
        scores = [self._class_scores(k, corner) for k in range(len(self.posterior))]
        # Take each class's scores relative to the first's. The first's are then minus the mean.
        for score in scores[1:]:
            score -= scores[0]
        np.multiply(scores[1], -self.posterior[1], out=scores[0])
        for k in range(2, len(scores)):
            scores[0] -= scores[k] * self.posterior[k]
        for k in reversed(range(len(scores))):
            own = scores.pop()
            weighted = own + scores[0] if k else own
            weighted *= self._weighted[k]
            if k:
                corner -= weighted @ own.T
            if steps:
                weighted = model.mixture.to_marks(weighted)
                weighted[n_varying:] += model.x[k] * model.mixture.to_marks(self._weighted[k])
                weighted *= self.ratio[k]
                border += steps.risk_sets.at_risk(weighted) * self.hazards.jumps[k]
        if not steps:
            return Information(np.empty(0), np.zeros_like, border, corner, free)
        expected = -self._slopes[0]
        by_effect = (model.loadings.T @ expected)[:, None] * steps.features
        border[:n_varying] += by_effect.reshape(-1, model.n_jumps)
        # At the maximum this is the count of events. Far from it, the floor keeps steps short.
        diagonal = np.maximum(expected.sum(axis=0), steps.risk_sets.count / 2)
        missing = partial(_missing, model, self.hazards.jumps, self.ratio, self.posterior)
        return Information(diagonal, missing, border, corner, free)


def _missing(
    model: Likelihood, jumps: Array, ratio: Array, posterior: Array, change: Array
) -> Array:
    """The posterior covariance of the log jumps' scores, times (T, E) changes in them."""
    assert model.steps
    sets, mixture = model.steps.risk_sets, model.mixture
    rise = mixture.to_units(sets.exposure(jumps * change[:, None]) * ratio)
    rise -= np.einsum("tkn,kn->tn", rise, posterior)[:, None]
    rise *= posterior * mixture.weight
    return np.einsum("tke,ke->te", sets.at_risk(mixture.to_marks(rise) * ratio), jumps)
