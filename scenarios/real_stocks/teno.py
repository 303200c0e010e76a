"""Under what conditions do the salmon of the Teno River keep both alleles of vgll3?

The polymorphism is protected if each allele spreads while it is rare. That is so at a yearly sea
survival of 0.7 in females and 0.5 in males, provided that kelts spawn again. The counts are small,
and some bootstrap samples protect it at equal survival too.
"""

import numpy as np

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project

OUT = "outputs/teno"
TENO = ibm.load("teno")
# These are the spawners by sea age, with 0, 1 and 2 copies of the late allele (Mobley et al.).
COUNTS = {
    "female": [[1, 7, 2, 0], [3, 17, 10, 0], [0, 9, 6, 1]],
    "male": [[36, 3, 2, 0], [105, 17, 4, 1], [15, 9, 14, 3]],
}


def with_survival(counts: dict = COUNTS, **at_sea: float) -> dict:
    """Return the scenario changes that give each sex this yearly survival at sea.

    The shares that mature at each age are adjusted, so that the survivors still match `counts`.
    """
    shares = {sex: np.divide(counts[sex], at_sea[sex] ** np.arange(4)) for sex in counts}
    tables = [{sex: own[n] / own[n].sum() for sex, own in shares.items()} for n in range(3)]
    return {
        "migrant.survival": {sex: [0.1, *[rate] * 3] for sex, rate in at_sea.items()},
        "migrant.maturity": tables[0],
        "genes.0.one_copy": {"migrant.maturity": tables[1]},
        "genes.0.two_copies": {"migrant.maturity": tables[2]},
    }


def resampled(rng: np.random.Generator) -> dict:
    """Draw a bootstrap sample of the sea ages within each sex and genotype."""
    return {
        sex: [rng.multinomial(sum(row), np.divide(row, sum(row))) for row in rows]
        for sex, rows in COUNTS.items()
    }


def is_protected(counts: dict, **at_sea: float) -> bool:
    """Return whether each allele spreads when rare, in a stock at its equilibrium size.

    It does if the heterozygote's lifetime reproductive success, relative to that of the common
    homozygote and averaged over the sexes, exceeds 1. This is far quicker than the projection.
    """
    parr, migrant = TENO.parr, TENO.migrant
    # Males mature as parr whatever their genotype, which weakens selection on their sea age.
    ages = np.array(parr.smolt_ages)
    alive = (parr.survival * (1 - parr.maturation * (1 - parr.spawner_survival))) ** np.arange(3)
    as_parr = parr.maturation * parr.male_success * (1 - ages.cumsum()) @ alive / (ages @ alive)
    sexes = {"female": (migrant.fecundity, 0), "male": (migrant.male_success, as_parr)}
    relative = np.zeros(2)
    for sex, (by_age, before_sea) in sexes.items():
        # A kelt returns two years later, with the success of that sea age or of the last one.
        lifetime = sum(
            migrant.repeat_survival**n * np.take(by_age, np.arange(4) + 2 * n, mode="clip")
            for n in range(10)
        )
        smolts = np.divide(counts[sex], at_sea[sex] ** np.arange(4)).sum(axis=1) / 0.1
        success = before_sea + np.dot(counts[sex], lifetime) / smolts
        relative += success[1] / success[[0, 2]] / 2
    return bool((relative > 1).all())


def share_protected(survival: float, samples: int, seed: int) -> float:
    """Return the share of bootstrap samples with a protected polymorphism.

    Both sexes have the same yearly `survival` at sea.
    """
    rng = np.random.default_rng(seed)
    at_sea = {"female": survival, "male": survival}
    return np.mean([is_protected(resampled(rng), **at_sea) for _ in range(samples)])


def projected(changes: dict, start: float, years: int = 300) -> float:
    """Return the late allele's frequency after `years` of the projection, starting from `start`."""
    scenario = ibm.load("teno", changes | {"genes.0.frequency": start, "years": years})
    return project(scenario)["frequency_vgll3_late"][-1, 0]


print(ibm.run("teno", replicates=8, seed=1, out=OUT, overwrite=True))

vary = {"genes.0.frequency": [0.1, 0.9], "parr.maturation": [0, 0.3]}
for female, male in [(0.5, 0.5), (0.55, 0.55), (0.6, 0.6), (0.7, 0.5)]:
    changes = with_survival(female=female, male=male) | {"burn_in": 0.95}
    study = ibm.sweep("teno", vary, changes, replicates=4, seed=1, out=f"{OUT}/{female}-{male}")
    rows = study.points.query("quantity == 'frequency_vgll3_late'")
    print(f"A year at sea is survived by {female:.0%} of females and {male:.0%} of males:")
    print(rows[[*study.keys, "observed", "predicted"]].round(3).to_string(index=False))

print("The late allele after 300 projected years, at 70% in females and 50% in males:")
for name, repeat in {"with": TENO.migrant.repeat_survival, "without": 0}.items():
    changes = with_survival(female=0.7, male=0.5) | {"migrant.repeat_survival": repeat}
    ends = [f"from {start} to {projected(changes, start):.3f}" for start in (0.1, 0.9)]
    print(f"  {name} repeat spawning, {' and '.join(ends)}")

print("Bootstrap samples of the counts with a protected polymorphism, at equal survival:")
for survival in (0.5, 0.55, 0.6):
    print(f"  {share_protected(survival, samples=10_000, seed=1):.1%} at {survival}")
print(f"Results are in {OUT}")
