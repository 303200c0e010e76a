"""The equilibrium of a salmonid stock's founders, in their numbers and in their genes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ibm_migration.reference.infinite_stock import RUNAWAY
from ibm_migration.reference.salmonid.annual_cycle import (
    hatch,
    migrate_upstream,
    reproduce,
    survive_grow_and_choose,
)
from ibm_migration.reference.salmonid.class_state import (
    COPY,
    GENOTYPE,
    HATCHERY_BORN,
    ORIGIN,
    SITE,
    SLOT,
    TINY,
    ClassState,
    GridTooLarge,
    count,
    join,
    on_axes,
    pick,
    sum_over,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES
from ibm_migration.scenario.schedule import Rates, Schedule, founder_rates
from ibm_migration.support.display import with_bar_if_slow
from ibm_migration.support.errors import InputError

# ── The demographic equilibrium of a stock whose fry always have the founders' genes ──────────────

MOST_FOUNDER_CELLS = 200_000_000  # with the working arrays, about 6 GB
_EXTINCT_FRY = 1e-4  # fry per unit of scale, below which a declining stock counts as extinct
_MOST_STEPS = 80
# If all these rates are 0, the fish of every age are proportional to the fry of their year class.
_NONLINEAR_RATES = (
    "parr.crowding", "parr.density_effect", "migrant.crowding", "migrant.sea_crowding",
    "resident.crowding", "migrant.repeat_survival", "resident.repeat_survival",
)  # fmt: skip


def years_to_fill(scenario: SalmonidScenario, rates: Rates) -> int:
    """Return the number of year classes that it takes to fill every age, kelts included."""
    repeat_survival = max(rates[f"{name}.repeat_survival"].max() for name in scenario.MORPHS)
    kelt_years = int(np.log(1e-6) / np.log(repeat_survival)) if 0 < repeat_survival < 1 else 0
    kelt_years *= 1 + scenario.most_skipped_spawnings
    # The oldest fish must also have grown up at the full density, which takes another lifespan.
    lifespans = 2 if scenario.growth_depends_on_density else 1
    return lifespans * scenario.oldest + min(kelt_years, 60)


class FounderSupply:
    """A supply of fry with the founders' genes to a stock, under constant rates.

    Whatever the stock's own spawners would have passed on is ignored, so nothing evolves.
    """

    def __init__(
        self,
        stock: InfiniteStock,
        rates: Rates,
        year: int | None = None,
        with_hatcheries: bool = False,
    ) -> None:
        """Prepare to supply `stock`. With a `year`, that year's fisheries take their catch.

        That year's hatcheries work too if `with_hatcheries` is true. Fry are then by origin.
        """
        self.stock, self.rates, self.year = stock, rates, year
        self._with_hatcheries = with_hatcheries
        scenario = stock.scenario
        self.founders = join(  # the genes of one fry in each site
            [stock.class_state.founders(site) for site in range(len(scenario.sites))], SITE
        )
        self.ages = years_to_fill(scenario, rates)
        self._is_fished_at_sea = year is not None and scenario.fishes_at_sea
        self.is_linear = not (
            self._is_fished_at_sea
            or scenario.growth_depends_on_density
            or any(rates[key].any() for key in _NONLINEAR_RATES)
        )
        self._steady_fry: np.ndarray | None = (
            None  # the size of every year class, if they are equal
        )

    def for_copy(self, index: int, class_state: ClassState, rates: Rates) -> "FounderSupply":
        """Return a separate supply for one copy of the stock, with that copy's own rates."""
        stock = self.stock.one_copy(index, class_state)
        own = FounderSupply(stock, rates, self.year, self._with_hatcheries)
        if self._steady_fry is not None:
            own._steady_fry = pick(self._steady_fry, COPY, index)
        return own

    def as_founders(self, numbers: np.ndarray) -> np.ndarray:
        """Return these numbers of eggs or fry as classes with the founders' genes.

        They are wild-born, unless `numbers` varies along `ORIGIN`.
        """
        fish = np.zeros_like(self.stock.eggs)
        pick(fish, ORIGIN, slice(numbers.shape[ORIGIN]))[...] = numbers * self.founders
        return fish

    def fry_from(self, eggs: np.ndarray) -> np.ndarray:
        """Return the number of wild fry that survive from these numbers of founders' eggs."""
        return count(wild(hatch(self.stock, self.as_founders(eggs), self.rates)))

    def next_fry(self) -> np.ndarray:
        """Return the numbers of fry that survive from the stock's present eggs."""
        fry = count(hatch(self.stock, self.stock.eggs, self.rates))
        return fry if self._with_hatcheries else wild(fry)

    def fill(self, fry: list[np.ndarray], is_dated: bool = False) -> None:
        """Project the stock for one year with each of these numbers of fry, the oldest first.

        All those years are like the supply's `year`, unless `is_dated` makes them lead up to it.
        """
        stock, has_kelts = self.stock, self.ages > self.stock.scenario.oldest
        *earlier, last = self._skip_by_rescaling(fry)
        for back, numbers in enumerate(earlier, start=-len(earlier)):
            survive_grow_and_choose(stock, self.as_founders(numbers), self.rates, self.rates)
            if has_kelts or self._is_fished_at_sea:
                year = max(self.year + back, 0) if self.year and is_dated else self.year
                migrate_upstream(stock, self.rates, year, self._with_hatcheries)
        self._advance(last)  # The earlier years' eggs would only be replaced.
        stock.past_spawners[...] = stock.row["spawners"]

    def live_until(self, last_year: int) -> list[np.ndarray]:
        """Let a filled stock live on its own eggs up to that year, and list each year's fry."""
        fry, self._steady_fry = [], None
        for year in range((self.year or 0) + 1, last_year + 1):
            self.year = year
            fry.append(self.next_fry())
            self._advance(fry[-1])
        return fry

    def _advance(self, fry: np.ndarray) -> None:
        """Project one whole year with these numbers of fry."""
        stock, rates = self.stock, self.rates
        survive_grow_and_choose(stock, self.as_founders(fry), rates, rates)
        reproduce(stock, migrate_upstream(stock, rates, self.year, self._with_hatcheries), rates)
        stock.eggs = self.as_founders(count(stock.eggs))

    def _has_fry(self) -> np.ndarray:
        """Return which origins and sites get fry: all the wild ones, and the hatcheries at work."""
        scenario = self.stock.scenario
        hatcheries = scenario.hatcheries_in_run_years if self._with_hatcheries else ()
        has_fry = np.zeros((1 + len(hatcheries), len(scenario.sites)), bool)
        has_fry[0] = True
        for origin, one in enumerate(hatcheries, start=1):
            has_fry[origin, scenario.release_site(one)] = one.period.covers(self.year or 0)
        return on_axes(has_fry, ORIGIN, SITE)

    def _skip_by_rescaling(self, fry: list[np.ndarray]) -> list[np.ndarray]:
        """Return the year classes of `fry` that must be projected, after trying a shortcut.

        If no rate after the fry stage depends on density, the older fish are proportional to the
        fry. A change from one constant number of wild fry to another then only rescales the stock.
        """
        before, self._steady_fry = self._steady_fry, None
        is_steady = self.is_linear and all(np.array_equal(one, fry[0]) for one in fry)
        if is_steady and wild(fry[0]).all() and not pick(fry[0], ORIGIN, HATCHERY_BORN).any():
            self._steady_fry = wild(fry[0])
            if before is not None:
                self.stock.scale_by(self._steady_fry / before)
                return fry[-1:]  # Spawners change rivers, so the last year is projected.
        return fry

    def equilibrium_fry(self) -> np.ndarray:
        """Return the equilibrium number of fry, which exactly replaces itself, by copy and site.

        It is 0 where the stock dies out, and infinite where it grows without bound.
        """
        found = dict(self.equilibria())
        return join([found[index] for index in sorted(found)], COPY)

    def equilibria(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each copy's index and its `equilibrium_fry`, as soon as that has been found.

        The stock is then as it would be if that copy had been solved alone.
        """
        has_fry = self._has_fry()
        scale = (
            on_axes(self.rates["scale"], SITE) * self.stock.everywhere(1) * np.ones(has_fry.shape)
        )
        log_fry, step_factor = np.log(1e5 * scale), np.ones_like(scale)
        # The tolerance is looser with length, where a step is slow and the grid's error is larger.
        last, tolerance = None, 1e-4 if self.stock.scenario.growth else 1e-8
        is_pending = np.ones(scale.shape[COPY], bool)

        def solutions(chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
            fry = np.where(is_extinct, 0, np.where(runs_away, np.inf, np.exp(log_fry)))
            return ((index, pick(fry, COPY, index)) for index in np.flatnonzero(chosen).tolist())

        for _ in with_bar_if_slow(range(_MOST_STEPS), "Finding the start", may_end_early=True):
            self.fill([np.exp(log_fry) * has_fry] * self.ages)
            log_growth = np.log(self.next_fry() + TINY) - log_fry
            is_extinct = (log_fry <= np.log(_EXTINCT_FRY * scale)) & (log_growth < 0) | ~has_fry
            runs_away = (log_fry >= np.log(RUNAWAY)) & (log_growth > 0)
            is_solved = (
                (is_extinct | runs_away | (np.abs(log_growth) < tolerance))
                .all((ORIGIN, SITE))
                .ravel()
            )
            yield from solutions(is_solved & is_pending)
            is_pending &= ~is_solved
            if not is_pending.any():
                return
            # This is the secant method, with bounded steps because rivers exchange fish.
            if last is not None:
                moved = log_fry - last[0]
                slope = (last[1] - log_growth) / np.where(np.abs(moved) > 1e-12, moved, np.inf)
                step_factor = np.where(
                    slope > 0,
                    1 / np.clip(slope, 1 / (3 * step_factor), 30),
                    np.minimum(2 * step_factor, 20),
                )
            last = log_fry, log_growth
            log_fry = np.clip(
                log_fry + np.clip(step_factor * log_growth, -1.5, 1.5),
                np.log(_EXTINCT_FRY * scale),
                np.log(RUNAWAY),
            )
        yield from solutions(is_pending)


# ── The survival costs that put the founders at evolutionary equilibrium ──────────────────────────
# The founders' fry live their lives and spawn, and selection shifts the breeding values of their
# eggs. If egg survival is then multiplied by exp(−cost × breeding value), the surviving fry have
# the founders' mean again for exactly one cost. That cost is the minimum of the convex function ln
# E[exp(−cost × breeding value)], which Newton's method finds.
#
# That equilibrium can be unstable. If the fitter path is the rarer one, for example, selection for
# it strengthens as it spreads. The cost then gets a slope, by which it rises with the eggs' mean
# breeding value, so that selection is as stabilising as the rates alone would make it disruptive.

_MOST_NEWTON_STEPS, _TOLERANCE = 60, 1e-9
_TILT = 0.1  # the selection gradient that moves the founders, to measure the slope


def cannot_be_balanced(why: str) -> InputError:
    """Return the error that tells the user why `start.balanced` has failed."""
    return InputError(
        f"start.balanced: the stock cannot be balanced, because {why}. With "
        "start.balanced = false, its traits evolve under the rates as you typed them"
    )


def balancing_costs(scenario: SalmonidScenario, fry: np.ndarray) -> dict[str, Any]:
    """Return the costs of a stock whose year classes have this steady number of `fry`.

    `costs` are the founders', by river, liability and sex. Later they are `cost_intercepts` +
    `cost_slopes` @ the eggs' mean breeding values. `cost_sd` is the spread that they give the log
    of survival among the founders, over the traits that have loci.
    """
    class_state = _full_class_state(scenario, Schedule(founder_rates(scenario), {}))
    shape = len(scenario.sites), len(LIABILITIES), 2
    costs, intercepts, slopes = np.zeros(shape), np.zeros(shape), np.zeros((*shape, 2))
    variances, eggs = np.zeros(len(scenario.sites)), _eggs_of(class_state, fry)
    for name in filter(class_state.grids.__contains__, LIABILITIES if count(eggs).any() else ()):
        index, values = LIABILITIES.index(name), class_state.values[name]
        for site, shares in enumerate(_shares_by_river(class_state, eggs, name)):
            costs[site, index], variance = _cancelling_costs(shares, values, name)
            intercepts[site, index] = values @ shares
            variances[site] += variance if getattr(scenario.traits, name).loci else 0
        slopes[:, index] = _stabilising_slopes(class_state, fry, name, costs[:, index])
    intercepts = costs - (slopes @ intercepts[..., None])[..., 0]
    found = {"costs": costs, "cost_intercepts": intercepts, "cost_slopes": slopes}
    found["cost_sd"] = np.sqrt(variances)
    return {name: values.round(10).tolist() for name, values in found.items()}


def _eggs_of(
    class_state: ClassState, fry: np.ndarray, tilt: tuple[str, np.ndarray] | None = None
) -> np.ndarray:
    """Return the eggs that a steady supply of fry lays, by river.

    The fry have the founders' genes, or else one trait's values are weighted by `tilt`.
    """
    supply = FounderSupply(InfiniteStock(class_state, 1), founder_rates(class_state.scenario))
    if tilt:
        weighted = class_state.select(supply.founders, tilt[0], on_axes(tilt[1], SLOT))
        supply.founders = weighted / count(weighted)
    supply.fill([fry] * supply.ages)
    return sum_over(wild(supply.stock.brood.eggs), GENOTYPE)


def _shares_by_river(class_state: ClassState, eggs: np.ndarray, trait: str) -> np.ndarray:
    """Return the distribution of each river's eggs over a trait's breeding values.

    A river without eggs, as above a closed barrier, gets that of the whole stock.
    """
    numbers = to_plain_array(pick(eggs, SLOT, class_state.slots[trait]), SITE, SLOT)
    has_eggs = numbers.sum(axis=1, keepdims=True) > 1e-9 * numbers.sum()
    numbers = np.where(has_eggs, numbers, numbers.sum(axis=0))
    return numbers / numbers.sum(axis=1, keepdims=True)


def _stabilising_slopes(
    class_state: ClassState, fry: np.ndarray, trait: str, costs: np.ndarray
) -> np.ndarray:
    """Return the slopes of each river's costs on both sexes' mean breeding values.

    The founders' means are moved a little, to see how selection changes. The slopes are 0 where it
    would bring them back by itself.
    """
    grid, moves, changes = class_state.grids[trait], [], []
    for of_one_sex in grid.values[: len(grid.lines)]:
        weights = np.exp(_TILT * of_one_sex)
        moves.append(np.average(grid.values, axis=1, weights=weights * grid.founders(0)))
        eggs = _eggs_of(class_state, fry, (trait, weights))
        held = [
            _cancelling_costs(shares, grid.values - moves[-1][:, None], trait)[0]
            for shares in _shares_by_river(class_state, eggs, trait)
        ]
        changes.append(held - costs)
    curvature = np.stack(changes, axis=-1) @ np.linalg.pinv(np.transpose(moves))
    strengths, axes = np.linalg.eigh((curvature + curvature.swapaxes(1, 2)) / 2)
    return axes * 2 * np.maximum(strengths, 0)[:, None] @ axes.swapaxes(1, 2)


def _full_class_state(scenario: SalmonidScenario, schedule: Schedule) -> ClassState:
    """Return the class state with a grid for each heritable trait, or raise if it is too large."""
    try:
        class_state = ClassState.of(scenario, schedule, None)
    except GridTooLarge:
        raise cannot_be_balanced("the range of x is too wide for the projection") from None
    if class_state.cells > MOST_FOUNDER_CELLS:
        raise cannot_be_balanced(
            f"its projection would need {class_state.cells:,} numbers, beyond the limit of "
            f"{MOST_FOUNDER_CELLS:,}. Use fewer rivers, major genes or heritable traits"
        )
    return class_state


def _cancelling_costs(
    shares: np.ndarray, values: np.ndarray, trait: str
) -> tuple[np.ndarray, float]:
    """Find the costs on both sexes' breeding `values` that bring the eggs' means back to 0.

    `shares` is the distribution of the eggs over those values. Also return the variance of the log
    of the factor on survival.
    """
    cost = np.zeros(2)
    for _ in range(_MOST_NEWTON_STEPS):
        weights = shares * np.exp(-cost @ values)
        surviving = weights / weights.sum()
        means = values @ surviving
        covariance = np.cov(values, aweights=surviving, bias=True)
        if np.abs(means).max() < _TOLERANCE:
            return cost, float(cost @ covariance @ cost)
        # Where the sexes share one breeding value, the pseudo-inverse gives each half of the cost.
        step = np.linalg.pinv(covariance, rcond=1e-9) @ means
        cost += step / max(1.0, np.abs(step).max())
    raise cannot_be_balanced(f"no cost in survival cancels the selection on {trait}")
