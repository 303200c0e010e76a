"""The conversion of a founding infinite stock into the cohorts from which an engine makes fish."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    FEMALE,
    GENOTYPE,
    MALE,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    YEAR,
    pick,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.class_state import (
    AGE_SUM,
    NUMBER,
    TINY,
    count,
)
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.salmonid import SalmonidScenario

_PARR = 2  # a cohort's morph, after the two paths


def as_starting_state(stock: InfiniteStock, past_fry: list[np.ndarray]) -> StartingState:
    """Return the cohorts of founders that a stock has, with its density shift and past spawners.

    Where founders must live through the years before the start, it lists `past_fry`, those years'
    fry by origin, in place of the older cohorts.
    """
    scenario, cohorts = stock.scenario, []
    for site in range(len(scenario.sites)):
        classes = [] if scenario.needs_spin_up else list(_founder_classes(stock, site))
        # The running total is rounded, so that many small classes are not all lost.
        totals = np.cumsum([0, *(number for number, _, _, _ in classes)])
        counts = np.diff(np.round(totals * scenario.fractions[site]))
        x = float(scenario.founders_x[site])
        cohorts += [
            Cohort(site, number, x, morph, stage, more=more)
            for number, (_, morph, stage, more) in zip(counts, classes, strict=True)
            if number
        ]
        cohorts += _young_cohorts(scenario, count(stock.eggs), [site], are_eggs=True)
    settings = {
        "density_shift": to_plain_array(stock.density_shift, SITE),
        "past_spawners": (to_plain_array(stock.past_spawners, YEAR, SITE) * scenario.fractions).T,
    }
    for name in {"run", "catch", "catch_sea", "catch_coast"} & set(stock.row):
        settings[name] = to_plain_array(stock.row[name], SITE) * scenario.fractions
    sites = range(len(scenario.sites))
    past = [_young_cohorts(scenario, fry, sites) for fry in past_fry if scenario.needs_spin_up]
    return StartingState(cohorts, {}, {name: one.tolist() for name, one in settings.items()}, past)


def _young_cohorts(
    scenario: SalmonidScenario, numbers: np.ndarray, sites: Iterable[int], are_eggs: bool = False
) -> list[Cohort]:
    """Return cohorts of eggs or fry: a wild one per site, and one per hatchery with young there."""
    by_origin = to_plain_array(numbers, ORIGIN, SITE) * scenario.fractions
    return [
        Cohort(site, number, scenario.founders_x[site], eggs=are_eggs, more={"hatchery": origin})
        for site in sites
        for origin, number in enumerate(by_origin[:, site].tolist())
        if number or origin == 0
    ]


def _founder_classes(
    stock: InfiniteStock, site: int
) -> Iterator[tuple[float, int, int, dict[str, int]]]:
    """Yield the number, morph, years on the path and other attributes of a site's wild classes.

    Each genotype is yielded separately, and those longest on their path come first.
    """
    for group in sorted(_groups(stock, site), key=lambda group: -group.stage):
        by_genotype = to_plain_array(group.fish, GENOTYPE, SLOT)
        for copies, own in zip(stock.class_state.copies.tolist(), by_genotype, strict=True):
            if own[NUMBER] > 0:
                age = min(round(own[AGE_SUM] / own[NUMBER]), 255)
                more = {"sex": group.sex, "due": group.due, "age": age}
                more |= {
                    f"gene {gene.name}": n
                    for gene, n in zip(stock.scenario.genes, copies, strict=True)
                }
                yield group.factor * own[NUMBER], group.morph, group.stage, more


class _Group(NamedTuple):
    """The wild fish of one site that share morph, sex, years on the path and year of maturity."""

    fish: np.ndarray
    morph: int
    sex: int
    stage: int = 0  # years on the path
    due: int = 0  # the years on the path after which they mature; 0 for parr and spawners
    factor: float = 1.0  # converts the number in `fish` to a true number of fish


def _groups(stock: InfiniteStock, site: int) -> Iterator[_Group]:
    """Yield a site's wild spawners, immature fish and parr, in groups of like fish."""

    def here(fish: np.ndarray) -> np.ndarray:
        return pick(wild(fish), SITE, site)

    def by_year(fish: np.ndarray) -> list[np.ndarray]:
        return [pick(fish, YEAR, year) for year in range(fish.shape[YEAR])]

    for path, sex in itertools.product((MIGRANT, RESIDENT), (FEMALE, MALE)):
        for stage, fish in enumerate(by_year(pick(here(stock.mature[path]), SEX, sex)), start=1):
            yield _Group(fish, path, sex, stage)
        for stage, both_sexes in enumerate(stock.immature[path]):
            waiting, factor = pick(here(both_sexes), SEX, sex), 1.0
            # Fish new to a path are weighted by the effect of condition on their survival, so they
            # are rescaled to their true number.
            if stage == 0:
                newcomers = pick(pick(here(stock.newcomers), PATH, path), SEX, sex)
                factor = newcomers.item() / (count(waiting).sum() + TINY)
            for due, fish in enumerate(by_year(waiting), start=stage + 1):
                yield _Group(fish, path, sex, stage, due, factor)
    for fish, sex in itertools.product(stock.parr[::-1], (FEMALE, MALE)):
        yield _Group(here(fish), _PARR, sex, factor=0.5)
