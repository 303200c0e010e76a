"""With an Allee effect, how large must a stock be at the start to avoid collapse?

Trivedi et al. (2022) show that a small stock collapses if the share of eggs that migrate, φ,
exceeds a threshold φ₁. This script maps the extinction risk over φ and the starting number, and
compares it with the unstable equilibrium.
"""

import matplotlib.pyplot as plt
import numpy as np

import ibm_migration as ibm

OUT = "outputs/allee_threshold"
plt.style.use("tableau-colorblind10")

study = ibm.sweep(
    "allee",
    {
        "traits.phi.initial": "0.5:1:11",
        "start.fish.0": [25, 50, 100, 150, 200, 250, 300, 400, 500, 600],
    },
    {"traits.phi.mutation_rate": 0, "start.fish": [100]},
    years=200,
    replicates=20,
    seed=1,
    out=OUT,
)
risk = study.points.query("quantity == 'extinction_risk'")
print(risk.pivot(index="start.fish.0", columns="traits.phi.initial", values="observed"))

threshold = []
for phi in np.linspace(0.5, 1, 51):
    states = ibm.predict("allee", {"traits.phi.initial": phi}).tables["equilibria"]
    threshold.append((phi, states.query("not stable").eval("migrants + residents").max()))
figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
dots = axes.scatter(
    risk["traits.phi.initial"], risk["start.fish.0"], c=risk["observed"], s=120, cmap="cividis"
)
axes.plot(*np.transpose(threshold), "k--", label="predicted threshold")
axes.set(xlabel="φ (share of eggs that migrate)", ylabel="Fish at the start")
figure.colorbar(dots, label="Share of replicates that died out")
figure.legend(loc="outside upper left")
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
