"""The whole way from a family file to a curve."""

import ast
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose

import mixsurv as ms
from examples.replication import ascertainment
from examples.replication.runner import Cache, run
from examples.replication.summaries import estimates

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_example_recovers_the_true_risks_in_ten_lines(tmp_path, monkeypatch):
    script = EXAMPLES / "pedigree_to_curve.py"
    code = ast.parse(script.read_text()).body[1:]
    assert sum(statement.end_lineno - statement.lineno + 1 for statement in code) <= 10

    monkeypatch.chdir(tmp_path)
    risks = runpy.run_path(str(script))["fit"].risk_table([70]).set_index("genotype")
    plt.close("all")
    assert (tmp_path / "pedigree_to_curve.png").exists()
    for genotype, truth in {"carrier": 0.632, "noncarrier": 0.100}.items():
        assert risks.loc[genotype, "lower"] < truth < risks.loc[genotype, "upper"]


@pytest.mark.filterwarnings("ignore:.*few families")
def test_the_same_steps_on_the_lynch_families(reference_data):
    df = ms.read_families(
        reference_data / "lynch.csv",
        sex_codes={0: "female", 1: "male"},
        status_codes={0: "unaffected", 1: "affected"},
    ).astype({"mgene": "boolean"})
    p = ms.pedigree_probabilities(df, "id", "father", "mother", "mgene", 0.001, family_col="family")
    assert_allclose(p["p_carrier"], df["p_expected"], atol=1e-8, rtol=0)

    flags = {"affected_col": "affected", "proband_col": "proband"}
    with pytest.warns(StatisticalWarning, match="6 relatives affected at an unknown age"):
        rows, flow, _ = ms.prepare_relatives(df.join(p), "time", "time", **flags)
    assert flow["left_out"].tolist() == [0, 32, 6, 256, 0, 0]
    assert rows["duration"].equals(df.query("proband == 0")["time"].dropna())

    fit = ms.SieveMixtureCoxFitter()
    fit.fit(rows, "duration", "event", "p_carrier", cluster_col="family")
    assert len(fit.plot().lines) >= 2
    plt.close("all")
    risk = fit.predict_cumulative_risk([70]).iloc[0]
    assert risk["carrier"] > 2 * risk["noncarrier"] > 0


def test_recruiting_for_family_history_overstates_risk(tmp_path):
    records = run(ascertainment.JOBS, Cache(tmp_path), share=0.015).records
    bias = estimates(records).xs("carrier", level="group").loc["population", "bias"]
    assert_allclose(bias["0 or more affected"], [0, 0, 0], atol=0.1)
    assert (bias["2 or more affected"] > 0.15).all()
