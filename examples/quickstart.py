"""Breast cancer risk of BRCA1/2 carriers in the Washington Ashkenazi study, by three methods.

Prints the tables, and saves quickstart.png in the current folder. The data are those of Struewing
et al. (1997), as published in the R package asaur.
"""

import matplotlib.pyplot as plt

import mixsurv as ms

# None of these 3,920 women was genotyped, but each is a first-degree relative of someone who was.
df = ms.datasets.load_ashkenazi()
df["p"] = ms.carrier_probability("parent", df["proband_carrier"], allele_frequency=0.0115)

fitters = {
    "Kin-cohort": ms.KinCohortFitter(),
    "Weighted least squares": ms.WLSMixtureFitter(),
    "Sieve Cox model": ms.SieveMixtureCoxFitter(),
}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, fitters.items(), strict=True):
    fit.fit(df, "age", "breast_cancer", "p", cluster_col="family")
    fit.print_summary()
    print()
    fit.plot(ax).set(title=name, xlim=(20, 80), ylim=(0, 1))
    ax.legend(title="95% intervals", loc="upper left", frameon=False, alignment="left")
    ax.label_outer()

figure.suptitle("Risk of breast cancer by BRCA1/2 status, Washington Ashkenazi study")
figure.savefig("quickstart.png", dpi=130)
print("Saved the curves in quickstart.png")
