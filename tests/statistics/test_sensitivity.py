import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import mixsurv as ms
from tests.studies import OUTCOME


def test_each_frequency_is_a_refit_with_the_same_settings():
    df = ms.datasets.simulate_families(tested_share=0, random_state=0).data

    def probabilities(f):
        return ms.carrier_probability(df["relationship"], df["proband_carrier"], f)

    def fitted(rows):
        return ms.SieveMixtureCoxFitter(alpha=0.1).fit(rows, *OUTCOME, "sex", cluster_col="family")

    before = df.copy()
    result = ms.statistics.allele_frequency_sensitivity(
        fitted(df), df, probabilities, [0.05, 0.01], 70
    )
    assert df.equals(before)
    assert result.table["allele_frequency"].tolist() == [0.01, 0.01, 0.05, 0.05]
    expected = fitted(df.assign(p=probabilities(0.05))).risk_table(70)
    assert_allclose(result.table.iloc[2:, -4:], expected.iloc[:, -4:])
    ax = result.plot(plt.subplots()[1])
    assert_allclose(ax.lines[1].get_ydata(), result.table["risk"].iloc[1::2])
    plt.close(ax.figure)
    with pytest.raises(ms.InputError, match="must return"):
        ms.statistics.allele_frequency_sensitivity(fitted(df), df, lambda f: [f], [0.01])
