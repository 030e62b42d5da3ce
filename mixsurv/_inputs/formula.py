"""A formula with latent variables, evaluated once per genotype class."""

import ast
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS

from mixsurv._core.arrays import Array
from mixsurv._errors import InputError
from mixsurv._inputs.classes import Classes

_QUOTED = re.compile(r"`([^`]*)`|\bQ\(\s*(?:'([^']*)'|\"([^\"]*)\")\s*\)")
_ALIAS = re.compile(r"_quoted_(\d+)_")
_CATEGORICAL = re.compile(r"C\(\s*([\w.]+)\s*(,.*)?\)")


@dataclass(frozen=True)
class ParsedFormula:
    """Quoted names go by aliases inside, since formulaic confuses those that look alike."""

    text: str
    terms: tuple[Any, ...]
    quoted: tuple[str, ...]
    factor_variables: dict[str, list[str]]
    latent: tuple[str, ...]

    @classmethod
    def of(cls, formula: Any, latent: Collection[str], columns: Collection[Any]) -> "ParsedFormula":
        if formula is not None and not isinstance(formula, str):
            raise InputError(f"formula must be text such as 'carrier * sex'; got {formula!r}.")
        clashes = tuple(name for name in TRANSFORMS if name in columns or name in latent)
        return _parse((formula or "").strip().removeprefix("~"), tuple(latent), clashes)

    @property
    def covariates(self) -> list[str]:
        names = (name for used in self.factor_variables.values() for name in used)
        return [name for name in dict.fromkeys(names) if name not in self.latent]

    @property
    def categorical(self) -> set[str]:
        """Variables that the formula wraps in C()."""
        matches = map(_CATEGORICAL.fullmatch, self.factor_variables)
        return {_restore(match[1], self.quoted) for match in matches if match}

    @property
    def transforms(self) -> list[str]:
        """Factors that compute something from their variables."""
        return [
            self.label(expr)
            for expr, used in self.factor_variables.items()
            if [self.label(expr)] != used and not _CATEGORICAL.fullmatch(expr)
        ]

    def variables(self, term: Any) -> set[str]:
        return {
            name for factor in term.factors for name in self.factor_variables.get(factor.expr, [])
        }

    def label(self, name: str) -> str:
        return _restore(name, self.quoted)


def _restore(text: str, quoted: tuple[str, ...]) -> str:
    """Put names back as formulaic would show them: quoted only inside a call."""

    def name(match: re.Match[str]) -> str:
        before, value = text[: match.start()], quoted[int(match[1])]
        inside = before.count("(") > before.count(")")
        return f"`{value}`" if inside and not value.isidentifier() else value

    return _ALIAS.sub(name, text)


@lru_cache(maxsize=64)
def _parse(text: str, latent: tuple[str, ...], clashes: tuple[str, ...]) -> ParsedFormula:
    quoted: list[str] = []

    def alias(name: str) -> str:
        if name.isidentifier() and name not in clashes:
            return name
        if name not in quoted:
            quoted.append(name)
        return f"_quoted_{quoted.index(name)}_"

    def parse(source: str) -> tuple[list[Any], dict[str, list[str]]]:
        with _explained(text):
            formula = Formula(source)
        if not isinstance(formula, SimpleFormula):
            raise InputError(
                f"The formula {text!r} has several parts. Give the right-hand side alone, such as "
                "'carrier * sex': the outcome is duration_col and event_col."
            )
        terms = [term for term in formula if str(term) != "1"]
        factors = [factor for term in terms for factor in term.factors]
        return terms, {f.expr: [_restore(v, tuple(quoted)) for v in _names(f)] for f in factors}

    source = _QUOTED.sub(lambda match: alias(match[match.lastindex or 0]), text)
    for name in clashes:
        # A column named C must not hide C().
        source = re.sub(rf"(?<![\w.'\"]){name}(?![\w'\"]|\s*[(.=])", alias(name), source)
    terms, variables = parse(source or "1")
    used = {name for names in variables.values() for name in names}
    if left_out := [alias(name) for name in latent if name not in used]:
        added, added_variables = parse(" + ".join(left_out))
        terms, variables = added + terms, added_variables | variables
    return ParsedFormula(text, tuple(terms), tuple(quoted), variables, latent)


def _names(factor: Any) -> list[str]:
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    nodes = list(ast.walk(ast.parse(factor.expr, mode="eval")))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = (node.id for node in nodes if isinstance(node, ast.Name) and node not in called)
    return [name for name in dict.fromkeys(names) if name not in TRANSFORMS]


