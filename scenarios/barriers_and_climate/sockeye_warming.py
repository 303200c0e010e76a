"""How fast may streams warm, and do strays from warmer ones help?"""

import ibm_migration as ibm

OUT = "outputs/sockeye_warming"

print(ibm.run("sockeye", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"environment.0.shift": [0, 2.8, 5.6], "straying.rate": [0, 0.02, 0.1]}
last_years = {"burn_in": 0.95}  # two generations: the stock is still falling, so not a long mean
study = ibm.sweep(
    "sockeye", vary, last_years, replicates=24, same_weather=True, seed=1, out=f"{OUT}/sweep"
)
rows = study.points.query("quantity in ['lag', 'spawners']")
print(rows[[*study.keys, "quantity", "observed", "predicted", "verdict"]].to_string(index=False))
print(f"Results are in {OUT}")
