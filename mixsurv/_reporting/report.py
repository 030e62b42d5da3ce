"""A fit's summary as plain text, HTML or LaTeX."""

import html
import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

# Notebooks style this class. The rest is for a page of one's own.
_TABLE = '<table class="dataframe" style="text-align: right; border-spacing: 1em 0">'
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    "`": r"\textasciigrave{}",
    # After a row's end these would be read as its options.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
}


@dataclass(frozen=True)
class Report:
    title: str
    facts: dict[str, str]
    tables: list[tuple[str, pd.DataFrame]]  # captions, and cells that are already text
    notes: list[str]

    def text(self) -> str:
        width = max(map(_width, self.facts))
        facts = (f"{_pad(name, '>', width)} = {value}" for name, value in self.facts.items())
        parts = ["\n".join([self.title, *facts])]
        for caption, table in self.tables:
            header, *rows = _grid(table)
            widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
            aligns = "<" * table.index.nlevels + ">" * table.shape[1]
            lines = ("  ".join(map(_pad, row, aligns, widths)) for row in (header, *rows))
            parts.append("\n".join([caption, *lines]))
        if self.notes:
            parts.append("\n".join(textwrap.fill(note, 96) for note in self.notes))
        return "\n\n".join(parts)

    def html(self) -> str:
        def row(cells: list[str], n_headers: int) -> str:
            tags = ["th"] * n_headers + ["td"] * (len(cells) - n_headers)
            pairs = zip(tags, cells, strict=True)
            return (
                "<tr>" + "".join(f"<{t}>{html.escape(cell)}</{t}>" for t, cell in pairs) + "</tr>"
            )

        def heading(text: str) -> str:
            return f"<p><strong>{html.escape(text)}</strong></p>"

        facts = "".join(row(list(fact), 1) for fact in self.facts.items())
        parts = [heading(self.title), f"{_TABLE}<tbody>{facts}</tbody></table>"]
        for caption, table in self.tables:
            header, *rows = _grid(table)
            body = "".join(row(cells, table.index.nlevels) for cells in rows)
            head = f"<thead>{row(header, len(header))}</thead>"
            parts += [
                heading(caption),
                f"{_TABLE}{head}<tbody>{body}</tbody></table>",
            ]
        parts += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return without_mathjax("\n".join(parts))

    def latex(self) -> str:
        facts = _tabular("ll", [_latex_row(fact) for fact in self.facts.items()])
        parts = [rf"\textbf{{{latex_text(self.title)}}}", facts]
        for caption, table in self.tables:
            parts += [latex_text(caption), latex_table(table)]
        return "\n\n".join([*parts, *map(latex_text, self.notes)])

    def _repr_html_(self) -> str:
        return self.html()

    def __repr__(self) -> str:
        return self.text()

    def show(self, style: str | None) -> None:
        if style is None and in_notebook():
            sys.modules["IPython"].display.display(self)
        else:
            print({"html": self.html, "latex": self.latex}.get(style or "", self.text)())


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def without_mathjax(markup: str) -> str:
    """Keep notebooks from typesetting what lies between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{markup}\n</div>'


def _width(text: str) -> int:
    """The cells that a terminal gives it: two for a Chinese character, none for an accent."""
    letters = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in letters)


def _pad(text: str, align: str, width: int) -> str:
    return f"{text:{align}{width + len(text) - _width(text)}}"


def _grid(table: pd.DataFrame) -> list[list[str]]:
    header = ["" if name is None else str(name) for name in (*table.index.names, *table.columns)]
    levels = (table.index.get_level_values(j) for j in range(table.index.nlevels))
    labels = [list(map(str, row)) for row in zip(*levels, strict=True)]
    return [header, *(a + b for a, b in zip(labels, table.to_numpy().tolist(), strict=True))]


def latex_text(text: str) -> str:
    return re.sub(".", lambda match: _LATEX.get(match[0], match[0]), text)


def _latex_row(labels: Iterable[str], figures: Iterable[str] = ()) -> str:
    signed = (latex_text(figure).replace("-", "$-$") for figure in figures)
    return " & ".join([*map(latex_text, labels), *signed]) + r" \\"


def _tabular(aligns: str, lines: list[str]) -> str:
    return "\n".join([rf"\begin{{tabular}}{{{aligns}}}", *lines, r"\end{tabular}"])


def latex_table(table: pd.DataFrame) -> str:
    (header, *rows), n = _grid(table), table.index.nlevels
    lines = [_latex_row(header), r"\hline", *(_latex_row(row[:n], row[n:]) for row in rows)]
    return _tabular("l" * n + "r" * table.shape[1], lines)


def percent(risk_and_limits: Iterable[float], decimals: int) -> str:
    risk, lower, upper = (f"{100 * value:.{max(decimals - 1, 0)}f}" for value in risk_and_limits)
    return f"{risk} ({lower} to {upper})"


def coefficient_cells(summary: pd.DataFrame, level: str, decimals: int) -> pd.DataFrame:
    names = {f"exp(coef) {side} {level}": f"{side} {level}" for side in ("lower", "upper")}
    table = summary[["coef", "se(coef)", "exp(coef)", *names, "z"]].rename(columns=names)
    cells = table.map(lambda value: f"{value:.{decimals}{'f' if abs(value) < 1e5 else 'e'}}")
    return cells.assign(p=p_cells(summary["p"], decimals))


def p_cells(p_values: Iterable[float], decimals: int) -> list[str]:
    smallest = 0.5 / 10**decimals
    return [f"<{smallest:g}" if p < smallest else f"{p:.{decimals}f}" for p in p_values]
