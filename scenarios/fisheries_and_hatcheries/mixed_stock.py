"""How often does a fishery on four rivers close, and how much does it deplete the weakest?

This script varies the correlation between the rivers' environmental noise, with and without
fishing. It does so once with a known run size, and once with forecast error.
"""

import ibm_migration as ibm

OUT = "outputs/mixed_stock"
SHOWN = ["years_closed", "catch", "catch_cv", "mean_fish_North", "mean_fish_Weak"]

print(ibm.run("mixed-stock", replicates=8, seed=1, out=OUT, overwrite=True))

# The first key is the control rule's highest harvest rate. At a correlation of 1, all rivers have
# the same good and bad years, so the fishery gains little from the portfolio effect.
vary = {"harvest.0.rule.1.1": [0, 0.65], "environment.0.correlation": [1, 0.2, 0]}
for name, forecast_sd in {"known": 0, "forecast": 0.69}.items():
    changes = {"harvest.0.forecast_sd": forecast_sd}
    study = ibm.sweep("mixed-stock", vary, changes, replicates=12, seed=1, out=f"{OUT}/{name}")
    print(f"The run is {name}:")
    print(study.table.groupby(study.keys)[SHOWN].mean().round(3).to_string())
print(f"Results are in {OUT}")
