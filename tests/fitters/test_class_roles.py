"""Which class is the non-carriers', and which value goes with which class."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mixsurv as ms
from tests.studies import OUTCOME, mixed

RATES = pd.DataFrame({"start": [0, 40], "end": [40, 85], "rate": [1e-4, 3e-3]})
DF = mixed(1000, 0).eval("others = 1 - p\np0 = others**2\np1 = 2 * p * others\np2 = p**2")


def fitted(prob_col, **options):
    return ms.SieveMixtureCoxFitter(time_varying=False).fit(DF, *OUTCOME[:2], prob_col, **options)


CALLS = [
    lambda fit: fit.calibrate(RATES, describes="noncarrier").risk_table(70, X={"carrier": 1}),
    lambda fit: ms.counselling.predictive_values(fit, 70),
    lambda fit: ms.trial.plan(fit, 60),
]


@pytest.mark.parametrize("call", CALLS)
def test_non_carriers_are_the_class_coded_0_wherever_it_stands(call):
    tables = call(fitted("p")), call(fitted(["p", "others"], genotypes={"carrier": [1, 0]}))
    assert_frame_equal(*(table.select_dtypes("number") for table in tables), rtol=1e-3)


def test_a_first_class_of_highest_risk_is_not_silently_the_non_carriers():
    fit = fitted(["p", "others"])
    with pytest.warns(StatisticalWarning, match="taken as the non-carriers"):
        ms.counselling.predictive_values(fit, 70)
    with pytest.warns(StatisticalWarning, match="taken as the non-carriers"):
        fit.calibrate(RATES, describes="noncarrier")


@pytest.mark.parametrize(
    "shares",
    [{"allele_frequency": 0.1}, {"genotype_frequencies": {"p1": 0.18, "p0": 0.81, "p2": 0.01}}],
)
def test_population_shares_follow_the_copies_or_the_labels(shares):
    fit = fitted(["p2", "p1", "p0"], genotypes={"copies": [2, 1, 0]})
    risks = fit.calibrate(RATES, describes="population", **shares).predict_cumulative_risk(70)
    assert_allclose(risks @ [0.01, 0.18, 0.81], -np.expm1(-0.094))


def test_labelled_values_go_by_their_labels():
    fit = fitted(["others", "p"], formula="x + sex")
    labelled = pd.Series({"p": 0.2, "others": 0.8})
    risk, test = ms.counselling.untested_risk, ms.statistics.risk_difference_test
    assert_frame_equal(risk(fit, labelled, 50, 70), risk(fit, [0.8, 0.2], 50, 70))
    assert test(fit, 70, labelled).estimate == test(fit, 70, [0.8, 0.2]).estimate
    with pytest.raises(ms.InputError, match=r"lacks \['others'\]"):
        risk(fit, {"p": 0.2}, 50, 70)
    penalizer = pd.Series({"sex[T.male]": 0, "genotype[T.p]": 0, "x": 1.0})
    fit.set_params(penalizer=penalizer, l1_ratio=1).fit(
        DF, *OUTCOME[:2], ["others", "p"], "x + sex"
    )
    assert (fit.params_ == 0).to_dict() == {"genotype[T.p]": False, "x": True, "sex[T.male]": False}
