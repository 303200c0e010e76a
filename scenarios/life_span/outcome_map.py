"""How does the outcome of an invasion depend on the fecundities of resident and invader?

This script maps the commonest outcome of an invasion in a good year, in the model of Diekmann et
al. (1999). It varies c, the resident's young per spawner in an empty nursery, and γ, the ratio of
the invader's young to the resident's.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/outcome_map"
plt.style.use("tableau-colorblind10")

vary = {"lifespan.c": "7.75:12.25:10", "lifespan.gamma": "0.3:0.9:7"}
study = ibm.sweep("strikes-back", vary, years=600, replicates=20, seed=1, out=OUT)
commonest = study.table.groupby(study.keys)[["outcome", "outcome_predicted"]].agg(
    lambda x: x.mode()[0]
)
print(commonest["outcome"].unstack().to_string())

figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", sharey=True)
outcomes = sorted(set(commonest.to_numpy().ravel()))
titles = {"outcome": "Commonest simulated outcome", "outcome_predicted": "Predicted"}
for axes, (column, title) in zip(panels, titles.items(), strict=True):
    for outcome, marker in zip(outcomes, "osD^vPX", strict=False):
        points = commonest[commonest[column] == outcome].index.to_frame()
        axes.plot(*points.to_numpy().T, marker, markersize=11, label=outcome)
    axes.set(
        title=title, xlabel="c (young per spawner)", ylabel="γ (invader's weight / resident's)"
    )
panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
