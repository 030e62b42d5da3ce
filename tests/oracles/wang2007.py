"""Wang, Clark, Marder and Rabinowitz (2007), section 2, transcribed with loops.

`age`, `event` and `censor_age` are arrays of shape (n,), and `pi`, of shape (n, K), holds each
relative's genotype probabilities.
"""

import numpy as np


def _steps(age, event, censor_age, pi, until):
    """For each onset age s <= until: s, M(s), R(s), dN(s) and the dF(s) of equation (1)."""
    for s in np.unique(age[(event == 1) & (age <= until)]):
        # The paper has C > s. In whole years, onset in the year of the interview must count.
        R = (censor_age >= s).astype(float)
        dN = ((age == s) & (event == 1)).astype(float)
        information = sum(R[i] * np.outer(pi[i], pi[i]) for i in range(len(age)))
        if np.linalg.matrix_rank(information) < pi.shape[1]:
            raise np.linalg.LinAlgError(f"The risks are not identified at age {s}.")
        M = np.linalg.inv(information)
        dF = sum(M @ pi[i] * R[i] * dN[i] for i in range(len(age)))
        yield s, M, R, dN, dF


def estimate(age, event, censor_age, pi, times):
    """F(t), the integral of equation (1), shape (times, K)."""
    times = np.asarray(times)
    F = np.zeros((len(times), pi.shape[1]))
    for s, _, _, _, dF in _steps(age, event, censor_age, pi, times.max()):
        F[times >= s] += dF
    return F


def influence(age, event, censor_age, pi, times):
    """Each relative's integral in equation (4), shape (n, times, K)."""
    times = np.asarray(times)
    terms = np.zeros((len(age), len(times), pi.shape[1]))
    for s, M, R, dN, dF in _steps(age, event, censor_age, pi, times.max()):
        for i in range(len(age)):
            dG = pi[i] @ dF
            terms[i, times >= s] += M @ pi[i] * R[i] * (dN[i] - dG)
    return terms


def covariance(age, event, censor_age, pi, times, family=None):
    """Equation (5): entry [a, j, b, k] is cov(F_j(times[a]), F_k(times[b])).

    Equation (4) is the block [a, :, a, :]. With `family`, terms are first summed by family.
    """
    terms = influence(age, event, censor_age, pi, times)
    if family is not None:
        terms = [terms[family == label].sum(axis=0) for label in np.unique(family)]
    return sum(np.multiply.outer(term, term) for term in terms)
