"""How does survival at sea decide which allele of the maturity gene vgll3 is favoured?

This script varies the survival of Atlantic salmon in their second year at sea. It reports the
frequency of the allele for late maturity, and the mean age of the spawners.
"""

import ibm_migration as ibm

OUT = "outputs/atlantic_salmon"

print(ibm.run("atlantic-salmon", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"migrant.survival.1": [0.35, 0.5, 0.65]}
# The allele frequency is still changing at the end, so only the last two generations are averaged.
last_years = {"burn_in": 0.95}
study = ibm.sweep("atlantic-salmon", vary, last_years, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['frequency_vgll3_late', 'age_female', 'age_male']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
