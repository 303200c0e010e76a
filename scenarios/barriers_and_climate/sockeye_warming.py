"""Can sockeye adapt as their streams warm, and do strays from warmer streams help?

This script varies the amount of warming and the stray rate. It reports the spawners, and how far
the mean trait lags behind its optimum.
"""

import ibm_migration as ibm

OUT = "outputs/sockeye_warming"

print(ibm.run("sockeye", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"environment.0.shift": [0, 2.8, 5.6], "straying.rate": [0, 0.02, 0.1]}
# The stock is still declining at the end, so only the last two generations are averaged.
last_years = {"burn_in": 0.95}
study = ibm.sweep(
    "sockeye", vary, last_years, replicates=24, same_weather=True, seed=1, out=f"{OUT}/sweep"
)
rows = study.points.query("quantity in ['lag', 'spawners']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
