"""Do fry that drift over a waterfall make the stock below it less migratory?

The fry carry the genes of the residents above the falls. This script varies the share that drifts,
and reports the share that migrates, φ, above and below.
"""

import ibm_migration as ibm

OUT = "outputs/waterfall"

print(ibm.run("waterfall", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"rivers.2.drift": [0, 0.05, 0.2]}
study = ibm.sweep("waterfall", vary, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['phi_in_Main stem', 'phi_in_Above the falls']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
