"""How does a gillnet's mesh size change the length and age of the spawners?

This script compares three meshes, with and without heritable variation in maturity. In that
comparison, growth does not evolve.
"""

import ibm_migration as ibm

OUT = "outputs/gillnet"

print(ibm.run("gillnet", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"traits.maturity.heritability": [0, 0.3], "harvest.0.by_length.mesh": [152, 178, 203]}
fixed_growth = {"traits.growth": None, "growth.cost": 0}
study = ibm.sweep("gillnet", vary, fixed_growth, replicates=4, seed=1, out=f"{OUT}/sweep")
shown = ["spawners", "catch", "length_female", "length_male", "age_female", "age_male"]
print(study.table.groupby(study.keys)[shown].mean().round(2).to_string())
print(f"Results are in {OUT}")
