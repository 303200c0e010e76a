"""Can the evolution of residency rescue a stock whose survival at sea declines?

Evolutionary rescue needs a river in which residents can sustain themselves. This script measures
the extinction risk by the residents' fecundity and the duration of the decline.
"""

import ibm_migration as ibm

OUT = "outputs/rescue"

print(ibm.run("rescue", replicates=40, seed=1, out=OUT, overwrite=True).notes)

vary = {
    "resident.fecundity.1": [50, 60, 80, 100, 140],
    "environment.0.until_year": [40, 120, 220, 400],
}
study = ibm.sweep("rescue", vary, replicates=50, seed=1, out=f"{OUT}/risk")
print(study.table.groupby(study.keys)["extinction_risk"].mean().unstack().to_string())
print(f"Results are in {OUT}")
