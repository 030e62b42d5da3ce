"""The EM algorithm of Wang et al. (2015) and Lee et al. (2017), section 2.2 of each.

The hazard is lambda_0(t) exp(beta(t) X + eta' Z + theta' W X), where X is the carrier status and
beta(t) = sum_j alpha_j phi_j(t). Z is `covariates` (Lee's W and Z together) and W is
`interactions`. Ties are Breslow's. Equation numbers are Lee's.
"""

from dataclasses import dataclass

import numpy as np


def b_splines(t, knots, degree, boundary):
    """phi_j(t) by the Cox-de Boor recursion, shape (len(t), len(knots) + degree + 1)."""
    low, high = boundary
    t = np.asarray(t, dtype=float)
    if t.min() < low or t.max() > high:
        raise ValueError("The boundary knots must enclose every age.")
    u = np.concatenate([[low] * (degree + 1), knots, [high] * (degree + 1)])

    def phi(j, d):
        if d == 0:
            closes_range = (t == high) & (u[j] < u[j + 1] == high)
            return 1.0 * ((u[j] <= t) & (t < u[j + 1]) | closes_range)
        value = np.zeros(len(t))
        if u[j + d] > u[j]:
            value += (t - u[j]) / (u[j + d] - u[j]) * phi(j, d - 1)
        if u[j + d + 1] > u[j + 1]:
            value += (u[j + d + 1] - t) / (u[j + d + 1] - u[j + 1]) * phi(j + 1, d - 1)
        return value

    return np.column_stack([phi(j, degree) for j in range(len(knots) + degree + 1)])


@dataclass(frozen=True)
class Fit:
    alpha: np.ndarray
    eta: np.ndarray
    theta: np.ndarray
    event_ages: np.ndarray
    jumps: np.ndarray  # of Lambda_0 at `event_ages`: a non-carrier whose covariates are all 0
    beta: np.ndarray  # at `event_ages`
    posterior: np.ndarray  # q_i
    log_likelihood: float  # the log of equation (2), with jumps in place of lambda_0
    n_iter: int

    def risk(self, times, covariates=None, interactions=None):
        """Non-carriers' and carriers' risk for one row of covariates (default 0): (times, 2)."""
        main = 0 if covariates is None else self.eta @ covariates
        extra = 0 if interactions is None else self.theta @ interactions
        # Equation (5) prints Lambda_0(t) exp(beta(t)); the model implies this running sum.
        steps = self.jumps * np.exp([np.full_like(self.beta, main), self.beta + main + extra])
        return 1 - np.exp([-steps[:, self.event_ages <= t].sum(axis=1) for t in times])

    def marginal_risk(self, times, covariates, interactions):
        """Equation (5) over the fitted rows, each weighted by its posterior: (times, 2)."""
        risks = [self.risk(times, z, w) for z, w in zip(covariates, interactions, strict=True)]
        weights = np.column_stack([1 - self.posterior, self.posterior])
        return np.einsum("itk,ik->tk", risks, weights) / weights.sum(axis=0)


def fit(
    age,
    event,
    p,
    knots,
    degree,
    boundary,
    covariates=None,
    interactions=None,
    tolerance=1e-10,
    max_iter=5000,
):
    """Run EM from zero coefficients. No knots and degree 0 give a constant genotype effect.

    `age`, `event` and `p` have shape (n,); `covariates` and `interactions` have n rows.
    """
    n = len(age)
    Z = np.empty((n, 0)) if covariates is None else covariates
    W = np.empty((n, 0)) if interactions is None else interactions
    event_ages = np.unique(age[event == 1])
    phi = b_splines(event_ages, knots, degree, boundary)
    at_risk = age >= event_ages[:, None]
    onset = (age == event_ages[:, None]) & (event == 1)
    n_onsets = onset.sum(axis=1)

    # design[s, i, X] multiplies (alpha, eta, theta) for row i at event age s, given status X.
    design = np.zeros((len(event_ages), n, 2, phi.shape[1] + Z.shape[1] + W.shape[1]))
    for s, X in np.ndindex(len(event_ages), 2):
        design[s, :, X] = np.hstack([np.tile(phi[s], (n, 1)) * X, Z, W * X])

    def e_step(coefficients, jumps):
        """The posterior of X = 0 and X = 1, shape (n, 2), and the observed log-likelihood."""
        hazard = jumps[:, None, None] * np.exp(design @ coefficients)
        survival = np.exp(-np.sum(hazard, axis=0, where=at_risk[:, :, None]))
        hazard_at_onset = np.prod(hazard, axis=0, where=onset[:, :, None])
        joint = np.column_stack([1 - p, p]) * hazard_at_onset * survival
        return joint / joint.sum(axis=1, keepdims=True), np.log(joint.sum(axis=1)).sum()

    def exposure(coefficients, q):
        """The terms of the denominator of equation (4), shape (event ages, n, 2)."""
        return at_risk[:, :, None] * q * np.exp(design @ coefficients)

    def jumps_given(coefficients, q):
        """Equation (4), summed over tied onsets."""
        return n_onsets / exposure(coefficients, q).sum(axis=(1, 2))

    def newton_step(coefficients, q):
        """One step on the score equations that follow equation (4)."""
        score, information = 0, 0
        for s, terms in enumerate(exposure(coefficients, q)):
            x = design[s].reshape(2 * n, -1)
            share = terms.ravel() / terms.sum()
            centred = x - share @ x
            score += (onset[s][:, None] * q).ravel() @ centred
            information += n_onsets[s] * (centred.T * share) @ centred
        return np.linalg.solve(information, score)

    coefficients = np.zeros(design.shape[-1])
    jumps = n_onsets / at_risk.sum(axis=1)
    for n_iter in range(1, max_iter + 1):
        q, log_likelihood = e_step(coefficients, jumps)
        step = newton_step(coefficients, q)
        # A full step from a poor start can overshoot; shortening it leaves the fixed point alone.
        coefficients = coefficients + step / max(1, np.abs(step).max())
        previous, jumps = jumps, jumps_given(coefficients, q)
        if max(np.abs(step).max(), np.abs(np.log(jumps / previous)).max()) < tolerance:
            alpha, eta, theta = np.split(coefficients, np.cumsum([phi.shape[1], Z.shape[1]]))
            return Fit(
                alpha, eta, theta, event_ages, jumps, phi @ alpha, q[:, 1], log_likelihood, n_iter
            )
    raise RuntimeError("EM did not converge; a spline coefficient may be unbounded.")
