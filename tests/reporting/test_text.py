"""Users' names come out as they were written, in every style and in plots."""

import re
import warnings
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.text import Text

import mixsurv as ms
from mixsurv._reporting import labels

AGE, SEX = "_вік <b>&amp; $t$", "φύλο_{x} 5%"
CLASSES = ["_no $1 & $2", r"да \$ \alpha #~^"]
LEVELS = ["<i>女</i>", r"男 \{b}"]


@pytest.fixture(scope="module")
def odd(df):
    columns = {AGE: df["age"], SEX: df["sex"].map({"female": LEVELS[0], "male": LEVELS[1]})}
    return df.assign(**columns, **{CLASSES[0]: 1 - df["p"], CLASSES[1]: df["p"]})


@pytest.fixture(scope="module")
def model(odd):
    return ms.SieveMixtureCoxFitter().fit(odd, AGE, "event", CLASSES, f"genotype * `{SEX}`")


@pytest.fixture(scope="module")
def strata(odd):
    return ms.WLSMixtureFitter().fit(odd, AGE, "event", CLASSES, f"`{SEX}`")


def printed(result, capsys, **options):
    result.print_summary(**options)
    return capsys.readouterr().out


def from_latex(source):
    """What LaTeX would typeset, failing on any character that it would act on."""
    source = re.sub(r"\\(begin|end)\{tabular\}(\{[lr]+\})?|\\hline|\\textbf\{\w+\}", "", source)
    source = source.replace(" & ", " ").replace(" \\\\\n", "\n").replace("$-$", "-")
    words = {"backslash": "\\", "less": "<", "greater": ">", "bar": "|", "asciigrave": "`"}
    words |= {"asciitilde": "~", "asciicircum": "^"}
    escape = r"\\text(\w+)\{\}|\\([&%$#_{}])|\{([][*])\}"
    assert not re.search(r"[\\&%$#_{}<>~^]", re.sub(escape, "", source))
    return re.sub(escape, lambda match: words.get(match[1]) or match[match.lastindex], source)


READERS = {
    "ascii": str,
    "html": lambda markup: " ".join(ElementTree.fromstring(markup).itertext()),
    "latex": from_latex,
}


@pytest.mark.parametrize("style", READERS)
def test_summaries(model, strata, style, capsys):
    for fit in (model, strata):
        text = READERS[style](printed(fit, capsys, style=style, note="R&D <1>"))
        assert [
            name for name in (AGE, SEX, *CLASSES, LEVELS[1], "R&D <1>") if name not in text
        ] == []
        row = fit.risk_table(70, by=SEX if fit is strata else None).iloc[-1]
        assert "{:.1f} ({:.1f} to {:.1f})".format(*100 * row[["risk", "lower", "upper"]]) in text


def test_a_notebook_gets_the_html_and_typesets_no_dollars(model, capsys):
    assert model._repr_html_() == printed(model, capsys, style="html").rstrip()
    for shown in (model, ms.statistics.term_test(model)):
        assert "mathjax_ignore" in shown._repr_html_().splitlines()[0]


def test_wide_letters_keep_a_text_table_aligned(strata, capsys):
    table = printed(strata, capsys).split("intervals\n")[1].splitlines()
    assert len({len(line) + line.count("女") + line.count("男") for line in table}) == 1


def test_a_test_result_prints_in_a_script_that_has_ipython(model, capsys):
    pytest.importorskip("IPython")
    result = ms.statistics.term_test(model)
    assert f"genotype:{SEX}" in printed(result, capsys)
    assert re.search(r"genotype [\d.]+ <0.005", from_latex(result.to_latex()))
    assert SEX in from_latex(printed(result, capsys, style="latex"))


def test_latex_has_minus_signs(sieve, capsys):
    smallest = sieve.params_.min()
    assert f"& $-${-smallest:.2f} &" in printed(sieve, capsys, style="latex")


PLOTS = {
    "risk": (lambda fit, ax: fit.plot(ax, SEX, at_risk_counts=True), [AGE, SEX, *CLASSES, *LEVELS]),
    "ratio": (lambda fit, ax: fit.plot_hazard_ratio(ax), [AGE, SEX, *CLASSES, *LEVELS]),
    "forest": (lambda fit, ax: fit.plot_coefficients(ax), [SEX, CLASSES[1], LEVELS[1]]),
    "partial": (lambda fit, ax: fit.plot_partial_effects_on_outcome(ax=ax), [*CLASSES, *LEVELS]),
    "fit": (lambda fit, ax: fit.plot_goodness_of_fit(ax), [AGE]),
}


@pytest.mark.parametrize(("draw", "names"), PLOTS.values(), ids=PLOTS)
def test_plots(model, ax, draw, names, tmp_path):
    # Matplotlib warns of each missing glyph, which is an error wherever some font has it.
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        if not labels._font_with("女"):
            warnings.filterwarnings("ignore", "Glyph (22899|30007)|Matplotlib currently does not")
        draw(model, ax).figure.savefig(tmp_path / "plot.svg")
    drawn = "\n".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert [name for name in names if name not in drawn] == []


def test_without_a_font_for_a_letter_the_text_keeps_its_own(monkeypatch):
    monkeypatch.setattr(labels, "_font_with", lambda char: None)
    text = Text(text="女")
    labels.add_fallbacks([text])
    assert text.get_fontfamily() == Text().get_fontfamily()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"text.usetex": True}, r"\$a\_b\$ 5\%"), ({"text.parse_math": False}, "$a_b$ 5%")],
)
def test_escapes_follow_matplotlibs_settings(settings, expected):
    with matplotlib.rc_context(settings):
        assert labels.literal("$a_b$ 5%") == expected
