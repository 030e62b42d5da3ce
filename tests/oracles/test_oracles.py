"""The references are themselves checked, against other software and known truths."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.optimize import approx_fprime

from tests.oracles import ma_wang2014, sieve_em, wang2007

HERE = Path(__file__).parent
R = json.loads((HERE / "coxph.json").read_text())
ROWS = pd.read_csv(HERE / "coxph_rows.csv")
AGE, EVENT, CARRIER, FAMILY = ROWS[["age", "event", "carrier", "family"]].to_numpy().T
MALE = (ROWS["sex"] == "male").to_numpy(float)
Z, W = np.column_stack([MALE, ROWS["x"]]), MALE[:, None]
KNOWN = np.eye(2)[CARRIER]
P = np.where(FAMILY % 3 == 0, CARRIER, 0.2 + 0.6 * CARRIER)
MIXED = np.column_stack([1 - P, P])


def errors(covariance):
    return np.sqrt(np.einsum("ajaj->aj", covariance))


def published(folder, study):
    return json.loads((folder / "expected.json").read_text())[study]


def test_wang2007_without_censoring_is_least_squares_with_sandwich_errors():
    arguments = AGE, EVENT, np.full(len(AGE), np.inf), MIXED, [55, 70]
    affected = (AGE[:, None] <= [55, 70]) * EVENT[:, None]
    solver = np.linalg.pinv(MIXED)
    assert_allclose(wang2007.estimate(*arguments), (solver @ affected).T)
    terms = np.einsum("ki,it->itk", solver, affected - MIXED @ solver @ affected)
    assert_allclose(wang2007.covariance(*arguments), np.einsum("iaj,ibk->ajbk", terms, terms))
    sums = np.einsum("if,itk->ftk", np.eye(FAMILY.max() + 1)[FAMILY], terms)
    assert_allclose(errors(wang2007.covariance(*arguments, FAMILY)) ** 2, (sums**2).sum(axis=0))


def test_wang2007_keeps_the_affected_until_their_interview():
    age, event, censor_age = np.array([[1, 2, 2, 3, 4], [1, 1, 0, 1, 0], [4, 2, 2, 3, 4]])
    risk = wang2007.estimate(age, event, censor_age, np.ones((5, 1)), [1, 2, 3])
    assert_allclose(risk.ravel(), np.cumsum([1 / 5, 1 / 5, 1 / 3]))


def test_ma_wang2014_with_known_genotypes_is_r_kaplan_meier():
    expected = R["kaplan_meier"]["plain"]
    assert_allclose(1 - ma_wang2014.estimate(AGE, EVENT, KNOWN, R["ages"]).T, expected["survival"])
    covariance = ma_wang2014.covariance(AGE, EVENT, KNOWN, R["ages"])
    assert_allclose(errors(covariance).T, expected["se_greenwood"])


def test_ma_wang2014_without_censoring_has_the_multinomial_covariance():
    covariance = ma_wang2014.covariance(AGE, np.ones_like(AGE), np.ones((150, 1)), [55, 70])
    assert_allclose(covariance[:, 0, :, 0], np.cov(AGE <= 55, AGE <= 70, ddof=0) / 150)


def test_ma_wang2014_equals_the_method_of_moments(reference_data):
    df = pd.read_csv(reference_data / "ashkenazi.csv")
    expected = published(reference_data, "ashkenazi")
    f = expected["allele_frequency"]
    p = np.where(df["mutant"], (1 + f) / 2, f)
    age, event = df[["age", "brcancer"]].to_numpy().T
    risk = ma_wang2014.estimate(age, event, np.column_stack([1 - p, p]), expected["ages"])
    assert_allclose(risk, pd.DataFrame(expected["moments"]), atol=1e-7)


@pytest.mark.parametrize("estimator", [ma_wang2014.ind, ma_wang2014.imputation])
def test_in_a_single_group_every_estimator_is_kaplan_meier(estimator):
    arguments = AGE, EVENT, np.ones(len(AGE), bool), 65
    assert estimator(*arguments) == pytest.approx(ma_wang2014.kaplan_meier(*arguments))


def test_imputation_mle_solves_its_estimating_equation():
    (risk,) = ma_wang2014.imputation_mle(AGE, EVENT, MIXED, [65])
    imputed = np.array([ma_wang2014.kaplan_meier(AGE, EVENT, p == P, 65) for p in P])
    mean = MIXED @ risk
    assert_allclose((imputed - mean) / (mean * (1 - mean)) @ MIXED, 0, atol=1e-8)


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_b_splines_equal_scipy(degree):
    t = np.linspace(1, 9, 17)
    knots = [1] * (degree + 1) + [2, 5.5] + [9] * (degree + 1)
    expected = BSpline.design_matrix(t, knots, degree).toarray()
    assert_allclose(sieve_em.b_splines(t, [2, 5.5], degree, (1, 9)), expected, atol=1e-14)


def test_sieve_em_equals_gsse(reference_data):
    age, event, p = pd.read_csv(reference_data / "gsse.csv")[["Y", "delta", "p0G"]].to_numpy().T
    expected = published(reference_data, "gsse")
    knots = np.quantile(age[event == 1], [1 / 3, 2 / 3])
    fit = sieve_em.fit(age, event, p, knots, 2, (0, age.max()), tolerance=1e-7)
    risk = fit.risk(expected["times"])[:, 0]
    assert_allclose(risk, expected["sieve_2_knots_degree_2"]["noncarrier"], atol=1e-5)


def test_sieve_em_with_known_genotypes_is_r_coxph():
    expected = R["cox"]["breslow"]["plain"]
    fit = sieve_em.fit(AGE, EVENT, CARRIER, [], 0, (0, AGE.max()), Z, W)
    assert_allclose(np.concatenate([fit.alpha, fit.eta, fit.theta]), expected["coef"])
    for row, profile in pd.DataFrame(R["profiles"]).iterrows():
        male = float(profile["sex"] == "male")
        risk = fit.risk(R["ages"], [male, profile["x"]], [male])[:, profile["carrier"]]
        assert_allclose(1 - risk, expected["survival"][row])
    onsets = np.unique(AGE[EVENT == 1], return_counts=True)[1]
    partial = fit.log_likelihood - np.sum(onsets * (np.log(onsets) - 1))
    assert partial == pytest.approx(expected["log_likelihood"])


def test_sieve_em_stops_where_the_observed_likelihood_is_flat():
    fit = sieve_em.fit(AGE, EVENT, P, [60], 1, (0, AGE.max()), Z, W)
    phi = sieve_em.b_splines(fit.event_ages, [60], 1, (0, AGE.max()))
    last = np.searchsorted(fit.event_ages, AGE, side="right")

    def log_likelihood(parameters):
        alpha, eta, theta, log_jumps = np.split(parameters, [3, 5, 6])
        total = 0
        for x in 0, 1:
            jumps = np.append(0, np.exp(log_jumps + x * phi @ alpha))
            ratio = np.exp(Z @ eta + x * W @ theta)
            survival = np.exp(-ratio * np.cumsum(jumps)[last])
            total += MIXED[:, x] * (ratio * jumps[last]) ** EVENT * survival
        return np.log(total).sum()

    estimate = np.concatenate([fit.alpha, fit.eta, fit.theta, np.log(fit.jumps)])
    assert log_likelihood(estimate) == pytest.approx(fit.log_likelihood)
    assert_allclose(approx_fprime(estimate, log_likelihood), 0, atol=1e-4)
