"""How many strays rescue a small, inbred stock, and how many cost it its local adaptation?

This script lets different numbers of strays pass the barrier of `genetic-rescue`. It does so with
harmful recessive alleles, and without them, as in the straying model of Yeakel et al. (2018).
The values of the load are examples, and are no estimates for salmon.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import ibm_migration as ibm

OUT = Path("outputs/genetic_rescue")
STRAYS = [0, 0.5, 1, 2, 5, 10, 20, 50]  # in each generation
SPAWNERS_BELOW = 665
LOADS = {"with the load": {}, "without a load": {"load": None}}
plt.style.use("tableau-colorblind10")


def last_generations(strays: float, changes: dict) -> pd.DataFrame:
    """Return each replicate's means above the barrier, over generations 36 to 40."""
    changes = changes | {"straying.rate": strays / SPAWNERS_BELOW, "pedigree": None}
    series = ibm.run("genetic-rescue", changes, replicates=24, seed=1, progress=False).timeseries
    above = series.query("site == 'Above' and year > 70")
    above = above.assign(local_spawners=above["spawners"] - above["strays_in"])
    return above.groupby("replicate")[["local_spawners", "trait_mean"]].mean()


replicates = pd.concat(
    {(load, n): last_generations(n, changes) for load, changes in LOADS.items() for n in STRAYS},
    names=["load", "strays"],
)
replicates["below_10"] = replicates["local_spawners"] < 10
by_case = replicates.groupby(["load", "strays"])
means, errors = by_case.mean(), by_case.sem()
print(means.join(errors.add_suffix("_se")).round(2).to_string())

figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
labels = {
    "local_spawners": "Spawners born above the barrier (fish per year)",
    "trait_mean": "Mean of the local trait x (phenotypic SDs)",
}
for axes, (column, label) in zip(panels, labels.items(), strict=True):
    for load, marker in zip(LOADS, "os", strict=True):
        mean, error = means.loc[load, column], errors.loc[load, column]
        axes.errorbar(STRAYS, mean, 2 * error, marker=marker, label=f"{load} (± 2 SE)")
    axes.set_xscale("symlog", linthresh=0.5, linscale=0.4)
    axes.set_xticks(STRAYS, [f"{n:g}" for n in STRAYS])
    axes.minorticks_off()
    axes.set(xlabel="Strays in each generation (fish)", ylabel=label)
panels[0].set_ylim(bottom=0)
panels[0].legend()
for optimum, river, left in ((3, "above", 1), (0, "below", 0)):
    panels[1].axhline(optimum, color="grey", linestyle=":")
    panels[1].text(left, optimum + 0.05, f"the optimum {river} the barrier", color="dimgrey")
panels[1].set_ylim(-0.2, 3.4)
OUT.mkdir(parents=True, exist_ok=True)
means.to_csv(OUT / "means.csv")
figure.savefig(OUT / "figure.png", dpi=130)
print(f"Results are in {OUT}")
