"""Whether the resident strikes back depends on dominance, and on the year of the invasion."""

import ibm_migration as ibm

OUT = "outputs/strike_back_with_sex"

print(ibm.run("strikes-back-sexual", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {
    "genes.0.one_copy": [
        {"migrant.maturity": one} for one in ([0, 0, 1], [0, 1, 0], [0, 0.5, 0.5])
    ],
    "introductions.0.year": [20, 21],  # a good year, and a bad one
}
study = ibm.sweep("strikes-back-sexual", vary, replicates=6, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['outcome_phase_shift', 'frequency_late']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
