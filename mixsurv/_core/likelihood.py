"""The observed likelihood of a hazard regression with latent classes, and its derivatives.

    l_ik = d_i (log hazard_k(Y_i) + x_ik' b) - exp(x_ik' b) cumulative_hazard_k(Y_i)

(Lee et al. 2017, eq. 2.) The parameters are E log jumps, then P coefficients: Q for each of the V
effects that vary with age, then b. Class k takes the varying effects with weights `loadings[k]`.
"""

from dataclasses import dataclass
from functools import cached_property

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

    @property
    def steps(self) -> StepBaseline | None:
        return self.baseline if isinstance(self.baseline, StepBaseline) else None

    @property
    def n_jumps(self) -> int:
        return len(self.steps.risk_sets.age) if self.steps else 0

    @property
    def n_varying(self) -> int:
        return self.loadings.shape[1] * len(self.baseline.event_features)

    def profile_jumps(self, coefs: Array, posterior: Array) -> Array:
        """The M-step's log jumps given a (K, units) posterior (Lee et al. 2017, eq. 4)."""
        if not self.steps:
            return np.empty(0)
        point = Point(self, np.r_[np.zeros(self.n_jumps), coefs])
        sets = self.steps.risk_sets
        weighted = self.mixture.to_marks(posterior * self.mixture.weight) * point.ratio
        exposure = (point.hazards.jumps * sets.at_risk(weighted)).sum(axis=0)
        # Units at entry have negative weights, which can outweigh a small risk set.
        return np.log(sets.count / np.where(exposure > 0, exposure, sets.count))


