"""At what stray rate do two equally large stocks split into a large and a small one?

This script draws the steady states of the draft of Yeakel et al. (2018) against the stray rate m.
It adds simulations that start from equal and from unequal stocks.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ibm_migration as ibm
from ibm_migration.reference.adaptation import bifurcation, tipping_points

OUT = "outputs/straying_steady_states"
plt.style.use("tableau-colorblind10")

PRESET = ibm.load("straying", {"traits.x.heritability": 0.5, "scale": 4})
rates = [0.01, 0.03, 0.06, 0.08, 0.12, 0.2, 0.3, 0.4, 0.5]
vary = {"straying.rate": rates, "start.fish": [[4000, 4000], [4000, 40]]}
study = ibm.sweep(PRESET, vary, years=1500, replicates=4, seed=1, out=OUT)
print(tipping_points(PRESET))
print(pd.crosstab(study.table["straying.rate"], [study.table["start.fish"], study.table["state"]]))

figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
for stable, branch in bifurcation(PRESET, np.linspace(0.002, 0.5, 200)).groupby("stable"):
    fish = np.ravel(branch[["fish_1", "fish_2"]])
    shade, label = ("black", "stable") if stable else ("silver", "unstable")
    axes.plot(np.repeat(branch["rate"], 2), fish, ".", color=shade, markersize=3, label=label)
rivers = study.points[study.points["quantity"].str.startswith("fish_")]
axes.plot(rivers["straying.rate"], rivers["observed"], "o", color="C1", label="simulated")
axes.set(xlabel="Stray rate m (share of fish per year)", ylabel="Fish in a river")
axes.legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
