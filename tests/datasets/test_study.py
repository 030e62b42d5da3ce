"""What holds for every simulator."""

import dataclasses
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from mixsurv import InputError
from mixsurv import datasets as ds

families = partial(ds.simulate_families, tested_share=0.2, allele_frequency=0.2)
SIMULATORS = {
    "families": partial(families, 8000),
    "crossing, correlated, by sex": partial(
        families,
        8000,
        carrier_onset=(2, 80),
        noncarrier_onset=(6, 80),
        male_hazard_ratio=2.5,
        carrier_male_hazard_ratio=0.2,
        family_correlation=0.8,
    ),
    "only carriers affected": partial(families, 8000, noncarrier_onset=None),
    "five-year ages": partial(families, 8000, round_ages=5),
    "wang2007": partial(ds.simulate_wang2007, 10_000),
    "ma_wang2014": partial(ds.simulate_ma_wang2014, 30_000),
    "huntington": partial(ds.simulate_ma_wang2014, 30_000, design="huntington"),
    "case_1": partial(ds.simulate_wang2015, 30_000, design="case_1"),
    "case_2": partial(ds.simulate_wang2015, 30_000, design="case_2"),
    "parkinson": partial(ds.simulate_wang2015, 30_000),
    "lee2017": partial(ds.simulate_lee2017, 40_000),
}


@pytest.fixture(scope="module", params=SIMULATORS)
def simulate(request):
    return SIMULATORS[request.param]


@pytest.fixture(scope="module")
def study(simulate):
    return simulate(random_state=1)


def test_kaplan_meier_by_true_genotype_is_the_true_risk(study):
    df = study.data
    by = "sex" if "sex" in df else None
    # Observed ages, so that they are on the grid when ages are rounded.
    ages = np.quantile(df["age"], [0.25, 0.5, 0.75, 0.9], method="lower")
    truth = study.true_risk(ages, by=by)
    genotype = df["true_carrier"].map({0: "noncarrier", 1: "carrier"})
    for key, rows in df.groupby(genotype if by is None else [df[by], genotype]):
        fit = KaplanMeierFitter().fit(rows["age"], rows["event"], timeline=ages)
        risk = truth[key].to_numpy()
        # Peto's standard error.
        at_risk = (rows["age"].to_numpy()[:, None] >= ages).sum(axis=0)
        error = (1 - risk) * np.sqrt(risk / np.maximum(at_risk, 1))
        assert np.all(np.abs(1 - fit.predict(ages).to_numpy() - risk) <= 4 * error + 1e-4)


def test_p_is_the_chance_of_being_a_carrier(study):
    for p, rows in study.data.groupby("p"):
        error = np.sqrt(p * (1 - p) / len(rows))
        assert abs(rows["true_carrier"].mean() - p) <= 4 * error


def test_columns_agree(study):
    df = study.data
    assert list(df)[:6] == ["family", "age", "event", "p", "true_carrier", "censor_age"]
    assert "carrier" not in df
    assert df.notna().all().all()
    assert df["age"].gt(0).all()
    assert df["age"].le(df["censor_age"]).all()
    assert df["age"].eq(df["censor_age"])[df["event"] == 0].all()
    for column in df.filter(like="proband"):
        assert df.groupby("family")[column].nunique().eq(1).all()
    if "tested" in df:
        assert df["p"].eq(df["true_carrier"]).eq(df["tested"]).all()


def test_seeding(simulate, study):
    pd.testing.assert_frame_equal(simulate(random_state=np.random.default_rng(1)).data, study.data)
    assert not simulate(random_state=2).data.equals(study.data)


def test_quantile_inverts_risk(study):
    age = study.true_quantile(0.3, "carrier")
    assert study.true_risk(age)["carrier"].item() == pytest.approx(0.3)


def test_risk_is_the_mean_over_the_sexes_in_the_order_asked():
    study = ds.simulate_lee2017(10, random_state=np.random.RandomState(0))
    ages = [80, 0, 60, np.inf]
    by_sex = study.true_risk(ages, by="sex")
    assert list(by_sex.index) == ages
    pd.testing.assert_frame_equal(study.true_risk(ages), (by_sex["female"] + by_sex["male"]) / 2)


def test_a_genotype_that_is_never_affected_has_no_quantile():
    assert ds.simulate_families(1, noncarrier_onset=None).true_quantile(0.1, "noncarrier") == np.inf


def test_is_frozen_and_can_be_sent_to_a_worker():
    study = ds.simulate_lee2017(1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        study.data = None
    assert pickle.loads(pickle.dumps(study)).true_risk(70).equals(study.true_risk(70))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: study.true_risk(70, by="site"), "by must be"),
        (lambda study: study.true_risk(70, by="sex"), "no sex column"),
        (lambda study: study.true_risk("old"), "times must"),
        (lambda study: study.true_risk(None), "times must"),
        (lambda study: study.true_risk([[1, 2]]), "times must"),
        (lambda study: study.true_quantile(50, "carrier"), "q must"),
        (lambda study: study.true_quantile(0.5, "carriers"), "genotype must"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(InputError, match=message):
        call(ds.simulate_ma_wang2014(10))
