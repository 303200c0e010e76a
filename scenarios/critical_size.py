"""Do the good and bad years, and the strike back, survive a critical size in place of α?"""

import ibm_migration as ibm

OUT = "outputs/critical_size"

print(ibm.run("critical-size", replicates=4, seed=1, out=OUT, overwrite=True))

vary = {
    "migrant.by_length.maturity.midpoint.1": [400, 450, 500, 550],  # the resident's threshold
    "migrant.growth.crowding": [0, 0.1, 0.3],
}
study = ibm.sweep("critical-size", vary, replicates=2, seed=1, out=f"{OUT}/sweep")
print(
    study.table.groupby(study.keys)[["age_female", "frequency_large"]].mean().round(3).to_string()
)
print(study.table.groupby(study.keys)[["outcome", "outcome_predicted"]].agg(set).to_string())
print(f"Results are in {OUT}")
