"""Which life-span evolves when the stock is at a steady state?

By equation 10 of Diekmann et al. (1999), it is the one whose spawners have more young. This script
varies γ, the ratio of a long-lived spawner's young to a short-lived one's, and lets the probability
of the short life-span, α, evolve.
"""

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
