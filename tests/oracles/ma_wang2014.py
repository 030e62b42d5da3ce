"""Ma and Wang (2014), section 3 and appendix A, transcribed with loops.

`age` and `event` are arrays of shape (n,), and `q`, of shape (n, K), holds each row's genotype
probabilities. Estimates have shape (times, K). As in the paper, a group's curve stays flat after
its last member.
"""

import numpy as np


def _groups(q):
    """U (K, m), whose columns are the distinct rows of q, and each group's members (m, n)."""
    distinct = np.unique(q, axis=0)
    return distinct.T, np.array([(q == u).all(axis=1) for u in distinct])


def _projection(U, members, weighting):
    """(U W U')^-1 U W of equation (1). "size" gives equation (2), and "equal" NPMLE1."""
    W = np.diag({"size": members.sum(axis=1), "equal": np.ones(len(members))}[weighting])
    return np.linalg.inv(U @ W @ U.T) @ U @ W


def _counts(age, event, t):
    """The numbers of onsets and at risk, at each onset age up to t."""
    for s in np.unique(age[(event == 1) & (age <= t)]):
        yield np.sum((age == s) & (event == 1)), np.sum(age >= s)


def kaplan_meier(age, event, member, t):
    """H_j(t) of section 3.1, for the group whose rows are True in `member`."""
    return 1 - np.prod([1 - d / r for d, r in _counts(age[member], event[member], t)])


def ind(age, event, member, t):
    """H_j(t) of IND (section 3.2), with one censoring curve G for all groups; NaN where G is 0.

    The paper prints I(Y >= t). With ties it is I(Y > t) that matches G(t) = P(C > t), and an
    onset leaves the risk set before a censoring at the same age.
    """
    G = 1.0
    for s in np.unique(age[(event == 0) & (age <= t)]):
        censored = np.sum((age == s) & (event == 0))
        G *= 1 - censored / (censored + np.sum(age > s))
    return 1 - np.mean(age[member] > t) / G if G > 0 else np.nan


def imputation(age, event, member, t, preliminary=kaplan_meier):
    """H_j(t) of appendix A.1 with every omega 1: the mean of the imputed I(S <= t).

    Kaplan-Meier is self-consistent, so with it as the `preliminary` curve this returns it again.
    """
    H_t = preliminary(age, event, member, t)
    imputed = []
    for Y, delta in zip(age[member], event[member], strict=True):
        if delta == 1:
            imputed.append(float(t >= Y))
        elif t <= Y:
            imputed.append(0.0)
        else:
            H_C = preliminary(age, event, member, Y)
            imputed.append((H_t - H_C) / (1 - H_C) if H_C < 1 else 1.0)
    return np.mean(imputed)


def estimate(age, event, q, times, weighting="size", group_estimator=kaplan_meier):
    """Equation (1), with `kaplan_meier`, `ind` or `imputation`. The defaults give equation (2)."""
    U, members = _groups(q)
    H = np.array([[group_estimator(age, event, member, t) for t in times] for member in members])
    return (_projection(U, members, weighting) @ H).T


def _greenwood(age, event, member, times):
    """V_j of section 3.1, shape (times, times).

    The paper's untied terms 1 / ((r - i)(r - i + 1)) add up to d / (r (r - d)) over a tie.
    """
    S = [1 - kaplan_meier(age, event, member, t) for t in times]
    V = np.zeros((len(times), len(times)))
    for a, b in np.ndindex(V.shape):
        if S[a] * S[b] > 0:  # a curve that has reached 1 has variance 0 (section 3.3)
            counts = _counts(age[member], event[member], min(times[a], times[b]))
            V[a, b] = S[a] * S[b] * sum(d / (r * (r - d)) for d, r in counts)
    return V


def covariance(age, event, q, times, weighting="size"):
    """Section 3.1: entry [a, j, b, k] is cov(F_j(times[a]), F_k(times[b])), for unrelated rows."""
    U, members = _groups(q)
    A = _projection(U, members, weighting)
    return sum(
        np.einsum("j,k,ab->ajbk", A[:, g], A[:, g], _greenwood(age, event, member, times))
        for g, member in enumerate(members)
    )


def imputation_mle(age, event, q, times, tolerance=1e-13, max_iter=1_000_000):
    """Appendix A.2: the binomial likelihood at each age, with I(S <= t) imputed as in A.1.

    EM finds the maximum over [0, 1]. Inside that range it is the root of the paper's equation.
    """
    U, members = _groups(q)
    sizes = members.sum(axis=1)
    estimates = []
    for t in times:
        H = np.array([imputation(age, event, member, t) for member in members])
        F = np.full(len(U), 0.5)
        for _ in range(max_iter):
            # Share each group's affected and unaffected rows among the genotypes.
            affected = F * (U @ _ratio(sizes * H, U.T @ F))
            unaffected = (1 - F) * (U @ _ratio(sizes * (1 - H), U.T @ (1 - F)))
            previous, F = F, affected / (affected + unaffected)
            if np.abs(F - previous).max() < tolerance:
                break
        else:
            raise RuntimeError(f"EM did not converge at age {t}.")
        estimates.append(F)
    return np.array(estimates)


def _ratio(count, probability):
    return np.divide(count, probability, out=np.zeros_like(count), where=probability > 0)
