"""How far risk is overstated when families are recruited for their affected members.

    python examples/replication/ascertainment.py [studies]

Each study takes 300 families from one population, among those with at least so many affected
relatives. Probands are left out of every fit, which does not remove the bias.
"""

import sys

import pandas as pd

import mixsurv as ms

AGE, FAMILIES = 70, 300
FITTERS = {
    "sieve": ms.SieveMixtureCoxFitter,
    "wls": ms.WLSMixtureFitter,
    "kin_cohort": ms.KinCohortFitter,
}


def fit_study(rows, truth):
    """Each fitter's risk for carriers; the sieve's for non-carriers, and whether it covers."""
    tables = {}
    for name, fitter in FITTERS.items():
        fit = fitter().fit(rows, "age", "event", "p", cluster_col="family")
        tables[name] = fit.risk_table([AGE]).set_index("genotype")
    carrier = tables["sieve"].loc["carrier"]
    return {
        **{name: table.loc["carrier", "risk"] for name, table in tables.items()},
        "noncarrier_sieve": tables["sieve"].loc["noncarrier", "risk"],
        "coverage_sieve": carrier["lower"] <= truth <= carrier["upper"],
    }


def run(n_studies):
    """The mean results by least number of affected relatives, and the true risks."""
    results = []
    for seed in range(n_studies):
        population = ms.datasets.simulate_families(
            30_000, carrier_onset=(4, 85), noncarrier_onset=(4, 123), random_state=seed
        )
        df, truth = population.data, population.true_risk(AGE).iloc[0]
        affected = df.groupby("family")["event"].sum()
        for least in range(4):
            eligible = affected.index[affected >= least]
            rows = df[df["family"].isin(eligible[:FAMILIES])]
            design = {"affected": least, "families": rows["family"].nunique()}
            results.append(design | fit_study(rows, truth["carrier"]))
    return pd.DataFrame(results).groupby("affected").mean(), truth


if __name__ == "__main__":
    table, truth = run(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
    print(f"True risk by {AGE}:", truth.round(3).to_dict())
    print(table.round(3).to_string())
