"""Does a stock begin to cycle if its juveniles reduce the fertility of adults?

De Leenheer et al. (2017) left open whether this brings a synchronous cycle. This script varies how
much a juvenile counts in density dependence, relative to an adult.
"""

import ibm_migration as ibm

OUT = "outputs/juvenile_cycles"


def morph(survival: float, eggs: float, b: float) -> dict:
    """Return the life table of a morph with three stages: egg, juvenile and adult.

    The values are invented. Half of the juveniles survive to spawn.
    """
    return {
        "survival": [survival, 0.5, 0],
        "fecundity": [0, 0, eggs],
        "density_weights": [0, 0, 1],
        "fertility": {"shape": "beverton_holt", "b": b},
    }


SCENARIO = {
    "years": 600,
    "model": "migration",
    "migrant": morph(0.05, 400, 0.002),
    "resident": morph(0.1, 150, 0.002),
    "traits": {"phi": {"initial": 0.6, "mutation_rate": 0.05}},
}
# These keys give a juvenile's weight in density dependence, where an adult's is 1.
KEYS = ["migrant.density_weights.1", "resident.density_weights.1"]

for weight in (0.5, 1, 2, 4):
    result = ibm.run(SCENARIO, dict.fromkeys(KEYS, weight), seed=1)
    eggs = result.timeseries["eggs"].tail(6).tolist()
    print(f"At a weight of {weight}, the last years' eggs are {eggs}")

study = ibm.sweep(SCENARIO, dict.fromkeys(KEYS, (0, 0.5, 1, 2, 4)), replicates=2, seed=1, out=OUT)
rows = study.points.query("quantity in ['phi', 'mean_phi', 'period']")
print(rows[[*KEYS, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
