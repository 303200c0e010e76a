"""The response of an infinite stock to a steady supply of fry, and to one larger year class.

The fry always have the founders' genes, and the stock's own eggs are measured but not returned to
it. A stock that grows by a factor each year is followed by dividing all its fish by that factor,
so that a constant supply stands for a growing one.
"""

from typing import NamedTuple

import numpy as np

from ibm_migration.reference.salmonid.annual_cycle import survive_grow_and_choose
from ibm_migration.reference.salmonid.axes import (
    COPY,
    FEMALE,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    YEAR,
    on_axes,
    pick,
    sum_over,
    to_plain_array,
)
from ibm_migration.reference.salmonid.class_state import ClassState, count
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.juveniles import hatch
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.upstream_migration import migrate_upstream, reproduce
from ibm_migration.reference.salmonid.watershed import FishByPath
from ibm_migration.scenario.schedule import Rates

STAGES = ("parr", "migrant", "resident")  # A migrant that waits to smolt counts as a migrant.


class Census(NamedTuple):
    """One year's numbers. The first axis of each array is the copy of the stock."""

    next_fry: np.ndarray  # by entry of the supply
    eggs: np.ndarray  # by the mother's path, and river
    fish: np.ndarray  # by stage and sex, in all rivers together


class SuppliedStock:
    """Copies of a stock that begins empty, and is given fry each year under constant rates.

    A supply has one row for each copy. It lists the wild fry of each river and then, if the stock
    has hatcheries at work, the fry of each hatchery.
    """

    def __init__(
        self, class_state: ClassState, rates: Rates, copies: int, with_hatcheries: bool
    ) -> None:
        scenario = class_state.scenario
        self.stock, self._with_hatcheries = InfiniteStock(class_state, copies), with_hatcheries
        self._founders = FounderSupply(self.stock, rates, scenario.years)
        places = [(0, site) for site in range(len(scenario.sites))]
        for origin, hatchery in enumerate(scenario.hatcheries if with_hatcheries else (), start=1):
            places.append((origin, scenario.release_site(hatchery)))
        self._origins, self._sites = np.transpose(places)

    def advance(self, supply: np.ndarray, growth_rate: float = 1.0) -> np.ndarray:
        """Project one year with this supply, and return the fry that its eggs give next year."""
        reproduce(self.stock, self._until_spawning(supply, growth_rate), self._founders.rates)
        return self.fry_from(count(self.stock.eggs)) / growth_rate

    def fill(self, supply: np.ndarray, years: int, growth_rate: float = 1.0) -> np.ndarray:
        """Project so many years with the same supply, and return the last year's next fry."""
        # Eggs are not returned to the stock, so spawning matters only in the last few years, whose
        # spawners cause delayed density dependence.
        with_spawning = min(years, self.stock.past_spawners.shape[YEAR])
        for _ in range(years - with_spawning):
            self._until_spawning(supply, growth_rate)
        return [self.advance(supply, growth_rate) for _ in range(with_spawning)][-1]

    def _until_spawning(self, supply: np.ndarray, growth_rate: float) -> dict[int, FishByPath]:
        """Project one year as far as the spawning grounds, and return the broodstock."""
        stock, rates = self.stock, self._founders.rates
        if growth_rate != 1:
            stock.scale_by(np.array(1 / growth_rate))
        fry = np.zeros([stock.eggs.shape[axis] for axis in (ORIGIN, COPY, SITE)])
        fry[self._origins, :, self._sites] = supply.T
        young = self._founders.as_founders(on_axes(fry, ORIGIN, COPY, SITE))
        survive_grow_and_choose(stock, young, rates, rates)
        return migrate_upstream(stock, rates, stock.scenario.years, self._with_hatcheries)

    def fry_from(self, eggs: np.ndarray) -> np.ndarray:
        """Return the supply of fry that survives from these numbers of eggs."""
        fry = count(hatch(self.stock, self._founders.as_founders(eggs), self._founders.rates))
        return to_plain_array(fry, ORIGIN, COPY, SITE)[self._origins, :, self._sites].T

    def census(self, next_fry: np.ndarray) -> Census:
        """Count the eggs and the fish at the end of the year that `advance` has just projected."""
        stock = self.stock
        on_path = [
            [pick(stock.newcomers, PATH, path)]
            + [count(fish) for fish in (stock.mature[path], *stock.immature[path][1:])]
            for path in (MIGRANT, RESIDENT)
        ]
        on_path[MIGRANT] += [count(fish) for fish in stock.resting]
        on_path[MIGRANT] += [count(one.fish) for one in stock.waiting]
        fish = np.zeros((len(next_fry), len(STAGES), 2))
        for stage, classes in enumerate([[count(parr) for parr in stock.parr], *on_path]):
            for one in classes:
                by_sex = to_plain_array(sum_over(one, YEAR, ORIGIN, SITE), SEX, COPY).T
                # Parr without a length are not divided by sex, and half of them are female.
                fish[:, stage] += by_sex * by_sex.shape[1] / 2
        eggs = to_plain_array(pick(stock.brood.by_parent, SEX, FEMALE), PATH, COPY, SITE)
        return Census(next_fry, eggs.swapaxes(0, 1), fish)


def response_to_a_year_class(
    class_state: ClassState,
    rates: Rates,
    supply: np.ndarray,
    years: int,
    growth_rate: float = 1.0,
    with_hatcheries: bool = False,
) -> Census:
    """Return what one additional fry adds to a steady stock, at each age from 1 to `years`.

    Each array has the age as its first axis, and the entry of the `supply` that gets the additional
    fry as its second. The stock around that fry matters: it provides the mates, the competitors,
    and the run from which a harvest rate is set.
    """
    stock = SuppliedStock(class_state, rates, 1 + len(supply), with_hatcheries)
    steady, extra = np.tile(supply, (1 + len(supply), 1)), 1e-5 * supply.max()
    stock.fill(steady, years, growth_rate)
    larger = steady + extra * np.eye(
        len(steady), len(supply), k=-1
    )  # The first copy is the control.
    censuses = [
        stock.census(stock.advance(steady if year else larger, growth_rate))
        for year in range(years)
    ]
    by_age = (np.array(column) for column in zip(*censuses, strict=True))
    return Census(*((column[:, 1:] - column[:, :1]) / extra for column in by_age))
