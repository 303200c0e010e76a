"""Does a stock with one mixed strategy behave like a mixture of two pure life-spans?

Diekmann et al. (1999) note that a mixed strategy and a dimorphism differ once numbers fluctuate.
This script simulates both, with 5 and with 10 young per spawner.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/mixed_against_dimorphic"
plt.style.use("tableau-colorblind10")

settings = {
    "traits.alpha.initial": 0.5,
    "lifespan.gamma": 1,
    "lifespan.start": "auto",
    "introductions": [],
}
vary = {"traits.alpha.dimorphic": [False, True], "lifespan.c": [5, 10]}
study = ibm.sweep("strikes-back", vary, settings, replicates=20, seed=1, out=OUT)
print(study.table.groupby([*study.keys, "final_attractor"]).size().to_string())

figure, panels = plt.subplots(2, 2, figsize=(9, 5), layout="constrained", sharex=True, sharey=True)
for axes, (values, scenario) in zip(panels.flat, study.scenarios(), strict=True):
    series = ibm.run(scenario, replicate=0, progress=False).timeseries
    axes.plot(series["environment"], ".", markersize=3, label="simulated")
    axes.axhline(1 / values["lifespan.c"], color="black", linestyle="--", label="steady state")
    kind = "Dimorphic" if values["traits.alpha.dimorphic"] else "Mixed strategy"
    axes.set(
        title=f"{kind}, c = {values['lifespan.c']:g}", xlabel="Year", ylabel="Nursery survival E"
    )
panels[0, 0].legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
