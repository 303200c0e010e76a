"""Do the cycles and the invader's loss remain if fish mature at a critical size?

In the model of Diekmann et al. (1999), a fish has a fixed probability α of returning early. Here it
returns early if it is longer than a threshold, as those authors propose.
"""

import ibm_migration as ibm

OUT = "outputs/critical_size"

print(ibm.run("critical-size", replicates=4, seed=1, out=OUT, overwrite=True))

# First, an allele for a higher threshold invades. At age 3, a few fish are longer than 750 mm, and
# none is longer than 1,000 mm.
for threshold in (750, 1000):
    curve = {"shape": "logistic", "midpoint": [5000, threshold], "slope": 0.5}
    tables = {
        f"genes.0.{n}": {"migrant.by_length.maturity": curve} for n in ("one_copy", "two_copies")
    }
    vary = {"migrant.growth.crowding": [0, 0.1]}
    study = ibm.sweep("critical-size", vary, tables, replicates=6, seed=1, out=f"{OUT}/{threshold}")
    print(f"The invader returns at 3 only if it is longer than {threshold} mm:")
    print(study.table.groupby([*study.keys, "outcome"]).size().to_string())

# Then the resident is simulated alone, to see at which thresholds it has good and bad years.
vary = {
    "migrant.by_length.maturity.midpoint.1": [400, 450, 500, 550],
    "migrant.growth.crowding": [0, 0.1, 0.3],
}
alone = {"introductions": [], "genes": []}
study = ibm.sweep("critical-size", vary, alone, replicates=2, seed=1, out=f"{OUT}/alone")
shown = study.table.reindex(columns=[*study.keys, "age_female", "fry", "period", "amplitude"])
print(shown.groupby(study.keys).mean().round(2).to_string())
print(f"Results are in {OUT}")
