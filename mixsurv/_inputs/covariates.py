"""Clean a covariate when fitting, and read it the same way when predicting."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixsurv._core.arrays import Array
from mixsurv._errors import InputError, warn
from mixsurv._inputs.columns import (
    MISSING_WORDS,
    as_numbers,
    is_number_dtype,
    parse_words,
    plain,
    reject,
    suggest,
)

# This many distinct numbers beside a few words is a measurement with typing errors.
_MANY_NUMBERS = 8


def clean(column: pd.Series) -> pd.Series:
    """The column as floats, integers, booleans or categories, with NaN where it is missing."""
    if column.dtype.kind in "mMc":
        raise InputError(
            f"Column {column.name!r} holds {column.dtype} values, such as {column.iloc[0]!r}. "
            "Turn it into numbers, such as a year."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        values: Any = _strip_categories(column.cat.codes.to_numpy(), list(column.cat.categories))
    elif is_number_dtype(column):
        values = _narrow(as_numbers(column), column.dtype.kind)
    else:
        values = _from_objects(column)
    return pd.Series(values, index=column.index, name=column.name)


def _narrow(numbers: Array, kind: str) -> Array:
    """Integers and booleans keep their kind, by which levels are named."""
    if kind == "f" or not (numbers == np.round(numbers)).all():
        return numbers
    return numbers.astype(bool if kind == "b" else np.int64)


def _strip_categories(codes: Array, levels: list[Any], sort: bool = False) -> pd.Categorical:
    stripped = [level.strip() if isinstance(level, str) else level for level in levels]
    kept = [level for level in dict.fromkeys(stripped) if level not in (None, "")]
    position = {level: j for j, level in enumerate(sorted(kept) if sort else kept)}
    recode = np.array([position.get(level, -1) for level in stripped] + [-1])
    return pd.Categorical.from_codes(recode[codes], list(position))


def _from_objects(column: pd.Series) -> Any:
    codes, distinct = pd.factorize(column)
    words = [str(value).strip() for value in distinct]
    numbers, is_text = parse_words(words)
    is_number = ~np.isnan(numbers) & np.array([not word.isalpha() for word in words], dtype=bool)
    is_flag = ~np.isnan(numbers) & ~is_number
    if all(isinstance(value, bool | np.bool_) for value in distinct):
        return _narrow(as_numbers(column), "b")
    if not is_text.any() and (is_number.any() or np.isinf(numbers).any()):
        return _narrow(as_numbers(column), "i")
    if is_number.sum() >= max(_MANY_NUMBERS, is_text.sum()):
        remedy = "Correct it, or convert the column with astype('category')."
        reject(column, np.append(is_text, False)[codes], "text among numbers", remedy)
    if not is_text.any() and len({w for w, flag in zip(words, is_flag, strict=True) if flag}) > 2:
        words = [("no", "yes")[int(n)] if n in (0, 1) else "" for n in numbers]
    levels = [None if word.lower() in MISSING_WORDS else word for word in words]
    present = sorted({level for level in levels if level is not None})
    if len({level.lower() for level in present}) < len(present):
        warn(
            f"Column {column.name!r} has levels that differ only in case, among {present[:12]}. "
            "They are kept apart. Recode them, or confirm it with astype('category')."
        )
    return _strip_categories(codes, levels, sort=True)


@dataclass(frozen=True)
class Covariate:
    """A covariate as the fit saw it. `levels` is None for a plain number."""

    name: Hashable
    dtype: str
    levels: list[Any] | None

    @classmethod
    def of(cls, values: pd.Series, as_levels: bool) -> "Covariate":
        levels = None
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = list(values.cat.categories)
        elif as_levels or values.dtype.kind == "b":
            levels = np.unique(values).tolist()
        return cls(values.name, values.dtype.name, levels)

    def read(self, column: pd.Series) -> pd.Series:
        """New values of this covariate, with NaN where they are missing."""
        if self.levels is None:
            return pd.Series(as_numbers(column), index=column.index, name=self.name)
        codes, distinct = pd.factorize(column)
        found = np.append(self._find([plain(value) for value in distinct]), -1)[codes]
        if (found == -2).any():
            hint = suggest(column.iloc[np.argmax(found == -2)], self.levels)
            reject(column, found == -2, "a level that the fit has not seen", hint)
        values = pd.Categorical.from_codes(found, self.levels)
        series = pd.Series(values, index=column.index, name=self.name)
        return series if (found < 0).any() else series.astype(self.dtype)

    def _find(self, values: list[Any]) -> Array:
        """Positions among the levels: -1 for missing, -2 for unseen."""
        assert self.levels is not None
        by_text = {str(level): j for j, level in enumerate(self.levels)}
        meanings = parse_words(self.levels)[0]
        by_meaning = {m: j for j, m in enumerate(meanings.tolist()) if not np.isnan(m)}
        numbers, is_text = parse_words(values)
        return np.array(
            [
                by_text.get(str(value).strip(), by_meaning.get(n, -2 if text or n == n else -1))
                for value, n, text in zip(values, numbers.tolist(), is_text, strict=True)
            ],
            dtype=int,
        )


def distinct_rows(table: pd.DataFrame) -> tuple[Array, pd.DataFrame]:
    """Number the distinct rows of `table` in sorted order, and return them."""
    codes = np.zeros(len(table), dtype=np.intp)
    for _, column in table.items():
        is_categorical = isinstance(column.array, pd.Categorical)
        index, values = pd.factorize(column.array.codes if is_categorical else column, sort=True)
        codes = pd.factorize(codes * len(values) + index, sort=True)[0]
    example = np.empty(codes.max() + 1, dtype=int)
    example[codes] = np.arange(len(codes))
    distinct = table.take(example)
    distinct.index = pd.RangeIndex(len(example))
    return codes, distinct