@contextmanager
def _explained(text: str) -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            yield
        except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
            raise InputError(
                f"The formula {text!r} could not be evaluated: {error}\n"
                "Put a column's name in backticks if it has spaces or punctuation."
            ) from error


class Design:
    """The formula's columns, with its transforms learnt from the rows of one fit."""

    def __init__(
        self, formula: ParsedFormula, classes: Classes, rows: pd.DataFrame, profiles: pd.DataFrame
    ) -> None:
        self.formula, self._classes = formula, classes
        whole = Formula([*Formula("1"), *formula.terms])
        n_classes = len(classes.first)
        # Transforms such as scale() must learn from the rows as they are, not stacked or merged.
        cycling = np.arange(len(rows)) % n_classes
        data = self._frame(rows, cycling) if formula.transforms else self._stack(profiles)
        with _explained(formula.text):
            learnt = whole.get_model_matrix(data, output="numpy", na_action="ignore", context={})
        self._spec = learnt.model_spec
        self.columns = [formula.label(name) for name in self._spec.column_names[1:]]
        self.terms: dict[str, list[int]] = {}
        self.variables: list[set[str]] = [set() for _ in self.columns]
        self.is_main = np.zeros(len(self.columns), dtype=bool)
        for term, positions in list(self._spec.term_indices.items())[1:]:
            columns = [position - 1 for position in positions]
            self.terms[formula.label(str(term))] = columns
            for column in columns:
                self.variables[column] = used = formula.variables(term)
                self.is_main[column] = len(used) == 1 and used <= set(formula.latent)
        self.is_genetic = np.array([used <= set(formula.latent) for used in self.variables])
        if formula.transforms:
            self._check_finite(np.asarray(learnt, dtype=float)[:, 1:].T, rows, "row")
            self._check_row_by_row(data, np.asarray(learnt, dtype=float))
            self.x = self.matrix(profiles)
        else:
            self.x = self._unstack(learnt)

    def _frame(self, table: pd.DataFrame, classes: Array) -> pd.DataFrame:
        columns = {name: table[name].array for name in self.formula.covariates}
        columns |= {
            name: self._classes.latent_values(name, classes) for name in self.formula.latent
        }
        for j, name in enumerate(self.formula.quoted):
            if name in columns:
                columns[f"_quoted_{j}_"] = columns.pop(name)
        return pd.DataFrame(columns)

    def _stack(self, profiles: pd.DataFrame) -> pd.DataFrame:
        classes, rows = np.divmod(
            np.arange(len(self._classes.first) * len(profiles)), len(profiles)
        )
        return self._frame(profiles.take(rows), classes)

    def _unstack(self, matrix: Any) -> Array:
        shape = (len(self._classes.first), -1, len(self.columns))
        return np.asarray(matrix, dtype=float)[:, 1:].reshape(shape).transpose(0, 2, 1).copy()

    def _evaluate(self, data: pd.DataFrame) -> Array:
        with _explained(self.formula.text):
            return np.asarray(self._spec.get_model_matrix(data, context={}), dtype=float)

    def matrix(self, profiles: pd.DataFrame) -> Array:
        """(K, columns, m) values for each class and each row of `profiles`."""
        x = self._unstack(self._evaluate(self._stack(profiles)))
        self._check_finite(x.sum(axis=0), profiles, "covariate combination")
        return x

    def _check_finite(self, values: Array, table: pd.DataFrame, noun: str) -> None:
        for name, column in zip(self.columns, values, strict=True):
            if len(bad := np.flatnonzero(~np.isfinite(column))):
                raise InputError(
                    f"The formula's {name!r} is infinite or undefined in {len(bad):,} {noun}(s), "
                    f"such as {table.iloc[bad[:1]].to_dict('records')[0]}. Change the transform."
                )

    def _check_row_by_row(self, data: pd.DataFrame, learnt: Array) -> None:
        """x - x.mean() would use another mean at every prediction."""
        for row in (0, len(data) - 1):
            differs = ~np.isclose(self._evaluate(data.iloc[[row]])[0], learnt[row])[1:]
            if differs.any():
                raise InputError(
                    f"The formula's {self.columns[np.argmax(differs)]!r} depends on other rows, so "
                    "predictions could not repeat it. Use center() or scale(), or add a column."
                )
