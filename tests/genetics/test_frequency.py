import pytest
from lifelines.exceptions import StatisticalWarning

import mixsurv as ms

PREVALENCES = [0.0001, 0.0009, 0.999]


def test_appendix_2_of_wang_2007():
    estimate = ms.estimate_allele_frequency([0.18, 0.02, 0], PREVALENCES)
    assert estimate.carrier_frequency == pytest.approx(0.0036 / 100)
    upper = ms.estimate_allele_frequency([0.18, 0.02, 0.028], PREVALENCES)
    assert round(upper.carrier_frequency, 2) == 0.03


def test_the_prevalences_as_the_paper_prints_them_miss_some_people():
    with pytest.warns(StatisticalWarning, match=r"sum to 0\.996"):
        estimate = ms.estimate_allele_frequency([0.18, 0.02, 0], [0.0001, 0.0009, 0.995])
    assert estimate.carrier_frequency == pytest.approx(0.0036 / 100)


def test_the_allele_frequency_gives_back_the_carrier_frequency():
    estimate = ms.estimate_allele_frequency({"ill": 0.55, "well": 0.1}, {"well": 0.8, "ill": 0.2})
    assert estimate.carrier_frequency == pytest.approx(0.19)
    assert estimate.allele_frequency == pytest.approx(0.1)


def test_the_estimate_cannot_be_used_without_choosing_a_frequency():
    estimate = ms.estimate_allele_frequency([0.19], [1])
    with pytest.raises(ms.InputError, match=r"pass \.allele_frequency"):
        ms.carrier_probability("son", 1, estimate)


@pytest.mark.parametrize(
    ("rates", "prevalences", "message"),
    [
        ([18, 2, 0], PREVALENCES, "'carrier_rates' has 2 rows.*18% as 0.18"),
        ([0.1, None, 0], PREVALENCES, "missing"),
        ([0.18, 0.02], PREVALENCES, "2 strata"),
        ([0.18, 0.02], PREVALENCES[:2], "Include the unaffected"),
        ({"a": 0.1}, {"b": 1}, "same labels"),
        (0.1, 1, "one proportion per stratum"),
    ],
)
def test_bad_input(rates, prevalences, message):
    with pytest.raises(ms.InputError, match=message):
        ms.estimate_allele_frequency(rates, prevalences)
