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
    join,
    on_axes,
    pick,
    sum_over,
    wild,
)
from ibm_migration.reference.salmonid.class_state import (
    AGE_SUM,
    NUMBER,
    ClassState,
    count,
    weighted_count,
)
from ibm_migration.reference.salmonid.watershed import FishByPath
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

Row = dict[str, np.ndarray]  # one year's columns, by copy and site


def fry_columns(class_state: ClassState, fry: np.ndarray) -> Row:
    """Return the numbers of fry, and the wild fry's mean breeding values and allele frequencies."""
    number = count(wild(fry))
    row = {"fry": number, "births": sum_over(count(fry), ORIGIN)}
    if class_state.scenario.hatcheries:
        row["hatchery_smolts"] = sum_over(count(pick(fry, ORIGIN, HATCHERY_BORN)), ORIGIN)
    if "x" in class_state.grids:
        row["trait_mean"] = share(class_state.breeding_value_sum(wild(fry), "x"), number)
    if class_state.lengths:
        inherited = (
            class_state.breeding_value_sum(wild(fry), "growth")
            if "growth" in class_state.grids
            else 0 * number
        )
        row["growth_mean"] = share(inherited, number)
    for gene, copies in zip(class_state.scenario.genes, class_state.copies.T, strict=True):
        alleles = sum_over(pick(wild(fry), SLOT, NUMBER) * on_axes(copies, GENOTYPE), GENOTYPE)
        row[f"frequency_{gene.name}"] = share(alleles, 2 * number)
    return row


def path_choice_columns(choosers: np.ndarray) -> Row:
    """Return the number of parr that chose a path, and the share φ that migrate, also by sex."""
    migrants, everyone = pick(choosers, PATH, MIGRANT), sum_over(choosers, PATH, SEX)
    row = {"choosers": everyone, "phi": share(sum_over(migrants, SEX), everyone)}
    by_sex = share(migrants, sum_over(choosers, PATH))
    return row | {f"phi_{name}": pick(by_sex, SEX, sex) for sex, name in enumerate(SEXES)}


def smolt_columns(class_state: ClassState, smolts: list[np.ndarray]) -> Row:
    """Return the number, mean age and mean length of wild smolts.

    `smolts` is listed by the years that they waited in the river.
    """
    numbers = [sum_over(count(wild(fish)), SEX) for fish in smolts]
    ages = [one * (class_state.scenario.parr.age + waited) for waited, one in enumerate(numbers)]
    row = {"smolts": np.sum(numbers, axis=0)}
    if class_state.lengths:
        lengths = sum_over(
            weighted_count(wild(sum(smolts[1:], smolts[0])), class_state.lengths.values), SEX
        )
        row["smolt_length"] = share(lengths, row["smolts"])
    return row | {"smolt_age": share(np.sum(ages, axis=0), row["smolts"])}


def spawner_columns(class_state: ClassState, run: FishByPath) -> Row:
    """Return the spawners' numbers by origin, path, sex and age, and their mean age and length."""
    scenario, numbers = class_state.scenario, [count(fish) for fish in run]
    by_length = [sum_over(class_state.by_age(fish, path), ORIGIN) for path, fish in enumerate(run)]
    by_age = [sum_over(one, LENGTH) for one in by_length]
    by_path = join([sum_over(sum_over(one, ORIGIN), YEAR) for one in numbers], PATH)
    by_origin = sum_over(join(numbers, YEAR), YEAR, SEX)
    ages = [sum_over(pick(fish, SLOT, AGE_SUM), YEAR, ORIGIN, LENGTH, GENOTYPE) for fish in run]
    mean_age = share(ages[0] + ages[1], sum_over(by_path, PATH))
    row = {"spawners": sum_over(by_origin, ORIGIN), "wild_spawners": wild(by_origin)}
    row["phos"] = share(sum_over(pick(by_origin, ORIGIN, HATCHERY_BORN), ORIGIN), row["spawners"])
    for sex, name in enumerate(SEXES):
        row[f"age_{name}"] = pick(mean_age, SEX, sex)
        for path, morph in enumerate(scenario.MORPHS):
            row[f"{morph}_{name}s"] = pick(pick(by_path, PATH, path), SEX, sex)
    for path, sex, name in scenario.spawner_groups:
        row[f"age_{name}"] = share(pick(ages[path], SEX, sex), row[f"{name}s"])
    for path, sex, year, name in scenario.age_columns:
        row[name] = pick(pick(by_age[path], YEAR, year), SEX, sex)
    return row | (
        _length_columns(scenario, by_length, class_state.lengths.values)
        if class_state.lengths
        else {}
    )


def _length_columns(scenario: SalmonidScenario, by_path: FishByPath, lengths: np.ndarray) -> Row:
    """Return the spawners' mean length by sex, by sex and age, and by path and sex.

    `by_path` holds each path's numbers of spawners by age, sex and length.
    """
    shorter, numbers = sorted((one.copy() for one in by_path), key=lambda one: one.shape[YEAR])
    pick(numbers, YEAR, slice(shorter.shape[YEAR]))[...] += shorter
    sums, numbers = sum_over(numbers * lengths, LENGTH), sum_over(numbers, LENGTH)
    of_all, by_age = share(sum_over(sums, YEAR), sum_over(numbers, YEAR)), share(sums, numbers)
    row = {}
    for sex, name in enumerate(SEXES):
        row[f"length_{name}"] = pick(of_all, SEX, sex)
        for position, age in enumerate(scenario.length_ages):
            row[f"length_{name}_age_{age}"] = pick(pick(by_age, SEX, sex), YEAR, position)
    for path, sex, name in scenario.spawner_groups:
        own = sum_over(pick(by_path[path], SEX, sex), YEAR)
        row[f"length_{name}"] = share(sum_over(own * lengths, LENGTH), sum_over(own, LENGTH))
    return row
