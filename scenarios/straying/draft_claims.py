"""For which parameter values are the draft's claims about straying true?

The draft of Yeakel et al. (2018) gives no values. This script therefore solves its equations over a
range of heritabilities, stray rates and differences between the rivers' optima.
"""

import matplotlib.pyplot as plt

import ibm_migration as ibm
from ibm_migration.reference import adaptation

OUT = "outputs/draft_claims"
plt.style.use("tableau-colorblind10")

RATES = [percent / 100 for percent in range(1, 50, 2)] + [0.22]
figure, panels = plt.subplots(2, 3, figsize=(11, 6), layout="constrained", sharex=True)
for (effects, totals), gap in zip(panels.T, (3, 3.5, 5), strict=True):
    for heritability in (0.1, 0.2, 0.3, 0.5, 0.8):
        settings = {"adaptation.optima.1": 5 + gap, "traits.x.heritability": heritability}
        scenario = ibm.load("straying", settings)
        states = adaptation.portfolio_curve(scenario, adaptation.bifurcation(scenario, RATES))
        # At each stray rate, the state with unequal stocks is taken if there is one.
        states = states.sort_values("even").groupby("rate").first()
        effects.plot(states["portfolio_effect"], "--", label=f"h² {heritability}")
        totals.plot(states["total"], "--")
        print(f"Δθ {gap}, h² {heritability}", states.T.astype(float).round(2).to_string(), sep="\n")
    effects.set(title=f"Optima {gap} apart: the equations", ylabel="Portfolio effect")
    effects.set_ylim(1, 6)
    totals.set(xlabel="Stray rate m", ylabel="Fish in both rivers, at scale 1", ylim=(0, None))

# The equations predict that the portfolio effect dips after the stocks split, and then rises again.
# This checks that prediction with individual fish.
settings = {"adaptation.optima.1": 8, "scale": 10, "start.fish": [10_000, 5000]}
vary = {"straying.rate": [0.1, 0.15, 0.22, 0.29, 0.49]}
study = ibm.sweep("straying", vary, settings, replicates=2, seed=1, out=OUT)
fish = study.table.groupby(study.keys)[["portfolio_effect", "total"]].mean()
print("Individuals, at Δθ 3 and h² 0.2", fish, sep="\n")
panels[0, 0].plot(fish["portfolio_effect"], "ko", label="fish, h² 0.2")
panels[1, 0].plot(fish["total"] / 10, "ko")
figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
figure.savefig(f"{OUT}/figure.png", dpi=130)
print(f"Results are in {OUT}")
