"""Which brings back more wild Chinook: safer passage at dams, or more hatchery smolts?

This script varies the number of smolts released and their survival on the way downstream.
"""

import ibm_migration as ibm

OUT = "outputs/dams_and_hatchery"

print(ibm.run("dams-and-hatchery", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"hatcheries.0.smolts": [0, 100_000, 200_000], "rivers.0.passage_down": [0.35, 0.5, 0.65]}
study = ibm.sweep("dams-and-hatchery", vary, replicates=8, seed=1, out=f"{OUT}/sweep")
shown = ["wild_spawners", "spawners", "phos", "catch"]
print(study.table.groupby(study.keys)[shown].mean().round(2).to_string())
print(f"Results are in {OUT}")
