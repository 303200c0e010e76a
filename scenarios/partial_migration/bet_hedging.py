"""Can partial migration evolve as bet-hedging against bad years at sea?

Both morphs share one spawning ground, and migrants lay more eggs on average. In a constant
environment all fish should therefore migrate, and only bad years can keep residents in the stock.
This script varies the migrants' fecundity, at random or periodically. The parameter values are
invented.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/bet_hedging"
plt.style.use("tableau-colorblind10")

SHARED = {"fertility": {"shape": "beverton_holt", "b": 0.02}, "competition": 1}
STOCK = {
    "migrant": SHARED | {"survival": [0.04, 0], "fecundity": [0, 1200]},
    "resident": SHARED | {"survival": [0.04, 0], "fecundity": [0, 1000]},
    "traits.phi": {"initial": 0.5, "mutation_rate": 0.02, "mutation_sd": 0.05},
    "scale": 2,
}
AT_SEA = {"parameter": "migrant.fecundity.1"}
# The mean fecundity is the same in every case. In the periodic sea, one year in three is poor.
SEAS = {
    "noisy": (
        "SD of the log of the migrants' eggs",
        {sd: AT_SEA | {"kind": "noise", "sd": sd} for sd in (0.2, 0.6, 0.8, 1.0, 1.3)},
    ),
    "periodic": (
        "Share of the migrants' eggs lost in a poor year",
        {
            loss: AT_SEA
            | {"kind": "series", "mode": "factor", "repeat": True}
            | {"values": {"all": [1 - loss, 1 + loss / 2, 1 + loss / 2]}}
            for loss in (0.2, 0.6, 0.8, 0.9, 1.0)
        },
    ),
}
figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained", sharey=True)
for axes, (name, (label, seas)) in zip(panels, SEAS.items(), strict=True):
    found = []
    for size, sea in seas.items():
        settings = STOCK | {"environment": [sea]}
        folder = f"{OUT}/{name}-{size}"
        study = ibm.sweep(
            "steelhead", {"scale": [2]}, settings, replicates=4, seed=1, out=folder, report=False
        )
        phi = study.table[["mean_phi", "mean_phi_predicted"]].mean()
        found.append((size, *phi, ibm.predict("steelhead", settings)["ess_fluctuating"]))
        print(name, "{}: fish {:.3f}, infinite stock {:.3f}, ESS {:.3f}".format(*found[-1]))
    sizes, fish, limit, ess = zip(*found, strict=True)
    axes.plot(sizes, fish, "o", label="simulated")
    axes.plot(sizes, limit, "k:", label="infinite stock, with mutation")
    axes.plot(sizes, ess, "k--", label="ESS")
    axes.set(title=f"A {name} sea", xlabel=label, ylim=(0, 1.03))
panels[0].set_ylabel("φ (share of eggs that migrate)")
panels[0].legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
