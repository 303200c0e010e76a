"""One fishery on four rivers: the closures that a portfolio saves, and what the weak river pays."""

import ibm_migration as ibm

OUT = "outputs/mixed_stock"
SHOWN = ["years_closed", "catch", "catch_cv", "mean_fish_North", "mean_fish_Weak"]

print(ibm.run("mixed-stock", replicates=8, seed=1, out=OUT, overwrite=True))

# Rivers whose years are all alike are no portfolio.
vary = {"harvest.0.rule.1.1": [0, 0.65], "environment.0.correlation": [1, 0.2, 0]}
for name, forecast_sd in {"known": 0, "forecast": 0.69}.items():
    changes = {"harvest.0.forecast_sd": forecast_sd}
    study = ibm.sweep("mixed-stock", vary, changes, replicates=12, seed=1, out=f"{OUT}/{name}")
    print(f"The run is {name}:")
    print(study.table.groupby(study.keys)[SHOWN].mean().round(3).to_string())
print(f"Results are in {OUT}")
