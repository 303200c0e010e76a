"""Diekmann et al. (1999): the resident strikes back at an invader that arrives in a good year."""

import ibm_migration as ibm

OUT = "outputs/strike_back"

print(ibm.run("strikes-back", replicates=200, seed=1, out=OUT, overwrite=True).summary["outcomes"])

vary = {"introductions.0.when": ["good_year", "bad_year"], "lifespan.start": ["hl", "hhhlll"]}
study = ibm.sweep("strikes-back", vary, replicates=100, seed=1, out=f"{OUT}/timing")
print(study.table.groupby([*study.keys, "outcome_predicted", "outcome"]).size().to_string())
print(f"Results are in {OUT}")
