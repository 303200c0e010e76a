"""Does an invading allele for late maturity cause its own loss, as an invading clone does?

This script repeats the invasion of Diekmann et al. (1999), in which "the resident strikes back",
with sexual reproduction. The outcome depends on the allele's dominance, and on whether it arrives
in a good or a bad year.
"""

import ibm_migration as ibm

OUT = "outputs/strike_back_with_sex"

print(ibm.run("strikes-back-sexual", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {
    # The heterozygote's maturity makes the allele dominant, recessive or additive.
    "genes.0.one_copy": [
        {"migrant.maturity": one} for one in ([0, 0, 1], [0, 1, 0], [0, 0.5, 0.5])
    ],
    "introductions.0.year": [20, 21],  # Year 20 is a good year, and 21 a bad one.
}
study = ibm.sweep("strikes-back-sexual", vary, replicates=6, seed=1, out=f"{OUT}/sweep")
rows = study.points.query("quantity in ['outcome_phase_shift', 'frequency_late']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
