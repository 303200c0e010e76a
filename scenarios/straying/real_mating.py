"""Do the results on straying change when individual fish mate and pass on their genes?

The equations in the draft of Yeakel et al. (2018) keep each river's trait normally distributed.
This script compares them with the infinitesimal model of inheritance, in which selection also
purges the strays' genes.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/real_mating"
plt.style.use("tableau-colorblind10")

vary = {
    "straying.rate": [0.02, 0.05, 0.1, 0.2, 0.3, 0.4],
    "adaptation.optima.1": [8, 10],
    "traits.x.inheritance": ["gaussian", "infinitesimal"],
}
settings = {"scale": 2, "start.fish": [2000, 1000]}
study = ibm.sweep("straying", vary, settings, years=1500, replicates=4, seed=1, out=OUT)
means = study.table.groupby(study.keys)[["difference", "difference_predicted"]].mean()
print(means.unstack().round().to_string())

figure, panels = plt.subplots(1, 2, figsize=(9, 4), layout="constrained", sharey=True)
for axes, (optimum, table) in zip(panels, means.reset_index().groupby(study.keys[1]), strict=True):
    for shade, (kind, rows) in zip(("C0", "C1"), table.groupby(study.keys[2]), strict=True):
        axes.plot(rows["straying.rate"], rows["difference"], "o", color=shade, label=kind)
        axes.plot(
            rows["straying.rate"],
            rows["difference_predicted"],
            "--",
            color=shade,
            label="its limit",
        )
    axes.set(
        title=f"Δθ = {optimum - 5:g}", xlabel="Stray rate m", ylabel="High river − low river (fish)"
    )
panels[0].legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
