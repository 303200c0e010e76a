"""Does the age at maturity recover after a selective fishery has closed?

This script varies the harvest rate and the heritability of maturity, and reports the mean age of
female spawners long after the closure.
"""

import ibm_migration as ibm

OUT = "outputs/selective_fishery"

print(ibm.run("selective-fishery", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"harvest.0.rate": [0, 0.3, 0.6], "traits.maturity.heritability": [0.1, 0.35]}
study = ibm.sweep("selective-fishery", vary, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['age_female']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
