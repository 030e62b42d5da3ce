"""Figures, from numbers that are ready to draw."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from mixsurv._core.arrays import Array
from mixsurv._errors import InputError
from mixsurv._reporting import layout
from mixsurv._reporting.labels import add_fallbacks, literal

# Okabe and Ito's palette survives colour blindness; the dashes survive greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("--", "-", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)))
_CURVE = "mixsurv curve"
_FURTHEST = np.log(1000)
_LONGEST_NAME = 28
MOST_LINES = len(_COLOURS) * len(_DASHES)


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


def _ratio_scale(axis: Any) -> None:
    low, high = axis.get_view_interval()
    subs = (1.0, 2.0, 5.0) if high / low < 500 else (1.0, 3.0) if high / low < 1e4 else (1.0,)
    axis.set_major_locator(
        ticker.LogLocator(subs=subs, numticks=12) if high / low > 4 else ticker.AutoLocator()
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _read_style(style: dict[str, Any]) -> dict[str, Any]:
    style = normalize_kwargs(style, Line2D)
    for name in style:
        if name != "ci_alpha" and not hasattr(Line2D, f"set_{name}"):
            raise InputError(
                f"This plot has no option {name!r}. Further options style its lines, as color "
                "does. Set titles, limits and sizes on the Axes: ax.set(title=..., xlim=...). For "
                "lifelines' own options, plot to_lifelines(genotype)."
            )
    return style


def _next_styles(ax: Axes) -> Iterator[dict[str, Any]]:
    """Go on from our curves already there. A colour too like another's curve gives way."""
    others = [
        to_rgb(line.get_color())
        for line in ax.lines
        if line.get_gid() != _CURVE and not str(line.get_label()).startswith("_")
    ]
    colours = list(_COLOURS)
    for j, colour in enumerate(_COLOURS[:3]):
        if any(np.linalg.norm(np.subtract(to_rgb(colour), other)) < 0.25 for other in others):
            colours[j], colours[j + 3] = colours[j + 3], colour
    for j in itertools.count(sum(line.get_gid() == _CURVE for line in ax.lines)):
        yield {"color": colours[j % len(colours)], "linestyle": _DASHES[j % len(_DASHES)]}


def draw_lines(
    ax: Axes | None,
    lines: list[Line],
    xlabel: str,
    ylabel: str,
    legend_title: str | None,
    style: dict[str, Any],
    ratios: bool = False,
    counts: Callable[[Array], Array] | None = None,
) -> Axes:
    """Risks, or `ratios` on a log scale. `counts` gives the (lines, ages) numbers at risk."""
    style = _read_style(style)
    ax, opacity, label = _axes(ax), style.pop("ci_alpha", 0.18), style.pop("label", None)
    rows, view = [], _ratio_view(lines) if ratios else (0, 1)
    # The first style is the reference class's, which has no ratio.
    looks = itertools.islice(_next_styles(ax), int(ratios), None)
    for line, look in zip(lines, looks, strict=False):
        drawstyle = "steps-post" if line.is_step else "default"
        own: dict[str, Any] = (
            look | {"linewidth": 1.8, "drawstyle": drawstyle, "gid": _CURVE} | style
        )
        name = line.name if label is None else f"{label}: {line.name}"
        y, band = line.y, line.band
        if ratios:
            # Just out of view, so that a band without a limit runs off the edge.
            edges = view[0] / 10, view[1] * 10
            y, band = _on_log_scale(y).clip(*edges), None if band is None else band.clip(*edges)
            if np.isnan(y).any():
                name += " (unbounded)" if np.isnan(y).all() else " (unbounded at some ages)"
        # Drawn without a colour, it moves the Axes' cycle on: a curve added later is not blue too.
        colour = own.pop("color")
        ax.plot(line.x, y, label=literal(name), **own)[0].set_color(colour)
        rows.append((name, colour))
        if band is not None:
            step: Any = "post" if line.is_step else None
            ax.fill_between(
                line.x, band[0], band[1], step=step, color=colour, alpha=opacity, linewidth=0
            )
    if ratios:
        ax.update_datalim([(lines[0].x[0], 0.8), (lines[0].x[-1], 1.25)])
        ax.axhline(1, color="0.5", linewidth=0.8)
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        if low < view[0] or high > view[1]:
            ax.set_ylim(max(low, view[0]), min(high, view[1]))
        _ratio_scale(ax.yaxis)
    _frame(ax, ratios, "marker" in style)
    if counts is not None:
        low, high = ax.get_xlim()
        ages = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])
        ax.set_xticks(ages)
        layout.add_counts(ax, rows, ages, counts(ages))
    layout.finish(ax, xlabel, ylabel)
    layout.add_legend(ax, legend_title)
    return ax


def _ratio_view(lines: list[Line]) -> tuple[float, float]:
    """The most to show: a wild tail must not flatten the rest of the curve."""
    logs = (np.log(_on_log_scale(line.y)) for line in lines)
    middles = [0, *(np.nanmedian(log).clip(-20, 20) for log in logs if np.isfinite(log).any())]
    return np.exp(min(middles) - _FURTHEST), np.exp(max(middles) + _FURTHEST)


def _on_log_scale(values: Array) -> Array:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _frame(ax: Axes, ratios: bool, has_markers: bool) -> None:
    if not ratios:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.margins(x=0.03 if has_markers else 0)
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)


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
    _frame(ax, ratios=False, has_markers=True)
    layout.finish(ax, xlabel, ylabel)
    layout.add_legend(ax, "Thin: observed. Thick: fitted.")
    return ax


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
    with np.errstate(over="ignore"):
        figures = np.exp(values) if ratios else values
    # One vast interval must not squeeze all the others. Its figures stand beside it.
    reach = np.nanmax(np.abs(values[0]), initial=0) + _FURTHEST
    centre, left, right = np.exp(values.clip(-reach, reach).clip(-200, 200)) if ratios else values
    rows = np.arange(len(names))
    ax.hlines(rows, left, right, color=_COLOURS[0])
    ax.plot(centre, rows, "s", color=_COLOURS[0])
    ax.axvline(int(ratios), color="0.5", linewidth=0.8)
    ax.set_yticks(rows, [literal(_folded(name)) for name in names])
    beside = ("axes fraction", "data")
    for row, three in enumerate(figures.T):
        ax.annotate(_figures(*three), (1, row), (8, 0), beside, "offset points", va="center")
    ax.set_ylim(len(names) - 0.5, -0.5)
    add_fallbacks(ax.get_yticklabels())
    if ratios:
        ax.set_xscale("log")
        _ratio_scale(ax.xaxis)
    return layout.finish(ax, xlabel, "")


def _folded(name: str) -> str:
    """A long interaction on one line would leave the intervals no room."""
    return name.replace(":", ":\n") if len(name) > _LONGEST_NAME else name


def _figures(centre: float, left: float, right: float) -> str:
    if np.isnan(centre):
        return "unbounded"
    texts = [f"{value:{'.2f' if abs(value) < 1e4 else '.1e'}}" for value in (centre, left, right)]
    return texts[0] if np.isnan(left) else "{} ({} to {})".format(*texts)
