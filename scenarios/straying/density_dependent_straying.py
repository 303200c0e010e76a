"""The straying draft, equation 4: when large groups stray less, the split needs a higher m."""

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
