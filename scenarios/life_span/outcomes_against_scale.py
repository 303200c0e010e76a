"""Do invasions end differently in small stocks than the equations predict?

The equations of Diekmann et al. (1999) give the same outcome at any stock size. In a small stock,
demographic stochasticity can send the population to another attractor.
"""

import pandas as pd

import ibm_migration as ibm

OUT = "outputs/outcomes_against_scale"

vary = {"scale": [1_000, 3_000, 10_000, 30_000, 100_000]}
study = ibm.sweep("strikes-back", vary, replicates=200, seed=1, out=OUT)
print(pd.crosstab(study.table["scale"], study.table["outcome"], normalize="index").to_string())
print(f"Results are in {OUT}")
