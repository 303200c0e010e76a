"""Does an invader with a longer life-span shift the cycle and so cause its own extinction?

Diekmann et al. (1999) found that "the resident strikes back" in this way at an invader that arrives
in a good year. This script counts the outcomes of invasions in good and bad years, on each of the
resident's two attractors.
"""

import ibm_migration as ibm

OUT = "outputs/strike_back"

print(ibm.run("strikes-back", replicates=200, seed=1, out=OUT, overwrite=True).summary["outcomes"])

vary = {"introductions.0.when": ["good_year", "bad_year"], "lifespan.start": ["hl", "hhhlll"]}
study = ibm.sweep("strikes-back", vary, replicates=100, seed=1, out=f"{OUT}/timing")
print(study.table.groupby([*study.keys, "outcome_predicted", "outcome"]).size().to_string())
print(f"Results are in {OUT}")
