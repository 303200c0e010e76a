"""The projection's output columns, computed from its classes of fish."""

import numpy as np

from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.axes import (
    GENOTYPE,
    HATCHERY_BORN,
    LENGTH,
    MIGRANT,
    ORIGIN,
    PATH,
    SEX,
    SLOT,
    YEAR,
    along,
    join,
    pick,
    total,
    wild,
)
from ibm_migration.reference.salmonid.class_state import AGES, NUMBER, ClassState, count, count_by
from ibm_migration.reference.salmonid.watershed import Run
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

Row = dict[str, np.ndarray]  # one year's columns, by copy and site


def fry_columns(makeup: ClassState, fry: np.ndarray) -> Row:
    """Return the numbers of fry, and the wild fry's mean breeding values and allele frequencies."""
    number = count(wild(fry))
    row = {"fry": number, "births": total(count(fry), ORIGIN)}
    if makeup.scenario.hatcheries:
        row["hatchery_smolts"] = total(count(pick(fry, ORIGIN, HATCHERY_BORN)), ORIGIN)
    if "x" in makeup.grids:
        row["trait_mean"] = share(makeup.summed(wild(fry), "x"), number)
    if makeup.lengths:
        inherited = makeup.summed(wild(fry), "growth") if "growth" in makeup.grids else 0 * number
        row["growth_mean"] = share(inherited, number)
    for gene, copies in zip(makeup.scenario.genes, makeup.copies.T, strict=True):
        alleles = total(pick(wild(fry), SLOT, NUMBER) * along(copies, GENOTYPE), GENOTYPE)
        row[f"frequency_{gene.name}"] = share(alleles, 2 * number)
    return row


def chooser_columns(choosers: np.ndarray) -> Row:
    """Return the number of parr that chose a path, and the share φ that migrate, also by sex."""
    migrants, everyone = pick(choosers, PATH, MIGRANT), total(choosers, PATH, SEX)
    row = {"choosers": everyone, "phi": share(total(migrants, SEX), everyone)}
    by_sex = share(migrants, total(choosers, PATH))
    return row | {f"phi_{name}": pick(by_sex, SEX, sex) for sex, name in enumerate(SEXES)}


def smolt_columns(makeup: ClassState, smolts: list[np.ndarray]) -> Row:
    """Return the number, mean age and mean length of wild smolts.

    `smolts` is listed by the years that they waited in the river.
    """
    numbers = [total(count(wild(fish)), SEX) for fish in smolts]
    ages = [one * (makeup.scenario.parr.age + waited) for waited, one in enumerate(numbers)]
    row = {"smolts": np.sum(numbers, axis=0)}
    if makeup.lengths:
        lengths = total(count_by(wild(sum(smolts[1:], smolts[0])), makeup.lengths.values), SEX)
        row["smolt_length"] = share(lengths, row["smolts"])
    return row | {"smolt_age": share(np.sum(ages, axis=0), row["smolts"])}


def spawner_columns(makeup: ClassState, run: Run) -> Row:
    """Return the spawners' numbers by origin, path, sex and age, and their mean age and length."""
    scenario, numbers = makeup.scenario, [count(fish) for fish in run]
    by_length = [total(makeup.by_age(fish, path), ORIGIN) for path, fish in enumerate(run)]
    by_age = [total(one, LENGTH) for one in by_length]
    by_path = join([total(total(one, ORIGIN), YEAR) for one in numbers], PATH)
    by_origin = total(join(numbers, YEAR), YEAR, SEX)
    ages = total(
        join([pick(fish, SLOT, AGES) for fish in run], YEAR), YEAR, ORIGIN, LENGTH, GENOTYPE
    )
    mean_age = share(ages, total(by_path, PATH))
    row = {"spawners": total(by_origin, ORIGIN), "wild_spawners": wild(by_origin)}
    row["phos"] = share(total(pick(by_origin, ORIGIN, HATCHERY_BORN), ORIGIN), row["spawners"])
    for sex, name in enumerate(SEXES):
        row[f"age_{name}"] = pick(mean_age, SEX, sex)
        for path, morph in enumerate(scenario.MORPHS):
            row[f"{morph}_{name}s"] = pick(pick(by_path, PATH, path), SEX, sex)
    for path, sex, year, name in scenario.age_columns:
        row[name] = pick(pick(by_age[path], YEAR, year), SEX, sex)
    return row | (
        _length_columns(scenario, by_length, makeup.lengths.values) if makeup.lengths else {}
    )


def _length_columns(scenario: SalmonidScenario, by_path: Run, lengths: np.ndarray) -> Row:
    """Return the spawners' mean length by sex, and by sex and age.

    `by_path` holds each path's numbers of spawners by age, sex and length.
    """
    shorter, numbers = sorted((one.copy() for one in by_path), key=lambda one: one.shape[YEAR])
    pick(numbers, YEAR, slice(shorter.shape[YEAR]))[...] += shorter
    sums, numbers = total(numbers * lengths, LENGTH), total(numbers, LENGTH)
    of_all, by_age = share(total(sums, YEAR), total(numbers, YEAR)), share(sums, numbers)
    row = {}
    for sex, name in enumerate(SEXES):
        row[f"length_{name}"] = pick(of_all, SEX, sex)
        for position, age in enumerate(scenario.length_ages):
            row[f"length_{name}_age_{age}"] = pick(pick(by_age, SEX, sex), YEAR, position)
    return row
