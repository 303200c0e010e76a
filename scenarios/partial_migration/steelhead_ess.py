"""Does the share of eggs that migrate evolve to the same value from below and from above?

De Leenheer et al. (2017) predict that this share, φ, reaches an evolutionarily stable strategy
(ESS). This script starts their steelhead at φ = 0.1 and at φ = 0.9.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/steelhead_ess"
plt.style.use("tableau-colorblind10")

study = ibm.sweep("steelhead", {"traits.phi.initial": [0.1, 0.9]}, replicates=10, seed=1, out=OUT)
rows = study.points.query("quantity in ['phi']")
print(
    rows[[*study.keys, "quantity", "observed", "low", "high", "predicted", "verdict"]].to_string(
        index=False
    )
)

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for values, scenario in study.scenarios():
    series = ibm.run(scenario, replicate=0, progress=False).timeseries
    axes.plot(series["year"], series["phi"], label=f"from {values['traits.phi.initial']}")
axes.axhline(ibm.predict("steelhead")["ess"], color="black", linestyle="--", label="ESS")
axes.set(xlabel="Year", ylabel="φ (share of eggs that migrate)", ylim=(0, 1))
axes.legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
