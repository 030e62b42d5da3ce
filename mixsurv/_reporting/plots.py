"""Figures, from numbers that are ready to draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from lifelines.plotting import add_at_risk_counts
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from mixsurv._core.arrays import Array
from mixsurv._reporting.labels import add_fallbacks, choose_fonts, literal

# Okabe and Ito's palette survives colour blindness; the dashes survive greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("--", "-", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)))


@dataclass(frozen=True)
class Line:
    name: str
    x: Array
    y: Array
    band: Array | None = None  # lower and upper limits
    is_step: bool = True

    def complement(self) -> "Line":
        return replace(self, y=1 - self.y, band=None if self.band is None else 1 - self.band[::-1])


def _axes(ax: Axes | None) -> Axes:
    return plt.gca() if ax is None else ax


def _finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    choose_fonts(ax)
    return ax


def _ratio_scale(axis: Any) -> None:
    low, high = axis.get_view_interval()
    subs = (1.0, 2.0, 5.0) if high / low < 500 else (1.0,)
    axis.set_major_locator(ticker.LogLocator(subs=subs) if high / low > 4 else ticker.AutoLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def draw_lines(
    ax: Axes | None,
    lines: list[Line],
    xlabel: str,
    ylabel: str,
    legend_title: str | None,
    style: dict[str, Any],
    ratios: bool = False,
) -> Axes:
    """Risks, or `ratios` on a log scale. Styles go on from those of the curves already there."""
    ax = _axes(ax)
    style = normalize_kwargs(style, Line2D)
    opacity = style.pop("ci_alpha", 0.18)
    drawn = sum(not str(line.get_label()).startswith("_") for line in ax.lines)
    for j, line in enumerate(lines, start=drawn):
        own: dict[str, Any] = {
            "color": _COLOURS[j % 7],
            "linestyle": _DASHES[j % 6],
            "linewidth": 1.8,
        } | style
        own.setdefault("drawstyle", "steps-post" if line.is_step else "default")
        ax.plot(line.x, line.y, label=literal(line.name), **own)
        if line.band is not None:
            band = (
                np.where((line.band > 0) & np.isfinite(line.band), line.band, np.nan)
                if ratios
                else line.band
            )
            step: Any = "post" if line.is_step else None
            ax.fill_between(
                line.x, band[0], band[1], step=step, color=own["color"], alpha=opacity, linewidth=0
            )
    if ratios:
        ax.axhline(1, color="0.5", linewidth=0.8)
        ax.set_yscale("log")
        _ratio_scale(ax.yaxis)
    else:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.margins(x=0)
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    ax.legend(title=legend_title, frameon=False, alignment="left")
    return _finish(ax, xlabel, ylabel)


def draw_fit(ax: Axes | None, pairs: list[tuple[Line, Array]], xlabel: str, ylabel: str) -> Axes:
    """Observed steps, each with the values that were fitted at the same ages."""
    ax = _axes(ax)
    for j, (observed, fitted) in enumerate(pairs):
        shared: dict[str, Any] = {"color": _COLOURS[j], "drawstyle": "steps-post"}
        label, marker = literal(observed.name), "os^Dv*"[j]
        ax.plot(
            observed.x, observed.y, label=label, marker=marker, markevery=[-1], lw=1.2, **shared
        )
        ax.plot(observed.x, fitted, linewidth=4, alpha=0.3, **shared)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(title="Thin: observed. Thick: fitted.", frameon=False, alignment="left")
    return _finish(ax, xlabel, ylabel)


def draw_forest(
    ax: Axes | None,
    names: list[str],
    log: Array,
    lower: Array,
    upper: Array,
    xlabel: str,
    ratios: bool,
) -> Axes:
    ax = _axes(ax)
    values = np.where(np.isfinite(log), [log, lower, upper], np.nan)
    centre, left, right = np.exp(values.clip(-200, 200)) if ratios else values
    rows = np.arange(len(names))
    ax.hlines(rows, left, right, color=_COLOURS[0])
    ax.plot(centre, rows, "s", color=_COLOURS[0])
    ax.axvline(int(ratios), color="0.5", linewidth=0.8)
    notes = ["" if np.isfinite(value) else " (unbounded)" for value in log]
    ax.set_yticks(rows, [literal(name + note) for name, note in zip(names, notes, strict=True)])
    ax.set_ylim(len(names) - 0.5, -0.5)
    add_fallbacks(ax.get_yticklabels())
    if ratios:
        ax.set_xscale("log")
        _ratio_scale(ax.xaxis)
    return _finish(ax, xlabel, "")


def add_counts(ax: Axes, lines: list[Line], counts: Callable[[Array], Array]) -> None:
    """`counts` gives the (lines, ages) numbers at risk."""
    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])
    blank = {"removed": 0, "censored": 0, "observed": 0}
    rows = [
        SimpleNamespace(
            _label=literal(line.name),
            event_table=pd.DataFrame({"at_risk": count.round(), **blank}, ticks),
        )
        for line, count in zip(lines, counts(ticks), strict=True)
    ]
    add_at_risk_counts(*rows, ax=ax, fig=ax.figure, rows_to_show=["At risk"])
    table = ax.figure.axes[-1]
    labels = [label.get_text() for label in table.get_xticklabels()]
    table.set_xticklabels(
        [label.replace("At risk", "Expected at risk") for label in labels], ha="right"
    )
    add_fallbacks(table.get_xticklabels())
    plt.sca(ax)
