"""Users' text in plots, drawn as it was written."""

from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text


def literal(text: Any) -> str:
    """Matplotlib would typeset text between dollar signs, and hide a label that starts with _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def choose_fonts(ax: Axes) -> None:
    """Fall back on an installed font for letters that the default one lacks."""
    legend = ax.get_legend()
    texts: list[Text] = [ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else [])]
    add_fallbacks(texts)


def add_fallbacks(texts: list[Text]) -> None:
    for text in texts:
        unusual = {char for char in text.get_text() if ord(char) > 0x52F}
        if families := sorted({family for char in unusual if (family := _font_with(char))}):
            text.set_fontfamily([*mpl.rcParams["font.family"], *families])


@cache
def _font_with(char: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        is_plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if is_plain and font_manager.get_font(font.fname).get_char_index(ord(char)):
            return font.name
    return None
