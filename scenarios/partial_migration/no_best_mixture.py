"""Can a mixture of migrants and residents have a higher R₀ than the better morph alone?

With two egg pools it cannot, by Proposition 2.1 of Mohapatra et al. (2016). This script measures R₀
as the square of the yearly growth rate, since there is no density dependence and a generation takes
two years.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm

OUT = "outputs/no_best_mixture"
plt.style.use("tableau-colorblind10")

SHARES = [0, 0.25, 0.5, 0.75, 1]
MORPHS_R0 = {"migrants better": (1.3, 0.9), "residents better": (0.9, 1.3), "equal": (1.1, 1.1)}
figure, panels = plt.subplots(1, 3, figsize=(10, 3.8), layout="constrained", sharey=True)
for axes, (case, (migrant, resident)) in zip(panels, MORPHS_R0.items(), strict=True):
    settings = {
        "migrant": {"survival": [0.01, 0], "fecundity": [0, 100 * migrant]},
        "resident": {"survival": [0.05, 0], "fecundity": [0, 20 * resident]},
        "start.fish": [20_000],
    }
    vary = {"traits.phi_resident.initial": [0, 0.5, 1], "traits.phi_migrant.initial": SHARES}
    folder = f"{OUT}/{case.replace(' ', '-')}"
    study = ibm.sweep(
        "two-pools", vary, settings, years=20, replicates=4, seed=1, out=folder, report=False
    )
    r0 = study.table.groupby(study.keys)[["growth_rate", "growth_rate_predicted"]].mean() ** 2
    for stay, rows in r0.groupby(level=0):
        shares = rows.index.get_level_values(1)
        axes.plot(shares, rows["growth_rate"], "o", label=f"phi_resident {stay:g}")
        (line,) = axes.plot(shares, rows["growth_rate_predicted"], "k--", linewidth=0.8)
    line.set_label("predicted")
    axes.set(title=f"{case.capitalize()}: {migrant} and {resident}", xlabel="phi_migrant")
    print(f"{case}: the highest R₀ of the fish is {r0['growth_rate'].max():.3f}", r0, sep="\n")
panels[0].set_ylabel("R₀ (eggs per egg)")
panels[2].legend()
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
