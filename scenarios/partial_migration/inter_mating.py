"""Does the ESS of De Leenheer et al. (2017) survive mating?

Within morphs it does. At random it does not, if one φ serves both sexes and all males do as well.
"""

import ibm_migration as ibm

OUT = "outputs/inter_mating"

vary = {"traits.phi.mating": ["random", "within_morph"], "traits.phi.initial": [0.1, 0.9]}
study = ibm.sweep("inter-mating", vary, replicates=8, seed=1, out=OUT)
rows = study.points.query("quantity in ['phi', 'phi_vs_clonal_ess']")
print(
    rows[[*study.keys, "quantity", "observed", "low", "high", "predicted", "reference"]].to_string(
        index=False
    )
)
print(f"Results are in {OUT}")
