"""Does a stock persist exactly when its net reproductive number R₀ exceeds 1?

Mohapatra et al. (2016) show that it does, with one egg pool or two. This script raises the
migrants' fecundity through that threshold, and compares the simulated abundance with the stable
equilibrium.
"""

import matplotlib.pyplot as plt
import pandas as pd

import ibm_migration as ibm

OUT = "outputs/r0_threshold"
plt.style.use("tableau-colorblind10")

STOCKS = {"stages": {"traits.phi.mutation_rate": 0}, "two-pools": {}}
figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained", sharey=True)
for axes, (preset, settings) in zip(panels, STOCKS.items(), strict=True):
    settings = {**settings, "resident.fecundity.2": 40, "start.fish": [2000], "scale": 10}
    vary = {"migrant.fecundity.3": "300:1100:9"}
    study = ibm.sweep(
        preset, vary, settings, years=1000, replicates=10, seed=1, out=f"{OUT}/{preset}"
    )
    predictions = [ibm.predict(scenario) for _, scenario in study.scenarios()]
    r0 = [prediction["r0"] for prediction in predictions]
    stable = [p.tables["equilibria"].eval("migrants + residents").max() for p in predictions]
    simulated = study.table.fillna({"mean_fish": 0}).groupby(study.keys)["mean_fish"].mean()
    print(preset, pd.DataFrame({"r0": r0, "fish": simulated, "predicted": stable}), sep="\n")
    axes.plot(r0, simulated, "o", label="simulated")
    axes.plot(r0, stable, "k--", label="stable equilibrium")
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(title=preset, xlabel="R₀ (eggs per egg)", ylabel="Fish")
panels[0].legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
