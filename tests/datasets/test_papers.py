"""Each design against the figures that its paper prints."""

import numpy as np
import pytest

from mixsurv import InputError
from mixsurv import datasets as ds

N = 100_000


def censored(study):
    return 1 - study.data["event"].mean()


def shares(study):
    return study.data["p"].value_counts(normalize=True).to_dict()


def test_wang2007_has_the_size_of_the_parkin_study():
    df = ds.simulate_wang2007(329 * 100, random_state=0).data
    assert len(df) / 100 == pytest.approx(1976, rel=0.03)
    assert df["event"].sum() / 100 == pytest.approx(18, abs=2)  # as documented; the study had 27
    assert df.groupby("family")["proband_carrier"].first().sum() / 100 == pytest.approx(27, abs=2)


def test_ma_wang2014_table_2():
    ages, first, second = [0.975, 1.95, 2.925], [0.2357, 0.4203, 0.5651], [0.4203, 0.6785, 0.8371]
    study = ds.simulate_ma_wang2014(N, random_state=0)
    np.testing.assert_allclose(study.true_risk(ages).T, [second, first], atol=5e-5)
    assert censored(study) == pytest.approx(0.5, abs=0.03)
    assert shares(study) == pytest.approx({1: 0.4, 0.6: 0.05, 0.2: 0.55}, abs=0.005)
    null = ds.simulate_ma_wang2014(N, d=1, random_state=0)
    np.testing.assert_allclose(null.true_risk(ages).T, [second, second], atol=5e-5)
    assert censored(null) == pytest.approx(0.4, abs=0.02)


def test_ma_wang2014_second_study():
    sizes = ds.simulate_ma_wang2014(design="huntington").data["p"].value_counts().to_dict()
    assert sizes == {0: 1500, 0.5: 2000, 0.97: 1200, 0.25: 200, 1: 98, 0.75: 2}
    study = ds.simulate_ma_wang2014(N, design="huntington", random_state=0)
    np.testing.assert_allclose(study.true_risk([40, 80]), [[0, 0.339], [0, 0.745]], atol=5e-4)
    assert censored(study) == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize("censoring", [0.01, 0.2, 0.4, 0.8, 0.99])
@pytest.mark.parametrize("design", ["case_1", "case_2", "parkinson"])
def test_wang2015_censoring(design, censoring):
    study = ds.simulate_wang2015(N, censoring, design=design, random_state=0)
    assert censored(study) == pytest.approx(censoring, abs=0.005)


def test_wang2015_curves():
    t = np.array([0.5, 3, 10])
    expected = [(1 - np.exp(-t / s)) / (1 - np.exp(-10 / s)) for s in (2.8, 1)]
    np.testing.assert_allclose(ds.simulate_wang2015(design="case_1").true_risk(t).T, expected)
    study = ds.simulate_wang2015()
    assert len(study.data) == 2275
    assert study.true_quantile(1 - np.exp(-1), "carrier") == pytest.approx(102)
    assert study.true_quantile(1 - np.exp(-1), "noncarrier") == pytest.approx(125)


def test_wang2015_null():
    study = ds.simulate_wang2015(N, 0.8, null=True, random_state=0)
    np.testing.assert_allclose(study.true_risk(102), 1 - np.exp(-1))
    assert censored(study) == pytest.approx(0.8, abs=0.005)


def test_lee2017_table_2():
    study = ds.simulate_lee2017(random_state=0)
    published = {
        ("male", "carrier"): [16.36, 23.37, 31.95, 41.85, 52.59],
        ("male", "noncarrier"): [11.07, 16.05, 22.36, 30.01, 38.84],
        ("female", "carrier"): [21.71, 30.54, 40.94, 52.34, 63.91],
        ("female", "noncarrier"): [4.80, 7.07, 10.07, 13.91, 18.67],
    }
    risk = 100 * study.true_risk([60, 65, 70, 75, 80], by="sex")
    np.testing.assert_allclose(risk[list(published)].T, list(published.values()), atol=0.1)
    assert (len(study.data), study.data["family"].nunique()) == (2266, 474)


@pytest.mark.parametrize("censoring", [0.4, 0.6])
def test_lee2017_shares(censoring):
    study = ds.simulate_lee2017(N, censoring, random_state=0)
    assert censored(study) == pytest.approx(censoring, abs=0.005)
    assert shares(study) == pytest.approx({0: 0.03, 0.02: 0.71, 0.51: 0.22, 1: 0.04}, abs=0.01)


@pytest.mark.parametrize(
    ("simulate", "arguments", "message"),
    [
        (ds.simulate_wang2007, {"n_families": -1}, "n_families must"),
        (ds.simulate_wang2007, {"allele_frequency": 3}, "allele_frequency must"),
        (ds.simulate_ma_wang2014, {"n": 0}, "n must"),
        (ds.simulate_ma_wang2014, {"design": 2}, "design must"),
        (ds.simulate_ma_wang2014, {"d": 0}, "d must"),
        (ds.simulate_ma_wang2014, {"d": 1, "design": "huntington"}, "leave it out"),
        (ds.simulate_wang2015, {"design": "I"}, "case_1"),
        (ds.simulate_wang2015, {"null": "no"}, "null must"),
        (ds.simulate_wang2015, {"censoring": 40}, "censoring must"),
        (ds.simulate_lee2017, {"n": "many"}, "n must"),
        (ds.simulate_lee2017, {"censoring": 1}, "censoring must"),
    ],
)
def test_bad_arguments(simulate, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**arguments)
