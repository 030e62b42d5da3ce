"""Pictures of the estimates' spread over studies."""

from itertools import chain

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

COLOURS = {"carrier": "#c1440e", "noncarrier": "#1f6fb2"}


def panels(n_rows, n_columns, **sharing):
    figure = Figure(figsize=(max(2.1 * n_columns, 6.5), 2.2 * n_rows + 0.6), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, squeeze=False, **sharing)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def curves(records, layout):
    """The truth, the mean estimate and the middle 95% of estimates.

    `layout` is rows of (design, method, title), one for each panel.
    """
    figure, axes = panels(len(layout), len(layout[0]), sharey="row")
    rows = records[records["target"] == "curve"]
    for ax, (design, method, title) in zip(axes.flat, chain(*layout), strict=True):
        own = rows[(rows["design"] == design) & (rows["method"] == method)]
        for genotype, part in own.groupby("group"):
            by_age, colour = part.groupby("age"), COLOURS[genotype]
            low, high = (by_age["estimate"].quantile(q) for q in (0.025, 0.975))
            ax.fill_between(low.index, low, high, color=colour, alpha=0.25, linewidth=0)
            ax.plot(by_age["estimate"].mean(), color=colour)
            ax.plot(by_age["truth"].mean(), "k--", linewidth=0.9)
        ax.set_title(title, fontsize=10)
    for ax in axes[:, 0]:
        low, high = ax.get_ylim()
        ax.set(ylabel="Cumulative risk", ylim=(max(low, -0.1), min(high, 1.05)))
    for ax in axes[-1]:
        ax.set_xlabel("Age")
    handles = [
        *(Line2D([], [], color=colour, label=f"Mean, {name}s") for name, colour in COLOURS.items()),
        Patch(color="grey", alpha=0.3, label="95% of estimates"),
        Line2D([], [], color="k", linestyle="--", linewidth=0.9, label="Truth"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
