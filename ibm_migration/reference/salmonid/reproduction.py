"""Mating and egg production in an infinite stock, in the river and in hatcheries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.axes import (
    FEMALE,
    GENOTYPE,
    HATCHERY_BORN,
    LENGTH,
    MALE,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    YEAR,
    join,
    join_broadcast,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
)
from ibm_migration.reference.salmonid.class_state import (
    AGE_SUM,
    NUMBER,
    TINY,
    ClassState,
    count,
    weighted_count,
)
from ibm_migration.reference.salmonid.watershed import FishByPath
from ibm_migration.scenario.schedule import Rates


@dataclass(frozen=True)
class Brood:
    """One year's wild eggs, with statistics of their parents."""

    eggs: np.ndarray
    by_parent: np.ndarray  # eggs mothered and fathered, by path and sex
    by_hatchery_born: np.ndarray  # the share of the eggs' genes from hatchery-born parents
    parents_age: np.ndarray  # the mean, weighted by offspring: the generation time
    breeders: np.ndarray  # the effective number of breeders


def spawn(
    class_state: ClassState, run: FishByPath, rates: Rates, parr: Sequence[np.ndarray] = ()
) -> Brood:
    """Mate the spawners within each reach, and return their eggs with statistics of the parents.

    Males of the other path are weighted by 1 − assortment, and females without a male lay no eggs.
    Mature male `parr`, listed by the years that they have waited, count as migrants: they are
    appended to that path along `YEAR`.
    """
    eggs_each, weights = _reproductive_success(class_state, run, rates)
    for waited, males in enumerate(parr):
        run = [join([run[MIGRANT], males], YEAR), run[RESIDENT]]
        eggs_each[MIGRANT] = join_broadcast(eggs_each[MIGRANT], on_axes([0.0], SITE), YEAR)
        by_length = pick(class_state.curve("parr.by_length.male_success", waited + 1), YEAR, waited)
        success = rate_on_axes(rates, "parr.male_success") * _curve_of_sex(by_length, MALE)
        weights[MIGRANT] = join_broadcast(weights[MIGRANT], success, YEAR)
    mothers, sires = (
        _weighted_spawners(run, FEMALE, eggs_each),
        _weighted_spawners(run, MALE, weights),
    )
    other_path_weight = 1 - rate_on_axes(rates, "mating.assortment")
    fathers = sires + other_path_weight * np.flip(sires, PATH)  # weighted for each path's females
    male_weight = count(fathers)
    mothered = np.where(male_weight > 0, count(mothers), 0)
    eggs = class_state.cross(mothers, fathers / (male_weight + TINY))

    eggs_per_weight = mothered / (male_weight + TINY)
    eggs_per_weight = eggs_per_weight + other_path_weight * np.flip(eggs_per_weight, PATH)
    laid, per_parent = sum_over(mothered, PATH), []
    for path in (MIGRANT, RESIDENT):
        as_mother = np.where(pick(male_weight, PATH, path) > 0, eggs_each[path], 0)
        per_parent.append(
            join_broadcast(as_mother, weights[path] * pick(eggs_per_weight, PATH, path), SEX)
        )
    # This is each parent's share of the eggs, with the two paths joined along `YEAR`.
    shares = np.minimum(join_broadcast(per_parent[0], per_parent[1], YEAR) / (laid + TINY), 1e100)
    numbers, ages = (
        join([pick(fish, SLOT, slot) for fish in run], YEAR) for slot in (NUMBER, AGE_SUM)
    )
    genes, class_axes = shares * numbers, (YEAR, ORIGIN, LENGTH, GENOTYPE)
    same_mother, same_father = (
        sum_over(pick(genes * shares, SEX, sex), *class_axes) for sex in (FEMALE, MALE)
    )
    same_mother = on_axes(1 + rates["mating.family_cv"] ** 2, SITE) * same_mother
    # Two eggs of one mother share a father too if they lie in the same nest.
    same_parent = (1 + 1 / class_state.scenario.mating.nests) * same_mother + same_father
    return Brood(
        eggs=eggs,
        by_parent=join([mothered, count(sires) * eggs_per_weight], SEX),
        by_hatchery_born=sum_over(pick(genes, ORIGIN, HATCHERY_BORN), SEX, *class_axes) / 2,
        parents_age=np.where(laid > 0, sum_over(shares * ages, SEX, *class_axes) / 2, np.nan),
        breeders=share(np.full(laid.shape, 4.0), same_parent),
    )


def _reproductive_success(
    class_state: ClassState, run: FishByPath, rates: Rates
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return, for each path, a female's number of eggs and a male's weight as a father.

    Both depend on years on the path, length and origin, and eggs also on the density of females.
    """
    scenario = class_state.scenario
    by_origin = on_axes([1.0, *(one.success for one in scenario.hatcheries)], ORIGIN)
    scale = rate_on_axes(rates, "scale")
    females = [sum_over(pick(count(fish), SEX, FEMALE), YEAR, ORIGIN) / scale for fish in run]
    eggs, weights = [], []
    for path, name in enumerate(scenario.MORPHS):
        density = females[path] + rate_on_axes(rates, f"{name}.competition") * females[1 - path]
        b, c = (rate_on_axes(rates, f"{name}.fertility.{key}") for key in "bc")
        fertility = shape_factor(scenario.paths[path].fertility.shape, density, b, c)
        eggs.append(_fecundity(class_state, name, rates) * by_origin * fertility)
        success = rate_on_axes(rates, f"{name}.male_success", YEAR)
        by_length = class_state.curve(f"{name}.by_length.male_success", success.shape[YEAR])
        weights.append(success * _curve_of_sex(by_length, MALE) * by_origin)
    return eggs, weights


def _fecundity(class_state: ClassState, path: str, rates: Rates) -> np.ndarray:
    """Return a female's eggs by years on the path and length, before density dependence."""
    eggs = rate_on_axes(rates, f"{path}.fecundity", YEAR)
    return eggs * _curve_of_sex(
        class_state.curve(f"{path}.by_length.fecundity", eggs.shape[YEAR]), FEMALE
    )


def _curve_of_sex(curve: np.ndarray, sex: int) -> np.ndarray:
    """Return one sex's part of a curve, or the whole curve if it does not vary by sex."""
    return pick(curve, SEX, sex) if curve.shape[SEX] > 1 else curve


def _weighted_spawners(run: FishByPath, sex: int, weights: list[np.ndarray]) -> np.ndarray:
    """Sum each path's weighted spawners of one sex over years, origins and lengths."""
    by_path = zip(run, weights, strict=True)
    return join(
        [sum_over(pick(fish, SEX, sex) * each, YEAR, ORIGIN, LENGTH) for fish, each in by_path],
        PATH,
    )


def spawn_in_hatchery(
    class_state: ClassState, broodstock: FishByPath, rates: Rates, site: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a hatchery's eggs, and the effective number of its breeders, which mate in pairs."""
    females, males = (pick(join(broodstock, YEAR), SEX, sex) for sex in (FEMALE, MALE))
    migrants, residents = (
        _fecundity(class_state, name, rates) for name in class_state.scenario.MORPHS
    )
    each = pick(join_broadcast(migrants, residents, YEAR), SITE, site)
    mothers, fathers = (sum_over(one, YEAR, ORIGIN, LENGTH) for one in (females * each, males))
    eggs = class_state.cross(mothers, fathers / (count(fathers) + TINY))
    squares = sum_over(weighted_count(females, each**2), YEAR, ORIGIN) * (
        1 + rates["mating.family_cv"][site] ** 2
    )
    return eggs, share(2 * count(mothers) ** 2, squares)
