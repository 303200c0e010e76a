"""The matrix analysis of the salmonid life cycle, by way of its renewal equation.

A projection matrix over every age, length and breeding value would be far too large. The same
results follow from the Euler–Lotka equation, which needs only the fry that one fry leaves at each
age. With several rivers, that number is a matrix from river to river.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ibm_migration.reference.equilibria import spectral_radius
from ibm_migration.reference.infinite_stock import (
    MOST_CELLS_IN_MEMORY,
    AgeClass,
    leading_eigenvalue,
    leading_eigenvectors,
    share,
)
from ibm_migration.reference.salmonid.annual_cycle import (
    hatch,
    migrate_upstream,
    reproduce,
    survive_grow_and_choose,
)
from ibm_migration.reference.salmonid.class_state import (
    COPY,
    FEMALE,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    YEAR,
    ClassState,
    count,
    on_axes,
    pick,
    sum_over,
    to_plain_array,
)
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.initial_state import minimal_class_state
from ibm_migration.reference.salmonid.stock import FishByPath, InfiniteStock
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Rates, make_schedule

# ── The response to a steady supply of fry, and to one larger year class ──────────────────────────
# The fry always have the founders' genes, and the stock's own eggs are measured but not returned to
# it. A stock that grows by a factor each year is followed by dividing all its fish by that factor,
# so that a constant supply stands for a growing one.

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


# ── The renewal equation ──────────────────────────────────────────────────────────────────────────

_RARE = 1e-40  # At this number of fry, no density dependence is left, and no Allee fertility.
_NO_REPRODUCTION = 1e-15  # A lifetime reproduction below this counts as none.
_NEGLIGIBLE_KELTS = 1e-6  # Repeat spawners are followed until this share of them is left.
_MOST_KELT_YEARS = 150
_MOST_ROUNDS = 30


class _RareStock(NamedTuple):
    """The solution of the Euler–Lotka equation."""

    growth_rate: float
    fry: np.ndarray  # This is each river's share of the fry.
    values: np.ndarray  # This is the reproductive value of a fry in each river.
    generation_time: float
    response: Census  # This is what one fry adds at each age, divided by the stock's growth since.


def matrix_model(scenario: SalmonidScenario) -> "SalmonidRenewal | None":
    """Return the scenario's life cycle, or None if its analysis would need too much memory."""
    class_state = minimal_class_state(scenario, make_schedule(scenario))
    copies = 1 + len(scenario.sites) + len(scenario.hatcheries)
    is_too_large = copies * class_state.cells > MOST_CELLS_IN_MEMORY
    return None if is_too_large else SalmonidRenewal(class_state)


