"""Do variance and the portfolio effect peak at the stray rate where two stocks split?

The draft of Yeakel et al. (2018) predicts a spike where the state with equal stocks loses its
stability. This script samples the stray rate closely around that bifurcation.
"""

import ibm_migration as ibm

OUT = "outputs/portfolio_spike"

PRESET = ibm.load(
    "straying", {"traits.x.heritability": 0.5, "scale": 20, "start.fish": [20_000] * 2}
)
rates = [0.02, 0.04, 0.06, 0.07, 0.08, 0.085, 0.088, 0.1, 0.12, 0.16]
study = ibm.sweep(PRESET, {"straying.rate": rates}, years=2000, replicates=4, seed=1, out=OUT)
print(
    {
        name: value
        for name, value in ibm.predict(PRESET).items()
        if name in ("fold", "symmetry_loss")
    }
)
columns = ["portfolio_effect", "portfolio_effect_predicted", "variance", "lag1_autocorrelation"]
print(study.table.groupby([*study.keys, "state"])[columns].mean().to_string())
print(f"Results are in {OUT}")
