"""How far does migration recover above a dam after the dam is removed?

This script varies how long the dam stood, and the stray rate. It reports the share that migrates,
φ, over generations 6 to 10 after the removal.
"""

import ibm_migration as ibm

OUT = "outputs/dam_removal"

print(ibm.run("dam-removal", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"environment.0.from_year": [20, 60, 76], "straying.rate": [0, 0.02, 0.1]}
study = ibm.sweep(
    "dam-removal", vary, {"years": 100, "burn_in": 0.5}, replicates=4, seed=1, out=f"{OUT}/sweep"
)
rows = study.points.query("quantity in ['phi_in_North fork']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
