"""What happens to two stocks if fish stray less when they are in large groups?

This script uses equation 4 of the draft of Yeakel et al. (2018). With that density dependence, it
takes a higher stray rate m to split the stocks into a large and a small one.
"""

import ibm_migration as ibm

OUT = "outputs/density_dependent_straying"

vary = {
    "straying.rate": [0.02, 0.05, 0.1, 0.2, 0.3, 0.5],
    "straying.half_saturation": [100, 1000, 10_000, 1e9],
}
settings = {"scale": 2, "start.fish": [2000, 1000]}
study = ibm.sweep("straying", vary, settings, years=2000, replicates=4, seed=1, out=OUT)
for quantity in ("total", "difference", "portfolio_effect"):
    print(
        quantity,
        study.table.groupby(study.keys)[quantity].mean().unstack().round(2).to_string(),
        sep="\n",
    )
print(f"Results are in {OUT}")
