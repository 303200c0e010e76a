"""Diekmann et al. (1999), equation 10: at a steady state, α evolves to the heavier life-span."""

import ibm_migration as ibm

OUT = "outputs/steady_state_ess"

settings = {
    "lifespan.c": 4,
    "lifespan.start": "steady",
    "traits.alpha": {"initial": 0.5, "mutation_rate": 0.05, "mutation_sd": 0.05},
    "introductions": [],
}
vary = {"lifespan.gamma": [0.5, 0.7, 0.85, 1.2, 1.4, 1.6]}
study = ibm.sweep("strikes-back", vary, settings, years=4000, replicates=6, seed=1, out=OUT)
rows = study.points.query("quantity in ['mean_alpha', 'alpha_vs_ess']")
print(
    rows[[*study.keys, "quantity", "observed", "low", "high", "predicted", "verdict"]].to_string(
        index=False
    )
)
print(f"Results are in {OUT}")
