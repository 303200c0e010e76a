"""How does a dam change the share of steelhead that migrate?

This script varies the dam's two effects: lower survival of migrants, and the loss of part of their
spawning ground. The share that migrates, φ, responds mostly to the second.
"""

import ibm_migration as ibm

OUT = "outputs/dam"

print(ibm.run("dam", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"environment.0.factor": [0.1, 0.25, 0.5, 1], "environment.1.factor": [1, 2, 3]}
study = ibm.sweep("dam", vary, replicates=6, seed=1, out=f"{OUT}/severity")
rows = study.points.query("quantity in ['phi']")
print(
    rows[[*study.keys, "quantity", "observed", "low", "high", "predicted", "verdict"]].to_string(
        index=False
    )
)
print(f"Results are in {OUT}")
