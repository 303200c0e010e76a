"""When does vgll3 stay polymorphic? Only if each allele spreads while it is rare."""

import numpy as np

import ibm_migration as ibm

OUT = "outputs/teno"
# Spawners by sea age, with 0, 1 and 2 copies of the late allele (Mobley et al.).
COUNTS = {
    "female": [[1, 7, 2, 0], [3, 17, 10, 0], [0, 9, 6, 1]],
    "male": [[36, 3, 2, 0], [105, 17, 4, 1], [15, 9, 14, 3]],
}


def with_survival(**at_sea: float) -> dict:
    """Each sex's yearly survival, with the shares of maturity that then give the counts."""
    shares = {sex: np.divide(COUNTS[sex], at_sea[sex] ** np.arange(4)) for sex in COUNTS}
    tables = [{sex: own[n] / own[n].sum() for sex, own in shares.items()} for n in range(3)]
    return {
        "migrant.survival": {sex: [0.1, *[rate] * 3] for sex, rate in at_sea.items()},
        "migrant.maturity": tables[0],
        "genes.0.one_copy": {"migrant.maturity": tables[1]},
        "genes.0.two_copies": {"migrant.maturity": tables[2]},
    }


print(ibm.run("teno", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"genes.0.frequency": [0.1, 0.9], "parr.maturation": [0, 0.3]}
for female, male in [(0.5, 0.5), (0.55, 0.55), (0.6, 0.6), (0.7, 0.5)]:
    changes = with_survival(female=female, male=male) | {"burn_in": 0.95}
    study = ibm.sweep("teno", vary, changes, replicates=4, seed=1, out=f"{OUT}/{female}-{male}")
    rows = study.points.query("quantity == 'frequency_vgll3_late'")
    print(f"A year at sea is survived by {female:.0%} of females and {male:.0%} of males:")
    print(rows[[*study.keys, "observed", "predicted"]].round(3).to_string(index=False))
print(f"Results are in {OUT}")
