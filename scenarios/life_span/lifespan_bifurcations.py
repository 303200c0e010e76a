"""How do the cycles change with the young per spawner, before and after an invasion?

This script redraws the bifurcation diagrams in Figures 1–3 of Diekmann et al. (1999), and adds
simulated values to them.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ibm_migration as ibm
from ibm_migration.reference.lifespan import bifurcation, bifurcation_after_invasion

OUT = "outputs/lifespan_bifurcations"
plt.style.use("tableau-colorblind10")

PRESET = ibm.load("strikes-back", {"scale": 100_000, "introductions.0.count": 100, "years": 1200})


def last_years(name, values, settings):
    """Yield the last 48 years of a run at each value of c, the young per spawner."""
    study = ibm.sweep(PRESET, {"lifespan.c": values}, settings, seed=1, out=f"{OUT}/{name}")
    for point, scenario in study.scenarios():
        yield ibm.run(scenario, progress=False).timeseries.tail(48).assign(c=point["lifespan.c"])


def draw(axes, predicted, simulated, title, label):
    axes.plot(*predicted, "k.", markersize=1, label="predicted", zorder=3)
    axes.plot(*simulated, "_", color="C1", label="simulated")
    axes.set(title=title, xlabel="c (young per spawner)", ylabel=label)


figure, panels = plt.subplot_mosaic("11;AB;ab", figsize=(9, 9), layout="constrained")
theory = bifurcation(PRESET.lifespan, np.linspace(1, 25, 400))
fish = pd.concat(last_years("alone", "2:24:12", {"lifespan.start": "auto", "introductions": []}))
young = fish["young_short"] / PRESET.scale
draw(
    panels["1"], (theory["c"], theory["young"]), (fish["c"], young), "Figure 1", "Density of young"
)
for letter, pattern in [("A", "hl"), ("B", "hhhlll")]:
    theory = bifurcation_after_invasion(PRESET.lifespan, np.linspace(7.2, 9.2, 101), pattern)
    fish = pd.concat(last_years(pattern, "7.6:9.2:9", {"lifespan.start": pattern}))
    both = ["young_short", "young_long"]
    predicted = np.repeat(theory["c"], 2), np.ravel(theory[both])
    simulated = np.repeat(fish["c"], 2), np.ravel(fish[both]) / PRESET.scale
    draw(
        panels[letter],
        predicted,
        simulated,
        f"Figure 2{letter}: {pattern}",
        "Density of young, each type",
    )
    predicted, simulated = ((table["c"], table["environment"]) for table in (theory, fish))
    draw(panels[letter.lower()], predicted, simulated, f"Figure 3{letter}", "Nursery survival E")
panels["1"].legend(markerscale=3)
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
