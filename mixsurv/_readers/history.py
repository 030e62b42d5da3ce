"""From family histories to the rows of an analysis, with an account of who was left out."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixsurv._errors import InputError, check_choice, warn
from mixsurv._inputs.columns import as_flags, count, get_column, parse_numbers, plain, reject
from mixsurv._readers.dates import AGE, Times, read_ages, read_times

_UNKNOWN_ONSET, _LATE_ONSET = "affected at an unknown age", "onset after last contact"


class Relatives(NamedTuple):
    """The rows to fit, the counts for a flow diagram, and the people left out."""

    rows: pd.DataFrame
    flow: pd.DataFrame
    left_out: pd.DataFrame


def prepare_relatives(
    df: pd.DataFrame,
    onset_col: Hashable,
    age_col: Hashable,
    *,
    proband_col: Hashable | None,
    affected_col: Hashable | None = None,
    death_col: Hashable | None = None,
    dead_col: Hashable | None = None,
    birth_col: Hashable | None = None,
    dayfirst: bool | None = None,
) -> Relatives:
    """Turn family histories into durations and events, and report who is left out.

    Compute carrier probabilities first: those left out still inform their relatives' genotypes.

    Parameters
    ----------
    df : pandas.DataFrame
        One row per person.
    onset_col : str
        Age or date at onset, missing for the unaffected. "unknown", "?" or "AU" marks someone
        affected at an unknown age, unless `affected_col` says otherwise.
    age_col : str
        Current age, or the age or date when last seen.
    proband_col : str or None
        Flags the people through whom families were recruited. They are left out, because they
        were chosen for their outcome. Pass None only if `df` holds none.
    affected_col : str, optional
        Flags the affected. Without it, whoever has no onset is taken as unaffected.
    death_col : str, optional
        Age or date at death. Where there is one, it is the last contact.
    dead_col : str, optional
        Flags the dead, in a table where `age_col` holds their age at death.
    birth_col : str, optional
        Date or year of birth, needed where other columns hold dates or years.
    dayfirst : bool, optional
        Whether 01/02/1950 is in February. Needed where a column's dates do not show it.

    Returns
    -------
    rows : pandas.DataFrame
        The relatives to fit, with the columns of `df` and ``duration``, ``event`` (1 for onset)
        and ``censor_age`` (the age at last contact, missing if only the onset is known). With
        `death_col` or `dead_col`, also ``cause``: 1 for onset, 2 for death without it, else 0.
    flow : pandas.DataFrame
        For each reason in turn, the number ``left_out``, the ``affected`` among them, and the
        number ``remaining``.
    left_out : pandas.DataFrame
        The other rows of `df`, each with its ``reason``.

    Warns
    -----
    StatisticalWarning
        If affected relatives are left out, which biases risk downward.

    Examples
    --------
    >>> import pandas as pd
    >>> import mixsurv as ms
    >>> df = pd.DataFrame({
    ...     "proband": [True, False, False, False],
    ...     "onset": [41, 55, None, None],
    ...     "age": [43, 70, 48, None],
    ... })
    >>> rows, flow, left_out = ms.prepare_relatives(df, "onset", "age", proband_col="proband")
    >>> rows[["duration", "event", "censor_age"]]
       duration  event  censor_age
    1      55.0      1        70.0
    2      48.0      0        48.0
    >>> left_out["reason"].tolist()
    ['proband', 'no age']
    """
    check_choice("dayfirst", dayfirst, (None, True, False))
    if death_col is not None and dead_col is not None:
        raise InputError(
            "Pass death_col if ages at death have their own column, or dead_col if they are in "
            "age_col, but not both."
        )
    birth = None
    if birth_col is not None:
        births = get_column(df, birth_col, "birth_col")
        birth = read_times(births, dayfirst)
        undated = (birth.kinds == AGE) & ~np.isnan(birth.values)
        reject(births, undated, "a value that is not a date", "Give a date or four-digit year.")

    onsets = get_column(df, onset_col, "onset_col")
    onset = read_ages(onsets, birth, dayfirst)
    contact = read_ages(get_column(df, age_col, "age_col"), birth, dayfirst)
    last, last_kinds, dead = contact.values, contact.kinds, None
    if death_col is not None:
        deaths = get_column(df, death_col, "death_col")
        death = read_ages(deaths, birth, dayfirst)
        dead = ~np.isnan(death.values)
        remedy = "If 0 stands for alive, set it to missing. For a death at birth, clear the age."
        reject(deaths, (death.values == 0) & (last > 0), "death at 0 and a later age", remedy)
        last, last_kinds = (
            np.where(dead, death.values, last),
            np.where(dead, death.kinds, last_kinds),
        )
    elif dead_col is not None:
        dead = as_flags(get_column(df, dead_col, "dead_col")) == 1

    flags = None if affected_col is None else get_column(df, affected_col, "affected_col")
    status = _read_status(flags, onsets, onset, last)
    affected = status == 1
    if affected_col is None:
        _check_unused_flags(df, onset_col, affected)
    # Onset at 45.6, from dates, is not after a last contact at "45".
    slack = np.where(onset.kinds == last_kinds, 1e-9, 1)
    reasons = {
        "proband": _read_probands(df, proband_col),
        _UNKNOWN_ONSET: affected & np.isnan(onset.values),
        "no age": ~affected & np.isnan(last),
        "disease status unknown": np.isnan(status),
        _LATE_ONSET: affected & (onset.values > last + slack),
    }
    reason = np.select(list(reasons.values()), list(reasons), default="")

    duration = np.where(affected, onset.values, last)
    if onset_col == age_col:
        # One column for both does not say how long the affected were followed after onset.
        last = np.where(affected & (last == onset.values), np.nan, last)
    added = {
        "duration": duration,
        "event": affected.astype(np.int64),
        "censor_age": np.maximum(last, duration),
    }
    if dead is not None:
        added["cause"] = np.where(affected, 1, 2 * dead).astype(np.int64)
    taken = [name for name in (*added, "reason") if name in df.columns]
    if taken:
        raise InputError(f"The result needs the column names {taken}. Rename those in df first.")

    kept = reason == ""
    _warn_of_bias(df.index, reason, duration[kept & affected])
    return Relatives(
        df.assign(**added).loc[kept].copy(),
        _count_flow(reason, list(reasons), affected),
        df.assign(reason=reason).loc[~kept].copy(),
    )


def _read_probands(df: pd.DataFrame, proband_col: Hashable | None) -> NDArray[np.bool_]:
    if proband_col is None:
        return np.zeros(len(df), dtype=bool)
    column = get_column(df, proband_col, "proband_col")
    flags = as_flags(column)
    # A column that marks only the probands is complete. Beside zeros, a blank is a gap.
    if (flags == 0).any():
        reject(column, np.isnan(flags), "a missing value", "Say whether each is a proband.")
    return flags == 1


def _read_status(
    flags: pd.Series | None, onsets: pd.Series, onset: Times, last: NDArray[np.float64]
) -> NDArray[np.float64]:
    """1 for affected, 0 for unaffected, NaN for unknown."""
    # A date of onset without a date of birth gives no age, but still shows disease.
    given = ~np.isnan(onset.values) | (onset.kinds != AGE)
    if flags is None:
        remedy = "If 0 stands for unaffected, set it to missing. Otherwise pass affected_col."
        reject(onsets, onset.values == 0, "an onset at age 0", remedy)
        if given.sum() >= 10 and given[~np.isnan(last)].all():
            raise InputError(
                f"Everyone with an age has a value in {onsets.name!r}, and would count as "
                "affected. Pass affected_col to say who is."
            )
        return (given | onset.unknown).astype(float)

    status = as_flags(flags, "Recode it as 1 for affected, 0 for unaffected, or missing.")
    if not (status == 0).any():
        remedy = "Nobody is marked unaffected. Write 0 for those who are."
        reject(flags, np.isnan(status) & ~np.isnan(last), "a missing value", remedy)
    # Tables often give the unaffected 0, or their current age, in place of an onset.
    filler = (onset.values == 0) | ((status == 0) & (onset.values == last))
    reject(
        onsets,
        given & (status != 1) & ~filler,
        f"an onset for someone whom {flags.name!r} does not mark as affected",
        "Correct one of the two. If this column holds the age last seen for the unaffected, "
        f"keep only the onsets: df[{onsets.name!r}].where(df[{flags.name!r}] == 1).",
    )
    return status


def _check_unused_flags(df: pd.DataFrame, onset_col: Hashable, affected: NDArray[np.bool_]) -> None:
    """`read_families` pairs x_age with x, which alone shows who is affected at an unknown age."""
    for name in {str(onset_col).removesuffix("_age"), "affected"} - {onset_col}:
        if name in df.columns:
            column = get_column(df, name, "affected_col")
            reject(
                column,
                (parse_numbers(column)[0] == 1) & ~affected,
                f"disease but no age in {onset_col!r}",
                f"Pass affected_col={name!r}, or drop that column if it is about something else.",
            )


def _warn_of_bias(index: pd.Index, reason: NDArray[np.str_], onsets: NDArray[np.float64]) -> None:
    lost = {why: np.flatnonzero(reason == why) for why in (_UNKNOWN_ONSET, _LATE_ONSET)}
    parts = [
        f"{count(len(rows), 'relative')} {'with ' * (why == _LATE_ONSET)}{why} "
        f"(such as at index {plain(index[rows[0]])!r})"
        for why, rows in lost.items()
        if len(rows)
    ]
    if parts:
        warn(
            f"Left out {' and '.join(parts)}, against {len(onsets):,} affected who remain. This "
            "biases risk downward. Recover their ages, or refit with plausible ones to see by "
            "how much."
        )
    if (onsets == 0).any():
        warn(
            f"Onset is at age 0 for {count((onsets == 0).sum(), 'affected relative')}, taken as "
            "onset at birth. If 0 stands for unknown, set it to missing."
        )


def _count_flow(
    reason: NDArray[np.str_], reasons: list[str], affected: NDArray[np.bool_]
) -> pd.DataFrame:
    steps = {"listed": np.zeros(len(reason), dtype=bool), **{r: reason == r for r in reasons}}
    counts = [(rows.sum(), (rows & affected).sum()) for rows in steps.values()]
    flow = pd.DataFrame(counts, pd.Index(list(steps), name="step"), ["left_out", "affected"])
    return flow.assign(remaining=len(reason) - flow["left_out"].cumsum())
