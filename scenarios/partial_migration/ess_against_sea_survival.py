"""How does the evolutionarily stable share of migrants depend on survival at sea?

By equation 8 of De Leenheer et al. (2017), it hardly falls until migrants can barely persist. This
script compares the evolved share, φ, with that equation.
"""

import ibm_migration as ibm

OUT = "outputs/ess_against_sea_survival"

survivals = [0.0002, 0.0003, 0.0005, 0.001, 0.002, 0.004, 0.01, 0.04]
study = ibm.sweep(
    "steelhead",
    {"migrant.survival.0": survivals},
    {"traits.phi.initial": 0.5, "scale": 4},
    replicates=6,
    seed=1,
    out=OUT,
)
rows = study.points.query("quantity in ['phi']")
print(
    rows[[*study.keys, "quantity", "observed", "low", "high", "predicted", "verdict"]].to_string(
        index=False
    )
)
print(f"Results are in {OUT}")
