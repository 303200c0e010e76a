"""From a year's spawners to their eggs."""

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
    along,
    extended,
    join,
    pick,
    rate,
    total,
)
from ibm_migration.reference.salmonid.class_state import (
    AGES,
    NUMBER,
    TINY,
    ClassState,
    count,
    count_by,
)
from ibm_migration.reference.salmonid.watershed import Run
from ibm_migration.scenario.schedule import Rates


@dataclass(frozen=True)
class Brood:
    """The wild eggs of a year, and who had them."""

    eggs: np.ndarray
    by_parent: np.ndarray  # eggs mothered and fathered, by path and sex
    by_hatchery_born: np.ndarray  # the share of the eggs' genes
    parents_age: np.ndarray
    breeders: np.ndarray  # their effective number


def spawn(makeup: ClassState, run: Run, rates: Rates, parr: Sequence[np.ndarray] = ()) -> Brood:
    """Mature `parr` join the migrants, as if they were of further years on that path."""
    eggs_each, weights = _success(makeup, run, rates)
    for waited, males in enumerate(parr):
        run = [join([run[MIGRANT], males], YEAR), run[RESIDENT]]
        eggs_each[MIGRANT] = extended(eggs_each[MIGRANT], along([0.0], SITE), YEAR)
        by_length = pick(makeup.curve("parr.by_length.male_success", waited + 1), YEAR, waited)
        success = rate(rates, "parr.male_success") * _of_one(by_length, MALE)
        weights[MIGRANT] = extended(weights[MIGRANT], success, YEAR)
    mothers, sires = _weighed(run, FEMALE, eggs_each), _weighed(run, MALE, weights)
    other = 1 - rate(rates, "mating.assortment")
    fathers = sires + other * np.flip(sires, PATH)  # as the females of each path see them
    suitors = count(fathers)
    mothered = np.where(suitors > 0, count(mothers), 0)
    eggs = makeup.cross(mothers, fathers / (suitors + TINY))

    per_weight = mothered / (suitors + TINY)
    per_weight = per_weight + other * np.flip(per_weight, PATH)
    laid, per_parent = total(mothered, PATH), []
    for path in (MIGRANT, RESIDENT):
        as_mother = np.where(pick(suitors, PATH, path) > 0, eggs_each[path], 0)
        per_parent.append(extended(as_mother, weights[path] * pick(per_weight, PATH, path), SEX))
    # Each parent's share of the eggs, with the years of the two paths laid end to end.
    shares = np.minimum(extended(per_parent[0], per_parent[1], YEAR) / (laid + TINY), 1e100)
    numbers, ages = (
        join([pick(fish, SLOT, slot) for fish in run], YEAR) for slot in (NUMBER, AGES)
    )
    genes, everyone = shares * numbers, (YEAR, ORIGIN, LENGTH, GENOTYPE)
    same_mother, same_father = (
        total(pick(genes * shares, SEX, sex), *everyone) for sex in (FEMALE, MALE)
    )
    same_parent = 2 * along(1 + rates["mating.family_cv"] ** 2, SITE) * same_mother + same_father
    return Brood(
        eggs=eggs,
        by_parent=join([mothered, count(sires) * per_weight], SEX),
        by_hatchery_born=total(pick(genes, ORIGIN, HATCHERY_BORN), SEX, *everyone) / 2,
        parents_age=np.where(laid > 0, total(shares * ages, SEX, *everyone) / 2, np.nan),
        breeders=share(np.full(laid.shape, 4.0), same_parent),
    )


def _success(
    makeup: ClassState, run: Run, rates: Rates
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each path, a female's eggs and a male's weight as a father."""
    scenario = makeup.scenario
    by_origin = along([1.0, *(one.success for one in scenario.hatcheries)], ORIGIN)
    scale = rate(rates, "scale")
    females = [total(pick(count(fish), SEX, FEMALE), YEAR, ORIGIN) / scale for fish in run]
    eggs, weights = [], []
    for path, name in enumerate(scenario.MORPHS):
        density = females[path] + rate(rates, f"{name}.competition") * females[1 - path]
        b, c = (rate(rates, f"{name}.fertility.{key}") for key in "bc")
        fertility = shape_factor(scenario.paths[path].fertility.shape, density, b, c)
        eggs.append(_fecundity(makeup, name, rates) * by_origin * fertility)
        success = rate(rates, f"{name}.male_success", YEAR)
        by_length = makeup.curve(f"{name}.by_length.male_success", success.shape[YEAR])
        weights.append(success * _of_one(by_length, MALE) * by_origin)
    return eggs, weights


def _fecundity(makeup: ClassState, path: str, rates: Rates) -> np.ndarray:
    eggs = rate(rates, f"{path}.fecundity", YEAR)
    return eggs * _of_one(makeup.curve(f"{path}.by_length.fecundity", eggs.shape[YEAR]), FEMALE)


def _of_one(curve: np.ndarray, sex: int) -> np.ndarray:
    return pick(curve, SEX, sex) if curve.shape[SEX] > 1 else curve


def _weighed(run: Run, sex: int, weights: list[np.ndarray]) -> np.ndarray:
    """All spawners of one sex, by path."""
    by_path = zip(run, weights, strict=True)
    return join(
        [total(pick(fish, SEX, sex) * each, YEAR, ORIGIN, LENGTH) for fish, each in by_path], PATH
    )


def strip(
    makeup: ClassState, broodstock: Run, rates: Rates, site: int
) -> tuple[np.ndarray, np.ndarray]:
    """A hatchery's eggs, and the effective number of its breeders, who mate in pairs."""
    females, males = (pick(join(broodstock, YEAR), SEX, sex) for sex in (FEMALE, MALE))
    migrants, residents = (_fecundity(makeup, name, rates) for name in makeup.scenario.MORPHS)
    each = pick(extended(migrants, residents, YEAR), SITE, site)
    mothers, fathers = (total(one, YEAR, ORIGIN, LENGTH) for one in (females * each, males))
    eggs = makeup.cross(mothers, fathers / (count(fathers) + TINY))
    squares = total(count_by(females, each**2), YEAR, ORIGIN) * (
        1 + rates["mating.family_cv"][site] ** 2
    )
    return eggs, share(2 * count(mothers) ** 2, squares)
