"""Migrants return sooner after a short closure, and with more strays."""

import ibm_migration as ibm

OUT = "outputs/dam_removal"

print(ibm.run("dam-removal", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"environment.0.until_year": [39, 79, 159], "straying.rate": [0, 0.02, 0.1]}
study = ibm.sweep("dam-removal", vary, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['phi_in_North fork']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
