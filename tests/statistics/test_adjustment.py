"""A covariate that goes with both the probabilities and the risk, when the gene does nothing."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning

import mixsurv as ms
from tests.studies import OUTCOME


@pytest.fixture(scope="module", params=[ms.SieveMixtureCoxFitter, ms.WLSMixtureFitter])
def study(request):
    rng, group = np.random.default_rng(0), np.repeat([0, 1], 3000)
    p, site = (rng.random((2, 6000)) < np.where(group, 0.8, 0.2)) * np.array([[0.5], [1]])
    onset, seen = 110 * rng.weibull(4, 6000) / 4 ** (group / 4), rng.uniform(40, 95, 6000)
    df = pd.DataFrame({"p": p, "group": group, "site": site, "event": onset <= seen})
    df["age"] = np.ceil(np.minimum(onset, seen))
    return df, request.param().fit(df, *OUTCOME, "group + site")


def test_tests_hold_the_covariates_equal(study):
    df, fit = study
    result = ms.statistics.risk_difference_test(fit, 70)
    table = fit.risk_difference_table(70, population=df)
    assert result.estimate == pytest.approx(table["difference"].item(), abs=2e-3)
    assert result.p_value > 0.05
    assert ms.statistics.curve_test(fit, random_state=0).p_value > 0.05
    assert ms.statistics.strata_test(fit, "site", "noncarrier", random_state=0).p_value > 0.05
    assert ms.statistics.strata_test(fit, "group", "noncarrier", random_state=0).p_value < 0.01


def test_the_unadjusted_difference_warns(study):
    with pytest.warns(StatisticalWarning, match="differ in their covariates"):
        assert study[1].risk_difference_table(70)["lower"].item() > 0.03


@pytest.mark.filterwarnings("ignore:No trial size")
def test_a_trial_has_no_risk_to_remove(study):
    row = ms.trial.plan(study[1], 55, horizon=15).iloc[0]
    assert row["lower"] < 0 < row["upper"]
