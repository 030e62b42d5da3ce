"""Where a figure's text goes, so that it hides no data and none of it is cut off."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Annotation

from mixsurv._core.arrays import Array
from mixsurv._reporting.labels import add_fallbacks, literal

_COUNT = "at-risk count"
_LONGEST_BESIDE = 14


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    add_fallbacks([ax.xaxis.label, ax.yaxis.label, *ax.texts])
    _make_room(ax)
    return ax


def add_legend(ax: Axes, title: str | None) -> None:
    """Inside the Axes if there is room, else beside them. An earlier title stays true, so stays."""
    earlier = ax.get_legend()
    titles = earlier.get_title().get_text().splitlines() if earlier else []
    title = "\n".join(dict.fromkeys([*titles, *([literal(title)] if title else [])])) or None
    look: dict[str, Any] = {
        "title": title,
        "alignment": "left",
        "edgecolor": "none",
        "handlelength": 2.8,
    }
    small = {"fontsize": "small", "title_fontsize": "small"}
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    for place in ({"loc": "best"}, {"loc": "best"} | small, beside | small):
        legend = ax.legend(**(look | place))
        add_fallbacks([legend.get_title(), *legend.get_texts()])
        if not hides_data(ax, legend):
            break
    _make_room(ax)


def hides_data(ax: Axes, legend: Legend) -> bool:
    ax.autoscale_view()
    box = legend.get_window_extent()
    lines = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    bands = (c.get_transform().transform_path(p) for c in ax.collections for p in c.get_paths())
    return any(path.intersects_bbox(box, filled=False) for path in lines) or any(
        path.intersects_bbox(box) for path in bands
    )


def add_counts(ax: Axes, rows: list[tuple[str, Any]], ages: Array, counts: Array) -> None:
    """A table under the axis, below any that is there. `rows` are names with their colours."""
    tops = [t.xyann[1] for t in ax.texts if isinstance(t, Annotation) and t.get_gid() == _COUNT]
    size = 0.9 * float(ax.xaxis.label.get_fontsize())
    step = 1.35 * size

    def write(text: str, offset: float, y: float, age: float | None = None, **look: Any) -> None:
        ax.annotate(
            text,
            (age or 0, 0),
            (offset, y),
            xycoords="axes fraction" if age is None else ("data", "axes fraction"),
            textcoords="offset points",
            annotation_clip=age is not None,
            va="top",
            fontsize=size,
            gid=_COUNT,
            **look,
        )

    beside = max(len(name) for name, _ in rows) <= _LONGEST_BESIDE
    half = 0.32 * size * len(f"{counts.max():,.0f}")
    y = min(tops, default=-4.2 * size)
    if not tops:
        write("Expected number at risk", -half, y, fontweight="bold")
    for (name, colour), values in zip(rows, counts, strict=True):
        y -= step
        if beside:
            write(literal(name), -half - size, y, ha="right", color=colour)
        else:
            write(literal(name), -half, y, color=colour)
            y -= step
        for age, value in zip(ages.tolist(), np.round(values), strict=True):
            write(f"{value:,.0f}", 0, y, age, ha="center")


def _make_room(ax: Axes) -> None:
    """Lay the figure out again, but only if text falls off it and the user has set no layout."""
    figure = ax.figure.figure
    is_free = isinstance(figure.get_layout_engine(), PlaceHolderLayoutEngine | None)
    if not is_free or not all(each.get_subplotspec() for each in figure.axes):
        return
    box = ax.get_tightbbox()
    if box is not None and figure.bbox.count_contains(box.corners()) < 4:
        figure.tight_layout()
