"""How do male mating success and mate choice change the share of each sex that migrates?

This script gives the steelhead of De Leenheer et al. (2017) two sexes. It varies the success of
migrant males, assortative mating, and the genetic correlation between the sexes.
"""

import ibm_migration as ibm

OUT = "outputs/two_sexes"

print(ibm.run("two-sexes", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {
    "traits.migration.sex_correlation": [0, 1],
    "migrant.male_success.0": [1, 4, 10, 20],
    "mating.assortment": [0, 0.9],
}
study = ibm.sweep("two-sexes", vary, years=900, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['phi_female', 'phi_male']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
