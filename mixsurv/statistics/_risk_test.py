"""Wald tests of risks at chosen ages (Ma and Wang 2014, section 3.1)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from lifelines import KaplanMeierFitter
from lifelines.statistics import StatisticalResult
from scipy import stats

from mixsurv._core.arrays import Array, divide, step_values
from mixsurv._core.regression import Regression
from mixsurv._errors import InputError, check_choice, warn
from mixsurv._fitters.state import State, state_of
from mixsurv._inputs.classes import Classes
from mixsurv._inputs.selection import adjusted, is_table, read_times, select
from mixsurv.statistics._result import Result, effective_families, wald, whitener

# Curves with few parameters cannot differ freely at many ages. The directions in which they seem
# to are made by the error of linearising them.
_NEGLIGIBLE = 0.003


def risk_difference_test(
    fit: Any,
    times: Any,
    contrast: Any = None,
    value: Any = 0.0,
    *,
    alternative: str = "two-sided",
    other: Any = None,
) -> StatisticalResult:
    """Test a contrast of the genotypes' risks, at one age or jointly at several.

    It uses the fit's own variance method, and the curves before they are made monotone. A
    difference between genotypes is adjusted: each is averaged over the whole sample's covariates.
    Parametric curves are tested for equality on the cube roots of their cumulative hazards,
    and so are a sieve's at several ages if its errors are model-based.

    Parameters
    ----------
    fit : a fitted mixsurv fitter
    times : float or list of float
        The ages. Keep to two or three with many onsets before them and many people left, or the
        p-value can be too small. :func:`curve_test` compares whole curves.
    contrast : list, dict or str, optional
        A weight for each of ``fit.classes_``, weights by name, or one class's name. By default
        carriers minus non-carriers; with more classes, each minus the first, jointly.
    value : float or list of float
        The contrast under the null hypothesis, at all ages or at each.
    alternative : {"two-sided", "greater", "less"}
        One-sided tests take a single age.
    other : a fitted mixsurv fitter or lifelines.KaplanMeierFitter, optional
        From other people. The same contrast of its classes, or its one curve, is subtracted.

    Returns
    -------
    lifelines.statistics.StatisticalResult
        Chi-squared with one degree of freedom per age, or normal if one-sided. A sandwich is
        itself uncertain, so with one these become Hotelling's T squared and Student's t, on
        ``effective_families``. The result also has the contrast's ``estimate`` and ``se``.

    Examples
    --------
    >>> import mixsurv as ms
    >>> df = ms.datasets.simulate_families(random_state=0).data
    >>> fit = ms.WLSMixtureFitter().fit(df, "age", "event", "p", cluster_col="family")
    >>> bool(ms.statistics.risk_difference_test(fit, [50, 70]).p_value < 0.001)
    True
    """
    check_choice("alternative", alternative, ("two-sided", "greater", "less"))
    ages = read_times(times)
    if other is not None and contrast is None:
        raise InputError("With other, say which curve to compare, as in contrast='noncarrier'.")
    if other is fit:
        raise InputError("other must come from other people. Compare classes through contrast.")
    state = state_of(fit)
    estimate, covariance, families = _contrast(state, contrast, ages)
    if other is not None:
        theirs, their_covariance, their_families = (
            (*_kaplan_meier(other, ages), np.inf)
            if isinstance(other, KaplanMeierFitter)
            else _contrast(state_of(other), contrast, ages)
        )
        # Welch's degrees of freedom for a sum of two variances.
        sizes = np.array([np.trace(covariance), np.trace(their_covariance)])
        noise = np.sum(sizes**2 / [families, their_families])
        families = float(sizes.sum() ** 2 / noise) if noise > 0 else np.inf
        estimate, covariance = estimate - theirs, covariance + their_covariance
    null = np.ravel(np.asarray(value, dtype=float))
    if len(null) not in (1, len(ages)) or not np.isfinite(null).all():
        raise InputError(f"value must be one number, or one for each of the {len(ages)} ages.")
    excess, se = estimate - np.resize(null, len(estimate)), np.sqrt(np.diag(covariance).clip(0))
    if (se < 1e-12).any():
        raise InputError(
            f"The contrast has no variance at age {np.resize(ages, len(se))[se < 1e-12][0]:g}, as "
            "happens before the first onset. Choose a later age."
        )
    if other is None and not null.any() and (equality := _on_cube_roots(state, contrast, ages)):
        excess, covariance, families = equality
    statistic, df, p_value = wald(excess, covariance, _negligible(state, ages))
    details: dict[str, Any] = {"null_distribution": "chi squared", "degrees_of_freedom": df}
    if np.isfinite(families):
        spare = max(families - df + 1, 1)
        p_value = float(stats.f.sf(statistic * spare / (df * (spare + df - 1)), df, spare))
        details["null_distribution"] = "T squared"
    if alternative != "two-sided":
        if len(estimate) > 1:
            raise InputError("A one-sided test takes one age and one contrast.")
        statistic = float(excess[0] / np.sqrt(covariance[0, 0]))
        details = {"null_distribution": "t" if np.isfinite(families) else "normal"}
        p_value = float(stats.t.cdf(statistic if alternative == "less" else -statistic, families))
    if np.isfinite(families):
        details["effective_families"] = families
    return Result(
        p_value,
        statistic,
        test_name="risk_difference_test",
        times=ages.tolist(),
        alternative=alternative,
        estimate=estimate.squeeze().tolist(),
        se=se.squeeze().tolist(),
        **details,
    )


def _weights(classes: Classes, contrast: Any) -> Array:
    """(contrasts, classes)."""
    unit = np.eye(len(classes.names))
    if contrast is None:
        return unit[classes.first[1:]] - unit[0]
    if isinstance(contrast, str):
        contrast = {contrast: 1}
    if isinstance(contrast, Mapping) or is_table(contrast):
        contrast = sum(unit[classes.index(name)] * weight for name, weight in contrast.items())
    weights = np.atleast_2d(np.asarray(contrast, dtype=float))
    if weights.shape[1:] != (len(unit),) or not np.isfinite(weights).all() or not weights.any():
        raise InputError(f"contrast needs a weight for each of {classes.names}; got {contrast!r}.")
    return weights


def _contrast(state: State, contrast: Any, ages: Array) -> tuple[Array, Array, float]:
    selection, weights = select(state.cohort), _weights(state.cohort.classes, contrast)
    if np.allclose(weights.sum(axis=1), 0):
        selection = adjusted(state.cohort, selection)
    state.warn_if_unidentified(selection, ages.max())
    matrix = np.kron(weights, np.eye(len(ages)))
    risk = state.fitted.risk(selection.curves, ages, raw=True).ravel()
    covariance, influences = state.fitted.test_covariance(selection.curves, ages)
    return matrix @ risk, *_combined(matrix, covariance, influences, _negligible(state, ages))


def _negligible(state: State, ages: Array) -> float:
    return _NEGLIGIBLE * (state.fitted.is_smooth and len(ages) > 1)


def _combined(
    rows: Array, covariance: Array, influences: list[Array], negligible: float
) -> tuple[Array, float]:
    """The covariance of combinations `rows`, and the degrees of freedom of the Wishart matrix that
    is as unsteady over the directions tested (Tipton and Pustejovsky 2015)."""
    covariance = rows @ covariance @ rows.T
    if not (np.isfinite(covariance).all() and len(white := whitener(covariance, negligible))):
        return covariance, np.inf
    families = effective_families(white @ rows, influences)
    return covariance, families * (len(white) + 1) / (2 * len(white))


def _on_cube_roots(state: State, contrast: Any, ages: Array) -> tuple[Array, Array, float] | None:
    """Differences between pairs of classes, with their covariance, on a scale where errors are
    nearly normal. None for other fits and contrasts, or if a risk is too near 0 or 1 for it."""
    fitted = state.fitted
    # Equal curves have no smoothing bias. But curves may cross at a single age, and a sandwich
    # without the allowance for that bias is too small.
    is_unbiased = isinstance(fitted.estimator, Regression) and len(ages) > 1 and not fitted.robust
    if not (fitted.is_smooth or is_unbiased):
        return None
    weights = _weights(state.cohort.classes, contrast)
    if (np.count_nonzero(weights, axis=1) != 2).any() or weights.sum(axis=1).any():
        return None
    used = np.flatnonzero(weights.any(axis=0))
    curves = adjusted(state.cohort, select(state.cohort)).curves.select(used)
    risk = fitted.risk(curves, ages).ravel()
    covariance, influences = fitted.test_covariance(curves, ages, smoothing_bias=fitted.is_smooth)
    hazard = -np.log1p(-risk.clip(max=1 - 1e-16))
    variance = np.diag(covariance)
    if not ((variance > 0) & (variance < ((1 - risk) * hazard) ** 2)).all():
        return None
    matrix = np.kron(weights[:, used], np.eye(len(ages)))
    slopes = matrix * np.cbrt(hazard) / (3 * hazard * (1 - risk))
    negligible = _negligible(state, ages)
    return matrix @ np.cbrt(hazard), *_combined(slopes, covariance, influences, negligible)


def _kaplan_meier(curve: KaplanMeierFitter, ages: Array) -> tuple[Array, Array]:
    """Risks with Greenwood's covariance, which takes the curve's rows as unrelated."""
    if not hasattr(curve, "event_table"):
        raise InputError("other must be a KaplanMeierFitter that has been fitted.")
    table = curve.event_table
    if ages.max() > table.index[-1]:
        warn(f"The Kaplan-Meier curve ends at age {table.index[-1]:g}, and holds its last value.")
    steps, events = table.index.to_numpy(), table["observed"].to_numpy(float)
    # As in lifelines, those who enter late are at risk only afterwards.
    at_risk = table["at_risk"].to_numpy(float) - np.r_[0, table["entrance"].to_numpy()[1:]]
    risks = 1 - np.cumprod(1 - divide(events, at_risk))
    sums = np.cumsum(divide(events, at_risk * (at_risk - events)))
    shown = curve.survival_function_.iloc[:, 0]
    if not np.allclose(1 - step_values(steps, risks, shown.index.to_numpy()), shown):
        raise InputError(
            "other is not the Kaplan-Meier curve of its own rows. Pass the fit itself."
        )
    greenwood = step_values(steps, sums, np.minimum.outer(ages, ages))
    # Its own timeline may be too coarse to read from.
    survival = 1 - step_values(steps, risks, ages)
    return 1 - survival, np.outer(survival, survival) * greenwood
