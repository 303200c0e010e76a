"""Does an integrated hatchery harm the fitness of wild fish less than a segregated one?

An integrated hatchery takes wild-born fish into its broodstock, so that pNOB is above 0. This
script varies pNOB and the share of hatchery fish that a weir stops, and compares the result with
the equations of Ford (2002).
"""

import ibm_migration as ibm

OUT = "outputs/hatchery"

print(ibm.run("hatchery", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"hatcheries.0.pnob": [0, 0.5, 1], "hatcheries.0.weir": [0, 0.9, 0.99]}
study = ibm.sweep("hatchery", vary, replicates=4, seed=1, out=f"{OUT}/sweep")
rows = study.points.query(
    "quantity in ['phos', 'pni', 'trait_mean', 'trait_mean_vs_ford', 'fitness']"
)
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
