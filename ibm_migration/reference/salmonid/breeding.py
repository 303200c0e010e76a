"""From a year's spawners to their eggs."""

from dataclasses import dataclass

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.makeup import AGES, TINY, Makeup, count
from ibm_migration.reference.salmonid.returns import Run
from ibm_migration.scenario.schedule import Rates


@dataclass(frozen=True)
class Brood:
    """The wild eggs of a year, and who had them. Figures are by copy and site."""

    eggs: np.ndarray
    by_parent: np.ndarray  # eggs mothered and fathered, by path and sex first
    by_hatchery_born: np.ndarray  # the share of the eggs' genes
    parents_age: np.ndarray
    breeders: np.ndarray  # their effective number


def spawn(makeup: Makeup, run: Run, rates: Rates) -> Brood:
    scenario = makeup.scenario
    success = np.array([1.0, *(one.success for one in scenario.hatcheries)])[:, None, None]
    numbers = [count(fish) for fish in run]
    females = [one[:, 0].sum(axis=(0, 1)) / rates["scale"] for one in numbers]
    eggs_each, weights = [], []
    for path, name in enumerate(scenario.MORPHS):
        density = females[path] + rates[f"{name}.competition"] * females[1 - path]
        shape = scenario.paths[path].fertility.shape
        room = shape_factor(shape, density, *(rates[f"{name}.fertility.{key}"] for key in "bc"))
        eggs_each.append(rates[f"{name}.fecundity"].T[:, None, None] * success * room)
        weights.append(rates[f"{name}.male_success"].T[:, None, None] * success)
    mothers, sires = (
        np.stack([_weighed(fish[:, sex], own) for fish, own in zip(run, each, strict=True)])
        for sex, each in enumerate((eggs_each, weights))
    )
    other = 1 - rates["mating.assortment"]
    fathers = sires + other[:, None, None] * sires[::-1]
    suitors = count(fathers)
    mothered = count(mothers) * (suitors > 0)
    eggs = makeup.cross(mothers, fathers / (suitors + TINY)[..., None, None])
    per_weight = mothered / (suitors + TINY)
    per_weight = per_weight + other * per_weight[::-1]
    total = mothered.sum(axis=0)
    # Each parent's share of the eggs, by years on either path, sex and origin.
    shares = np.concatenate(
        [
            np.stack([eggs_each[p] * (suitors[p] > 0), weights[p] * per_weight[p]], axis=1)
            for p in range(2)
        ]
    ) / (total + TINY)
    shares = np.minimum(shares, 1e100)
    genes = shares * np.concatenate(numbers)
    same_mother, same_male = (genes * shares).sum(axis=(0, 2))
    ages = np.concatenate([fish[..., AGES].sum(axis=-1) for fish in run])
    return Brood(
        eggs=eggs,
        by_parent=np.stack([mothered, count(sires) * per_weight], axis=1),
        by_hatchery_born=genes[:, :, 1:].sum(axis=(0, 1, 2)) / 2,
        parents_age=np.where(total > 0, (shares * ages).sum(axis=(0, 1, 2)) / 2, np.nan),
        breeders=share(
            4 + 0 * total, 2 * (1 + rates["mating.family_cv"] ** 2) * same_mother + same_male
        ),
    )


def _weighed(fish: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (fish * weights[..., None, None]).sum(axis=(0, 1))


def strip(
    makeup: Makeup, broodstock: Run, rates: Rates, site: int
) -> tuple[np.ndarray, np.ndarray]:
    """A hatchery's eggs by copy, and the effective number of its breeders, who mate in pairs."""
    fish = np.concatenate(broodstock)
    each = np.concatenate([rates[f"{name}.fecundity"][site] for name in makeup.scenario.MORPHS])
    mothers, fathers = _weighed(fish[:, 0], each[:, None, None]), fish[:, 1].sum(axis=(0, 1))
    eggs = makeup.cross(mothers[None], (fathers / (count(fathers) + TINY)[..., None, None])[None])
    squares = each**2 @ count(fish[:, 0]).sum(axis=1) * (1 + rates["mating.family_cv"][site] ** 2)
    return eggs, share(2 * count(mothers) ** 2, squares)
