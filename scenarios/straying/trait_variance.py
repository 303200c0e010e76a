"""Does a large trait variance keep two stocks from splitting into a large and a small one?

In the model of the draft of Yeakel et al. (2018), it does if the trait's standard deviation is
large compared with the difference between the rivers' optima.
"""

import ibm_migration as ibm

OUT = "outputs/trait_variance"

vary = {"straying.rate": [0.02, 0.08, 0.15, 0.3], "traits.x.sd": [1, 1.5, 2, 3, 4]}
settings = {"scale": 4, "start.fish": [4000, 2000]}
study = ibm.sweep("straying", vary, settings, years=1500, replicates=4, seed=1, out=OUT)
for quantity in ("difference", "portfolio_effect"):
    print(quantity, study.table.groupby(study.keys)[quantity].mean().unstack().round(2), sep="\n")
for sd in vary["traits.x.sd"]:
    split = ibm.predict("straying", {"traits.x.sd": sd})["symmetry_loss"]
    print(f"σ {sd}: " + (f"the rivers split at m = {split:.3f}" if split else "no split"))
print(f"Results are in {OUT}")
