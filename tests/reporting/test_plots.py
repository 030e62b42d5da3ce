"""Plots draw the tables' numbers, and can be read."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

import mixsurv as ms
from mixsurv._reporting.layout import hides_data
from tests.studies import FITTERS, OUTCOME, mixed


def curves(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def band_at(band, age):
    """The limits drawn just after `age`."""
    x, y = band.get_paths()[0].vertices.T
    crosses = np.flatnonzero((x[:-1] <= age) != (x[1:] <= age))
    return np.sort(y[crosses + (x[crosses] > age)])


@pytest.mark.parametrize("fitter", FITTERS)
def test_risk_curves_and_bands(fitter, df, ax):
    fit = fitter().fit(df, *OUTCOME, "sex")
    assert fit.plot(ax, by="sex") is ax
    levels = [(sex, genotype) for sex in ("female", "male") for genotype in fit.classes_]
    for (sex, genotype), band in zip(levels, ax.collections, strict=True):
        line = curves(ax)[f"{genotype}, sex = {sex}"]
        ages, risks = (values[line.get_xdata() < 85] for values in line.get_data())
        assert_allclose(risks, fit.predict_cumulative_risk(ages, by="sex")[sex, genotype])
        row = fit.risk_table(ages[-20], by="sex").set_index(["sex", "genotype"]).loc[sex, genotype]
        assert_allclose(band_at(band, ages[-20]), row[["lower", "upper"]], atol=2e-3)
        assert (line.get_drawstyle() == "default") == (fitter is ms.ParametricMixtureFitter)


def test_a_simultaneous_band_covers_only_its_ages(sieve, ax):
    sieve.plot(ax, genotype="carrier", simultaneous=(50, 80))
    row = sieve.risk_table([50, 60, 80], simultaneous=True).iloc[4]
    assert_allclose(band_at(ax.collections[0], 60), row[["lower", "upper"]].tolist(), atol=2e-3)
    assert not band_at(ax.collections[0], 45).size
    assert ax.get_legend().get_title().get_text() == "95% simultaneous bands, 50 to 80"


def test_a_curve_ends_with_the_last_who_may_have_its_genotype(df, ax):
    young = df[(df["true_carrier"] == 0) | (df["censor_age"] <= 70)]
    ms.SieveMixtureCoxFitter().fit(young, "age", "event", "true_carrier").plot(ax)
    last = young.groupby("true_carrier")["age"].max().tolist()
    assert [line.get_xdata()[-1] for line in curves(ax).values()] == last


def test_with_known_genotypes_the_numbers_at_risk_are_counts(df, ax):
    ms.WLSMixtureFitter().fit(df, "age", "event", "true_carrier").plot(ax, at_risk_counts=True)
    expected = ["Expected number at risk"]
    for name, (_, ages) in zip(curves(ax), df.groupby("true_carrier")["age"], strict=True):
        expected += [name, *(str((ages >= tick).sum()) for tick in ax.get_xticks())]
    assert [text.get_text() for text in ax.texts] == expected
    assert ax.figure.bbox.count_contains(ax.get_tightbbox().corners()) == 4


def test_hazard_ratios(sieve, ax):
    sieve.plot_hazard_ratio(ax)
    ages, ratios = curves(ax)["carrier, sex = male"].get_data()
    table = sieve.hazard_ratio_table(ages).query("sex == 'male'")
    assert_allclose(ratios, table["hazard_ratio"])
    assert_allclose(band_at(ax.collections[1], ages[99]), table[["lower", "upper"]].iloc[99])
    assert ax.get_yscale() == "log"


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")
@pytest.mark.filterwarnings("ignore::lifelines.exceptions.ConvergenceWarning")
def test_a_wild_hazard_ratio_runs_off_the_edge(ax):
    fit = ms.SieveMixtureCoxFitter(smoothing=0).fit(mixed(120, 4, rounded=True), *OUTCOME)
    low, high = fit.plot_hazard_ratio(ax).get_ylim()
    assert 1e-12 < low < 1 < high < 1e12
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() > high


def test_onsets_at_one_age_give_no_curve_of_ratios(df, ax):
    fit = ms.SieveMixtureCoxFitter().fit(df.assign(age=60), *OUTCOME)
    with pytest.raises(ms.InputError, match="all at age 60"):
        fit.plot_hazard_ratio(ax)


@pytest.mark.parametrize("name", ["coef", "exp(coef)"])
def test_forest(sieve, ax, name):
    sieve.plot_coefficients(ax, hazard_ratios=name != "coef")
    table = sieve.summary[[name, f"{name} lower 95%", f"{name} upper 95%"]].to_numpy()
    assert_allclose(ax.lines[0].get_xdata(), table[:, 0])
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], table[:, 1:])
    assert [t.get_text() for t in ax.texts] == [
        "{:.2f} ({:.2f} to {:.2f})".format(*r) for r in table
    ]
    assert [t.get_text().rstrip(" *") for t in ax.get_yticklabels()] == list(sieve.params_.index)


def test_partial_effects(sieve, ax):
    sieve.plot_partial_effects_on_outcome("sex", ["male"], y="survival_function", ax=ax)
    ages, well = curves(ax)["carrier, sex = male"].get_data()
    assert_allclose(well, sieve.predict_survival_function({"sex": "male", "p": 1}, ages)[0])


def test_goodness_of_fit_pools_near_probabilities_but_not_the_tested(df, ax):
    df = df.assign(p=df["p"].replace({0.05: 0.01}) - 0.01 * (df["x"] > 0))
    fit = ms.WLSMixtureFitter().fit(df, *OUTCOME)
    fit.plot_goodness_of_fit(ax)
    groups = [df[df["p"].between(*ends)] for ends in ((0.8, 1), (0.4, 0.6), (1e-9, 0.1), (0, 0))]
    for rows, observed, fitted in zip(groups, ax.lines[::2], ax.lines[1::2], strict=True):
        ages, p = observed.get_xdata(), rows["p"].mean()
        assert observed.get_label() == f"p = {round(p, 3):g} (n = {len(rows)})"
        curve = KaplanMeierFitter().fit(rows["age"], rows["event"])
        assert_allclose(observed.get_ydata(), 1 - curve.predict(ages), atol=1e-12)
        assert_allclose(fitted.get_ydata(), fit.predict_cumulative_risk({"p": p}, ages)[0])


def test_sensitivity(df, ax):
    fit = ms.WLSMixtureFitter(alpha=0.1).fit(df, *OUTCOME)
    result = ms.statistics.allele_frequency_sensitivity(
        fit, df, lambda f: df["p"] + f, [0, 0.1], 70
    )
    result.plot(ax)
    rows = result.table.query("genotype == 'carrier'")
    assert_allclose(curves(ax)["carrier, by 70"].get_xydata(), rows[["allele_frequency", "risk"]])
    assert ax.get_legend().get_title().get_text() == "90% intervals"


@pytest.mark.parametrize("step", [1, -1], ids=["lifelines first", "lifelines last"])
def test_beside_a_kaplan_meier_curve_every_colour_differs(sieve, df, ax, step):
    everyone = KaplanMeierFitter(label="everyone").fit(df["age"], df["event"])
    for draw in [everyone.plot_cumulative_density, sieve.plot][::step]:
        draw(ax=ax)
    assert len(ax.get_legend().get_texts()) == 3
    a, b, c = np.array([to_rgb(line.get_color()) for line in curves(ax).values()])
    assert np.linalg.norm([a - b, b - c, c - a], axis=1).min() > 0.25


def test_several_fitters_differ_without_colour_and_the_legend_hides_none(sieve, df, ax):
    sieve.plot(ax, by="sex", label="Sieve")
    ms.KinCohortFitter().fit(df, *OUTCOME).plot(ax, label="Kin-cohort")
    assert list(curves(ax))[-1] == "Kin-cohort: carrier"
    assert len({str(line._unscaled_dash_pattern) for line in ax.lines}) == 6
    assert not hides_data(ax, ax.get_legend())


def test_style_goes_to_the_lines_and_other_options_say_what_to_do(sieve, df, ax):
    sieve.plot(ax, ci_show=False, c="black", lw=3)
    assert [(line.get_color(), line.get_linewidth()) for line in ax.lines] == [("black", 3)] * 2
    assert not ax.collections
    with pytest.raises(ms.InputError, match="no option 'show_censors'"):
        sieve.plot(ax, show_censors=True)
    with pytest.raises(ms.InputError, match="too many to tell apart"):
        sieve.plot(ax, X=df)
