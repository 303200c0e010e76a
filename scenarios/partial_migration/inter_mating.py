"""Does the evolutionarily stable share of migrants change when the fish mate?

De Leenheer et al. (2017) derived their ESS for clones. It still applies if fish mate within their
morph. It does not under random mating, if both sexes have the same probability of migrating, φ, and
all males have the same mating success.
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
