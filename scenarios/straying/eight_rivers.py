"""How do warming and harvest affect the abundance and portfolio effect of eight rivers?

Warming is a gradual shift in every river's trait optimum. This script varies its size and the
harvest rate.
"""

import ibm_migration as ibm

OUT = "outputs/eight_rivers"

print(ibm.run("eight-rivers", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"environment.0.shift": [0, 8, 16, 24], "harvest.0.rate": [0, 0.1, 0.2, 0.3]}
study = ibm.sweep("eight-rivers", vary, replicates=10, seed=1, out=f"{OUT}/pressure")
columns = ["mean_fish", "catch", "portfolio_effect", "extinction_risk"]
print(study.table.groupby(study.keys)[columns].mean().round(2).to_string())
print(f"Results are in {OUT}")