class Point:
    """The likelihood at `params`. Derivatives are computed when first asked for."""

    def __init__(self, model: Likelihood, params: Array) -> None:
        self.model, self.params = model, params
        log_jumps, self.coefs = params[: model.n_jumps], params[model.n_jumps :]
        marks, features = model.marks, model.baseline.event_features
        varying = model.loadings @ self.coefs[: model.n_varying].reshape(-1, len(features))
        self.hazards = model.baseline.evaluate(log_jumps, varying)
        linear = self.coefs[model.n_varying :] @ model.x
        self.ratio = np.exp(linear) * marks.sign
        self.exposure = self.ratio * self.hazards.cumulative
        by_class = -self.exposure
        by_class[:, marks.events] += varying @ features + linear.take(marks.events, axis=1)
        self.value, self.posterior = model.mixture.mix(model.mixture.to_units(by_class))
        if model.steps:
            # The baseline's own term is the same in every class, so it stays out of the mixture.
            self.value += model.steps.risk_sets.count @ log_jumps

    @cached_property
    def _weighted(self) -> Array:
        return self.posterior * self.model.mixture.weight

    @cached_property
    def _scores(self) -> tuple[Array, Array, Array]:
        """Units' mean scores (P, units), each class's less that mean, and the complete-data
        information (P, P), for the coefficients."""
        model, n_varying = self.model, self.model.n_varying
        events, baseline = model.marks.events, model.baseline
        size = len(self.coefs)
        scores = np.zeros((len(self.posterior), size, len(model.marks.age)))
        complete = np.zeros((size, size))
        for k, weight in enumerate(model.mixture.to_marks(self._weighted)):
            x, loading = model.x[k], model.loadings[k]
            residual = -self.exposure[k]
            residual[events] += 1
            np.multiply(x, residual, out=scores[k, n_varying:])
            complete[n_varying:, n_varying:] += (x * (weight * self.exposure[k])) @ x.T
            if not loading.any():
                continue
            slope = baseline.gradient(self.hazards, k)
            slope *= -self.ratio[k]
            cross = -slope @ (x * weight).T
            curvature = baseline.curvature(self.hazards, k, weight * self.ratio[k])
            slope[:, events] += baseline.event_features
            for v in np.flatnonzero(loading):
                part = slice(v * len(slope), (v + 1) * len(slope))
                np.multiply(slope, loading[v], out=scores[k, part])
                complete[part, n_varying:] += loading[v] * cross
                complete[part, :n_varying] += np.hstack(
                    [loading[v] * g * curvature for g in loading]
                )
        complete[n_varying:, :n_varying] = complete[:n_varying, n_varying:].T
        scores = model.mixture.to_units(scores)
        mean = np.einsum("kpn,kn->pn", scores, self.posterior)
        scores -= mean
        return mean, scores, complete

    @cached_property
    def _expected(self) -> Array:
        """(K, E) expected number of events of each class at each jump."""
        assert self.model.steps
        weight = self.model.mixture.to_marks(self._weighted) * self.ratio
        return self.hazards.jumps * self.model.steps.risk_sets.at_risk(weight)

    def gradient(self) -> Array:
        coefs = self._scores[0] @ self.model.mixture.weight
        if not self.model.steps:
            return coefs
        return np.concatenate([self.model.steps.risk_sets.count - self._expected.sum(0), coefs])

    def information(self, penalty: Array, free: Array) -> Information:
        """Complete-data information less the posterior covariance of the scores (Louis 1982)."""
        model, steps, n_varying = self.model, self.model.steps, self.model.n_varying
        _, centred, complete = self._scores
        corner = complete + penalty
        border = np.zeros((len(corner), model.n_jumps))
        for k, weight in enumerate(self._weighted):
            weighted = centred[k] * weight
            corner -= weighted @ centred[k].T
            if steps:
                weighted = model.mixture.to_marks(weighted)
                weighted[n_varying:] += model.x[k] * model.mixture.to_marks(weight)
                weighted *= self.ratio[k]
                sums = steps.risk_sets.at_risk(weighted)
                sums *= self.hazards.jumps[k]
                border += sums
        if not steps:
            return Information(np.empty(0), np.zeros_like, border, corner, free)
        by_effect = model.loadings.T @ self._expected
        border[:n_varying] += (by_effect[:, None] * steps.features).reshape(-1, model.n_jumps)
        # At the maximum this is the count of events. Far from it, the floor keeps steps short.
        diagonal = np.maximum(self._expected.sum(axis=0), steps.risk_sets.count / 2)
        return Information(diagonal, self._missing, border, corner, free)

    def _class_exposures(self, log_jumps: Array) -> Array:
        """(T, K, units) rise in each cumulative hazard along (T, E) directions."""
        assert self.model.steps
        change = self.model.steps.risk_sets.exposure(self.hazards.jumps * log_jumps[:, None])
        change *= self.ratio
        return self.model.mixture.to_units(change)

    def _onto_jumps(self, weights: Array) -> Array:
        """The transpose of `_class_exposures`."""
        assert self.model.steps
        sums = self.model.steps.risk_sets.at_risk(self.model.mixture.to_marks(weights) * self.ratio)
        return np.einsum("tke,ke->te", sums, self.hazards.jumps)

    def _missing(self, log_jumps: Array) -> Array:
        change = self._class_exposures(log_jumps)
        change -= np.einsum("tkn,kn->tn", change, self.posterior)[:, None]
        change *= self._weighted
        return self._onto_jumps(change)

    def influence(self, directions: Array) -> Array:
        """(T, people) scores along (T, E + P) directions."""
        model = self.model
        log_jumps, coefs = np.split(directions, [model.n_jumps], axis=1)
        out = coefs @ self._scores[0]
        if model.steps:
            out -= np.einsum("tkn,kn->tn", self._class_exposures(log_jumps), self.posterior)
            at_marks = np.zeros((len(out), len(model.marks.age)))
            at_marks[:, model.marks.events] = model.steps.risk_sets.at_events(log_jumps)
            out += model.mixture.to_units(at_marks)
        return model.mixture.to_people(out)

    def posterior_gradient(self, values: Array) -> Array:
        """The gradient of sum_ik w_i posterior_ik values_ik, for (K, people) values."""
        values = self.model.mixture.from_people(values)
        weights = (values - (values * self.posterior).sum(axis=0)) * self._weighted
        coefs = sum(score @ weight for score, weight in zip(self._scores[1], weights, strict=True))
        jumps = -self._onto_jumps(weights[None])[0] if self.model.steps else np.empty(0)
        return np.concatenate([jumps, coefs])
