"""Does it take less straying to split two stocks when their habitats differ more?

The draft of Yeakel et al. (2018) claims that it does. This script varies the stray rate and the
difference between the rivers' trait optima, Δθ.
"""

import ibm_migration as ibm

OUT = "outputs/habitat_heterogeneity"

vary = {
    "straying.rate": [0.01, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5],
    "adaptation.optima.1": [7, 8, 9, 10, 11],
}
settings = {"scale": 2, "start.fish": [2000, 1000]}
study = ibm.sweep("straying", vary, settings, years=2000, replicates=4, seed=1, out=OUT)
for quantity in ("total", "difference", "portfolio_effect"):
    print(
        quantity,
        study.table.groupby(study.keys)[quantity].mean().unstack().round(2).to_string(),
        sep="\n",
    )
for optimum in vary["adaptation.optima.1"]:
    prediction = ibm.predict("straying", {"adaptation.optima.1": optimum})
    print(f"Δθ {optimum - 5}: the even state is lost at m = {prediction['symmetry_loss']}")
print(f"Results are in {OUT}")
