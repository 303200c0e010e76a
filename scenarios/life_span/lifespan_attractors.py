"""Do stocks of individual fish stay on the population cycles that the equations predict?

This script starts a stock on each attractor in Table 1 of Diekmann et al. (1999), for life-spans of
2, 3 and 4 years.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/lifespan_attractors"
plt.style.use("tableau-colorblind10")

figure, panels = plt.subplots(5, figsize=(8, 7), layout="constrained", sharex=True)
rows = iter(panels)
for span in (2, 3, 4):
    settings = {"lifespan.years": [span, span + 1], "lifespan.start": "auto", "introductions": []}
    patterns = ibm.predict("strikes-back", settings).tables["attractors"]["pattern"]
    vary = {"lifespan.start": patterns}
    study = ibm.sweep("strikes-back", vary, settings, replicates=10, seed=1, out=f"{OUT}/{span}")
    print(study.table.groupby(["lifespan.start", "final_attractor"]).size().to_string())
    for values, scenario in study.scenarios():
        axes, series = next(rows), ibm.run(scenario, replicate=0, progress=False).timeseries
        axes.plot(series["environment"].tail(32), "o", label="simulated")
        axes.plot(
            ibm.predict(scenario).trajectory["environment"].tail(32), "k--", label="predicted"
        )
        axes.set(title=f"Life-span {span}: {values['lifespan.start']}", ylabel="Survival E")
panels[-1].set_xlabel("Year")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
