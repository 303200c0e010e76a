"""The demographic equilibrium of a stock whose fry always have the founders' genes."""

import numpy as np

from ibm_migration.reference.landscape import RUNAWAY
from ibm_migration.reference.salmonid.annual_cycle import survive_grow_and_choose
from ibm_migration.reference.salmonid.axes import ORIGIN, SITE, join, on_axes, pick, wild
from ibm_migration.reference.salmonid.class_state import TINY, count
from ibm_migration.reference.salmonid.juveniles import hatch
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.upstream_migration import migrate_upstream
from ibm_migration.scenario.schedule import Rates

_EXTINCT_FRY = 1e-4  # fry per unit of scale, below which a declining stock counts as extinct
_MOST_STEPS = 80


class FounderSupply:
    """A supply of fry with the founders' genes to a stock, under constant rates.

    Whatever the stock's own spawners would have passed on is ignored, so nothing evolves. `ages` is
    the number of year classes that it takes to fill every age, kelts included.
    """

    def __init__(self, stock: InfiniteStock, rates: Rates, year: int | None = None) -> None:
        """Prepare to supply `stock`. With a `year`, that year's fisheries take their catch."""
        self.stock, self.rates, self.year = stock, rates, year
        scenario = stock.scenario
        self._founders = join(
            [stock.class_state.founders(site) for site in range(len(scenario.sites))], SITE
        )
        repeat_survival = max(rates[f"{name}.repeat_survival"].max() for name in scenario.MORPHS)
        kelt_years = int(np.log(1e-6) / np.log(repeat_survival)) if 0 < repeat_survival < 1 else 0
        kelt_years *= 1 + scenario.most_skipped_spawnings
        self.ages = scenario.oldest + min(kelt_years, 60)
        # The oldest fish must also have grown up at the full density, which takes another lifespan.
        if scenario.growth_depends_on_density:
            self.ages += scenario.oldest

    def as_founders(self, numbers: np.ndarray) -> np.ndarray:
        """Return these numbers of eggs or fry as classes with the founders' genes.

        They are wild-born, unless `numbers` varies along `ORIGIN`.
        """
        fish = np.zeros_like(self.stock.eggs)
        pick(fish, ORIGIN, slice(numbers.shape[ORIGIN]))[...] = numbers * self._founders
        return fish

    def fry_from(self, eggs: np.ndarray) -> np.ndarray:
        """Return the number of wild fry that survive from these numbers of founders' eggs."""
        return count(wild(hatch(self.stock, self.as_founders(eggs), self.rates)))

    def fill(self, fry: list[np.ndarray]) -> None:
        """Project the stock for one year with each of these numbers of fry, the oldest first."""
        stock, has_kelts = self.stock, self.ages > self.stock.scenario.oldest
        is_fished_at_sea = self.year is not None and stock.scenario.fishes_at_sea
        for index, numbers in enumerate(fry, start=1):
            survive_grow_and_choose(stock, self.as_founders(numbers), self.rates, self.rates)
            if has_kelts or is_fished_at_sea or index == len(fry):
                migrate_upstream(stock, self.rates, self.year, with_hatcheries=False)
        stock.eggs = self.as_founders(count(wild(stock.eggs)))
        stock.past_spawners[...] = stock.row["spawners"]

    def equilibrium_fry(self) -> np.ndarray:
        """Return the equilibrium number of fry, which exactly replaces itself, by copy and site.

        It is 0 where the stock dies out, and infinite where it grows without bound.
        """
        scale = on_axes(self.rates["scale"], SITE) * self.stock.everywhere(1)
        log_fry, step_factor = np.log(1e5 * scale), np.ones_like(scale)
        # The tolerance is looser with length, where a step is slow and the grid's error is larger.
        last, tolerance = None, 1e-4 if self.stock.scenario.growth else 1e-8
        for _ in range(_MOST_STEPS):
            self.fill([np.exp(log_fry)] * self.ages)
            log_growth = np.log(self.fry_from(count(wild(self.stock.eggs))) + TINY) - log_fry
            is_extinct = (log_fry <= np.log(_EXTINCT_FRY * scale)) & (log_growth < 0)
            runs_away = (log_fry >= np.log(RUNAWAY)) & (log_growth > 0)
            if (is_extinct | runs_away | (np.abs(log_growth) < tolerance)).all():
                break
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
        return np.where(is_extinct, 0, np.where(runs_away, np.inf, np.exp(log_fry)))
