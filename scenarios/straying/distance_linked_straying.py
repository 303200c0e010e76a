"""What happens to two stocks if rivers that differ more also exchange fewer strays?

As in the draft of Yeakel et al. (2018), rivers whose trait optima differ more are taken to lie
further apart. This script varies the second river's optimum.
"""

import ibm_migration as ibm

OUT = "outputs/distance_linked_straying"

settings = {"straying": {"distance_sensitivity": 5}, "scale": 2, "start.fish": [2000, 1000]}
study = ibm.sweep(
    "straying",
    {"adaptation.optima.1": "5:12:15"},
    settings,
    years=2000,
    replicates=4,
    seed=1,
    out=OUT,
)
columns = [
    "total",
    "total_predicted",
    "difference",
    "portfolio_effect",
    "portfolio_effect_predicted",
]
print(study.table.groupby(study.keys)[columns].mean().round(2).to_string())
print(f"Results are in {OUT}")
