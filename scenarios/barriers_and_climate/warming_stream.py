"""Does a warmer stream send more or fewer fish to sea, with and without evolution?

Temperature changes the growth of parr, and so the share that migrates, φ. This script varies the
amount of warming and the heritability of migration.
"""

import ibm_migration as ibm

OUT = "outputs/warming_stream"

print(ibm.run("warming-stream", replicates=4, seed=1, out=OUT, overwrite=True))

# Without heritability, φ changes only through growth. Above 13 °C, more warming slows growth.
vary = {"traits.migration.heritability": [0, 0.5], "environment.0.shift": [0, 2, 5, 8]}
study = ibm.sweep("warming-stream", vary, replicates=2, seed=1, out=f"{OUT}/sweep")
shown = ["phi", "phi_predicted", "smolt_length", "migrant_females", "resident_females"]
print(study.table.groupby(study.keys)[shown].mean().round(3).to_string())
print(f"Results are in {OUT}")
