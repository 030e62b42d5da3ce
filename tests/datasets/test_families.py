import numpy as np
import pytest
from scipy.stats import norm

import mixsurv as ms
from mixsurv.datasets import simulate_families


def test_design_shares():
    df = simulate_families(
        20_000, carrier_proband_share=0.4, tested_share=0.1, mean_siblings=3, random_state=0
    ).data
    per_family = df["relationship"].value_counts() / 20_000
    assert per_family.to_dict() == pytest.approx({"parent": 2, "sibling": 3, "child": 1.5}, 0.02)
    assert df["proband_carrier"].mean() == pytest.approx(0.4, abs=0.015)
    assert df["tested"].mean() == pytest.approx(0.1, abs=0.005)


def test_p_can_be_rebuilt_from_the_columns():
    df = simulate_families(tested_share=0, allele_frequency=0.05, random_state=0).data
    expected = ms.carrier_probability(df["relationship"], df["proband_carrier"], 0.05)
    np.testing.assert_allclose(df["p"], expected)


def test_every_mutation_comes_from_a_parent():
    df = simulate_families(5000, allele_frequency=0.1, random_state=0).data
    parents = df[df["relationship"] == "parent"].groupby("family")["true_carrier"].max()
    carrier_sibling = (df["relationship"] == "sibling") & (df["true_carrier"] == 1)
    assert parents[df["family"][carrier_sibling | df["proband_carrier"]]].eq(1).all()


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_family_correlation(correlation):
    # Onset so early that nobody is censored.
    study = simulate_families(
        10_000,
        carrier_onset=(1, 1),
        noncarrier_onset=(1, 1),
        family_correlation=correlation,
        random_state=0,
    )
    ages = study.data.query("relationship == 'parent'")["age"]
    mothers, fathers = norm.ppf(study.true_risk(ages)["carrier"]).reshape(-1, 2).T
    assert np.corrcoef(mothers, fathers)[0, 1] == pytest.approx(correlation, abs=0.03)


def test_hazard_ratios():
    study = simulate_families(1, male_hazard_ratio=2, carrier_male_hazard_ratio=0.25)
    hazard = -np.log1p(-study.true_risk([40, 80], by="sex"))
    np.testing.assert_allclose(hazard["male"] / hazard["female"], [[2, 0.5], [2, 0.5]])


def test_rounded_ages_and_young_tested_relatives():
    df = simulate_families(round_ages=5, tested_share=1, tested_max_age=55, random_state=0).data
    assert (df[["age", "censor_age"]] % 5 == 0).all().all()
    assert df["tested"].eq(df["censor_age"] <= 55).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_families", 0),
        ("n_families", 2.5),
        ("allele_frequency", 0),
        ("carrier_proband_share", 30),
        ("mean_siblings", -1),
        ("mean_children", np.inf),
        ("tested_share", np.nan),
        ("tested_max_age", "55"),
        ("carrier_onset", None),
        ("carrier_onset", (4, -70)),
        ("noncarrier_onset", (4, 70, 1)),
        ("male_hazard_ratio", 0),
        ("carrier_male_hazard_ratio", -1),
        ("family_correlation", 1),
        ("round_ages", True),
        ("random_state", -1),
    ],
)
def test_bad_arguments(name, value):
    with pytest.raises(ms.InputError, match=name):
        simulate_families(**{name: value})