class SalmonidRenewal:
    """A salmonid life cycle whose state is the wild fry of each river, and each hatchery's fry.

    The growth rate and the age structure are those of the wild stock without its hatcheries. The
    equilibrium includes the hatcheries.
    """

    def __init__(self, class_state: ClassState, steady_years: int | None = None) -> None:
        self._class_state, self._scenario = class_state, class_state.scenario
        self._rates = make_schedule(self._scenario).at(self._scenario.years)
        self._steady_years = steady_years or self._years_to_become_steady()

    @property
    def has_allee_effect(self) -> bool:
        curves = [self._scenario.fry.competition, *(one.fertility for one in self._scenario.paths)]
        return any(curve.shape == "allee" for curve in curves)

    def under(self, changed: SalmonidScenario) -> "SalmonidRenewal":
        # The grids and the years are kept, so that only the changed key alters the results.
        return SalmonidRenewal(self._class_state.with_scenario(changed), self._steady_years)

    def _oldest_age(self, growth_rate: float) -> int:
        """Return the age beyond which repeat spawners are negligible, at this growth rate."""
        scenario, longest_absence = self._scenario, 1 + self._scenario.most_skipped_spawnings
        survival = max(self._rates[f"{name}.repeat_survival"].max() for name in scenario.MORPHS)
        if not survival:
            return scenario.oldest
        # In a declining stock, the older year classes were larger, so they matter for longer.
        kept = min(survival / min(growth_rate, growth_rate**longest_absence), 0.99)
        spawnings = math.ceil(math.log(_NEGLIGIBLE_KELTS) / math.log(kept))
        return scenario.oldest + min(spawnings * longest_absence, _MOST_KELT_YEARS)

    def _years_to_become_steady(self) -> int:
        """Return the years that an empty stock takes to settle under a constant supply of fry.

        If year classes compete, the oldest fish must also have grown up at the full density.
        """
        competes = any(
            values.any()
            for key, values in self._rates.items()
            if key.endswith(("crowding", "density_effect", "delayed_competition"))
        )
        return self._oldest_age(1) + (self._scenario.oldest + 4 if competes else 0)

    @cached_property
    def _rare(self) -> _RareStock | None:
        """Solve for λ and the stable structure, or return None if a rare stock leaves no young.

        A fry's success can depend on the ages of the other fish, as under a selective fishery that
        takes a share of the run. So the response is measured again until λ no longer changes.
        """
        rivers, growth_rate = len(self._scenario.sites), 1.0
        fry = np.full(rivers, 1 / rivers)
        for _ in range(_MOST_ROUNDS):
            years = self._oldest_age(growth_rate)
            response = response_to_a_year_class(
                self._class_state, self._rates, _RARE * fry, years, growth_rate
            )
            kernel = response.next_fry.swapaxes(1, 2)
            if leading_eigenvalue(kernel.sum(axis=0)) < _NO_REPRODUCTION:
                return None
            factor, fry, values, generation_time = _solve_euler_lotka(kernel)
            growth_rate *= factor
            if abs(factor - 1) < 1e-6:
                break
        return _RareStock(growth_rate, fry, values, generation_time, response)

    @property
    def growth_rate(self) -> float:
        return self._rare.growth_rate if self._rare else 0.0

    def _fry_when_rare(self, rare: _RareStock, years: int) -> np.ndarray:
        """Return the next fry of a rare stock that has the age structure of `rare`."""
        stock = SuppliedStock(self._class_state, self._rates, 1, with_hatcheries=False)
        return stock.fill(_RARE * rare.fry[None], years, rare.growth_rate)[0] / _RARE

    @cached_property
    def _own_fry_when_rare(self) -> np.ndarray:
        assert self._rare
        return self._fry_when_rare(self._rare, len(self._rare.response.fish))

    def change_in_growth_rate(self, changed: "SalmonidRenewal") -> float:
        """Return the proportional gain in reproductive value per generation time."""
        rare = self._rare
        assert rare
        gain = changed._fry_when_rare(rare, len(rare.response.fish)) - self._own_fry_when_rare
        return float(rare.values @ gain / (rare.values @ rare.fry) / rare.generation_time)

    def age_classes(self) -> list[AgeClass]:
        """Return the eggs of each river, and its fish by stage and age wherever they now are.

        A reproductive value is that of a female, and includes the eggs that she lays at that age.
        """
        rare = self._rare
        assert rare
        rivers, (_, laid, fish) = len(rare.fry), rare.response
        eggs = np.einsum("arps,r->s", laid, rare.fry)
        stock = SuppliedStock(self._class_state, self._rates, rivers, with_hatcheries=False)
        egg_values = stock.fry_from(on_axes(_RARE * np.eye(rivers), COPY, SITE)) @ rare.values
        egg_values /= np.average(egg_values, weights=eggs)
        # This is the value of the daughters still to come, by age, river and the mother's path.
        to_come = (laid @ egg_values / 2)[::-1].cumsum(axis=0)[::-1]
        by_stage = np.concatenate([to_come.sum(axis=-1, keepdims=True), to_come], axis=-1)
        values = share(by_stage, fish[..., FEMALE])
        classes = []
        for site in range(rivers):
            classes.append(AgeClass(site, "egg", 0, eggs[site], egg_values[site]))
            for stage, name in enumerate(STAGES):
                numbers = rare.fry[site] * fish[:, site, stage].sum(axis=-1)
                classes += [
                    AgeClass(site, name, age, number, values[age - 1, site, stage])
                    for age, number in enumerate(numbers, start=1)
                ]
        return classes

    def first_guess(self) -> np.ndarray:
        """Return the wild stock's own equilibrium, and ample fry wherever a hatchery works."""
        scenario, stock = self._scenario, InfiniteStock(self._class_state, 1)
        supply = FounderSupply(stock, self._rates, scenario.years)
        wild, reared = to_plain_array(supply.equilibrium_fry(), SITE).copy(), []
        for hatchery in scenario.hatcheries_in_run_years:
            reared.append(1000.0 * hatchery.broodstock * hatchery.period.covers(scenario.years))
            wild[scenario.site_of(hatchery)] += reared[-1]
        return np.concatenate([wild, reared])

    def renew(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        supplied = SuppliedStock(self._class_state, self._rates, len(states), with_hatcheries=True)
        fry = supplied.fill(states, self._steady_years)
        return fry, to_plain_array(supplied.stock.row["spawners"], COPY, SITE).sum(axis=1)

    def is_stable(self, equilibrium: np.ndarray) -> bool:
        """Return whether the echo of one larger year class fades over the generations."""
        kernel = response_to_a_year_class(
            self._class_state, self._rates, equilibrium, self._steady_years, with_hatcheries=True
        ).next_fry.swapaxes(1, 2)
        if spectral_radius(np.abs(kernel).sum(axis=0)) < 1:  # This bound is much quicker to check.
            return True
        companion = np.eye(len(kernel) * len(equilibrium), k=-len(equilibrium))
        companion[: len(equilibrium)] = np.hstack(list(kernel))
        return spectral_radius(companion) < 1


def _solve_euler_lotka(kernel: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, float]:
    """Return the growth rate at which fry just replace themselves, by Newton's method.

    `kernel` has the fry left per fry, by the parents' age from 1, the young's river and the
    parents' river. The other results are each river's share of the fry, their reproductive values,
    and the generation time.
    """
    ages, log_rate = np.arange(1, len(kernel) + 1), 0.0
    for _ in range(_MOST_ROUNDS):
        discounted = kernel * np.exp(-log_rate * ages)[:, None, None]
        replacement = leading_eigenvalue(discounted.sum(axis=0))
        fry, values = leading_eigenvectors(discounted.sum(axis=0), replacement)
        generation_time = float(np.average(ages, weights=values @ discounted @ fry))
        log_rate += math.log(replacement) / generation_time
        if abs(replacement - 1) < 1e-12:
            break
    return math.exp(log_rate), fry, values, generation_time
