"""Survival in the second year at sea decides which allele of vgll3 is favoured."""

import ibm_migration as ibm

OUT = "outputs/atlantic_salmon"

print(ibm.run("atlantic-salmon", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"migrant.survival.1": [0.35, 0.5, 0.65]}
last_years = {"burn_in": 0.95}  # two generations: the allele is still moving, so not a long mean
study = ibm.sweep("atlantic-salmon", vary, last_years, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['frequency_vgll3_late', 'age_female', 'age_male']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
