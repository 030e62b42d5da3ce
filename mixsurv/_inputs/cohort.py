"""The one way in for data: a DataFrame becomes a checked `Cohort`."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixsurv._core.arrays import Array
from mixsurv._core.groups import probability_groups
from mixsurv._core.sample import Profiles, Sample
from mixsurv._errors import InputError, check_choice
from mixsurv._inputs.classes import Classes
from mixsurv._inputs.columns import get_column, plain, reject
from mixsurv._inputs.covariates import Covariate, clean, distinct_rows
from mixsurv._inputs.formula import Design, ParsedFormula
from mixsurv._inputs.rows import Arguments, Rows, read_rows

_MOST_NUMERIC_LEVELS = 10


class Cohort:
    """In a regression the formula gives columns. Otherwise its covariates define strata."""

    def __init__(self, df: pd.DataFrame, args: Arguments, is_regression: bool) -> None:
        check_choice("missing", args.missing, ("raise", "drop"))
        if args.id_col is not None and args.entry_col is None:
            raise InputError("id_col needs entry_col: the age at which each row's interval starts.")
        get_column(df, args.duration_col, "duration_col")
        self.args, self.classes = args, Classes.of(args.prob_col, args.genotypes)
        self.formula = ParsedFormula.of(args.formula, self.classes.latent, df.columns)
        names = list(dict.fromkeys([*self.formula.covariates, *args.strata]))
        self._check_roles(names)
        self.rows = read_rows(df, args, self.classes, dict.fromkeys(names, clean))
        table = self.rows.covariates
        for name in names:
            table[name] = _settle(table[name], df[name], self.rows)
        self.strata = args.strata if is_regression else names
        if not is_regression:
            self._check_discrete(table)
        as_levels = self.formula.categorical | set(self.strata)
        self.covariates = {name: Covariate.of(table[name], name in as_levels) for name in names}
        self.causes = self._find_causes(self.rows.values["event_col"])

        profile, self.table = distinct_rows(table)
        stratum, self.strata_table = distinct_rows(self.table[self.strata])
        self.design = (
            Design(self.formula, self.classes, table, self.table) if is_regression else None
        )
        x = self.design.x if self.design else np.empty((len(self.classes.first), 0, len(stratum)))
        self.sample = self._sample(self.rows, profile, Profiles(x, stratum))
        if not is_regression:
            group = probability_groups(self.sample.prob, self.sample.weight)
            self.sample = replace(self.sample, group=group)

    def _check_roles(self, names: list[Any]) -> None:
        for name in names:
            if name in (self.args.duration_col, self.args.event_col):
                raise InputError(f"Column {name!r} is the outcome, and cannot also be a covariate.")
            if name in self.classes.latent:
                raise InputError(f"{name!r} is the latent genotype, which cannot define strata.")

    def _check_discrete(self, table: pd.DataFrame) -> None:
        remedy = (
            "This fitter gives each level its own curves. Use SieveMixtureCoxFitter for a "
            "continuous covariate, or cut it into a categorical column."
        )
        if self.formula.transforms:
            raise InputError(
                f"The formula has the transform {self.formula.transforms[0]}. {remedy}"
            )
        for name, column in table.items():
            if column.dtype.kind in "if" and name not in {
                *self.formula.categorical,
                *self.args.strata,
            }:
                values = np.unique(column)
                if len(values) > _MOST_NUMERIC_LEVELS or (len(values) > 3 and (values % 1).any()):
                    raise InputError(
                        f"Column {name!r} looks continuous: it has {len(values):,} values, "
                        f"such as {plain(values[1])!r}. {remedy}"
                    )

    def _find_causes(self, codes: Array) -> list[int]:
        """The codes of the events, the one of interest first."""
        wanted = 1 if self.args.event_of_interest is None else self.args.event_of_interest
        present = np.unique(codes[codes > 0]).astype(int).tolist()
        if wanted not in present:
            raise InputError(
                f"Column {self.args.event_col!r} has no events coded {wanted!r} in its "
                f"{len(codes):,} rows, only {np.unique(codes).astype(int).tolist()}. Check its "
                "coding: 0 is censored."
            )
        return [int(wanted), *(code for code in present if code != wanted)]

    def _sample(self, rows: Rows, profile: Array, profiles: Profiles) -> Sample:
        values = rows.values
        cause = np.zeros(len(profile), dtype=int)
        for number, code in enumerate(self.causes, start=1):
            cause[values["event_col"] == code] = number
        person = _renumber(values["id_col"]) if "id_col" in values else None
        own = np.arange(len(profile)) if person is None else person
        return Sample(
            age=values["duration_col"],
            cause=cause,
            prob=self.classes.merge(rows.prob),
            weight=values.get("weights_col", np.ones(len(profile))),
            family=_renumber(values["cluster_col"]) if "cluster_col" in values else own,
            profile=profile,
            profiles=profiles,
            entry=values.get("entry_col"),
            censor_age=values.get("censor_age_col"),
            person=person,
        )

    def read_covariates(self, df: pd.DataFrame, argument: str) -> pd.DataFrame:
        """The fit's covariates in new rows, which must be complete."""
        table = {}
        for name, covariate in self.covariates.items():
            table[name] = covariate.read(column := get_column(df, name, argument))
            reject(column, table[name].isna(), "a missing value", "Fill it in, or drop the row.")
        return pd.DataFrame({name: column.array for name, column in table.items()}, df.index)

    def profiles(self, table: pd.DataFrame) -> Profiles:
        """One profile for each row of checked covariates."""
        stratum = np.zeros(len(table), dtype=int)
        if self.strata:
            known = pd.MultiIndex.from_frame(self.strata_table)
            stratum = known.get_indexer(pd.MultiIndex.from_frame(table[self.strata]))
            if (stratum < 0).any():
                example = table[self.strata][stratum < 0].to_dict("records")[0]
                raise InputError(
                    f"The fit has no stratum {example}, which {(stratum < 0).sum():,} row(s) ask "
                    "for. Use a combination that occurs in the data."
                )
        if self.design is None:
            return Profiles(np.empty((len(self.classes.first), 0, len(table))), stratum)
        return Profiles(self.design.matrix(table), stratum)

    def read_new(self, df: pd.DataFrame, weighted: bool) -> tuple[Sample, Rows]:
        """Other rows with outcomes, coded as this cohort's were."""
        args = replace(self.args, cluster_col=None, censor_age_col=None)
        if not weighted:
            args = replace(args, weights_col=None)
        readers = {name: covariate.read for name, covariate in self.covariates.items()}
        rows = read_rows(df, args, self.classes, readers)
        unseen = ~np.isin(rows.values["event_col"], [0, *self.causes])
        column = df[args.event_col].iloc[rows.position]
        reject(column, unseen, "an event that the fit has not seen", f"It knows {self.causes}.")
        profile, table = distinct_rows(self.read_covariates(rows.covariates, "formula"))
        return self._sample(rows, profile, self.profiles(table)), rows

    def restratified(self, names: list[Any]) -> "Cohort":
        """The same cohort, with the levels of some of its covariates as strata."""
        other = copy(self)
        stratum, other.strata_table = distinct_rows(self.table[names])
        other.strata = names
        other.sample = replace(self.sample, profiles=replace(self.sample.profiles, stratum=stratum))
        return other

    def clean_columns(self) -> dict[Any, Any]:
        """The rows that were fitted, as columns from which this cohort can be built again."""
        columns: dict[Any, Any] = {getattr(self.args, a): v for a, v in self.rows.values.items()}
        columns |= dict(zip(self.classes.columns, self.rows.prob_columns, strict=True))
        for name, column in self.rows.covariates.items():
            is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
            columns[name] = column.array if is_categorical else column.to_numpy()
        return columns

    @cached_property
    def changing(self) -> list[Any]:
        """Covariates that change within a person."""
        later = np.flatnonzero(~self.sample.is_first)
        table = self.rows.covariates
        return [n for n, c in table.items() if (c.array[later] != c.array[later - 1]).any()]


def _settle(column: pd.Series, original: pd.Series, rows: Rows) -> Any:
    """A covariate as it would be had the rows that were left out never been there."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        is_used = np.bincount(column.cat.codes, minlength=len(column.cat.categories)) > 0
        return column.array if is_used.all() else column.array.remove_unused_categories()
    if original.name in rows.dropped:
        return clean(original.iloc[rows.position]).array
    return column.array


def _renumber(codes: Array) -> Array:
    whole = codes.astype(int)
    return (np.cumsum(np.bincount(whole) > 0) - 1)[whole]
