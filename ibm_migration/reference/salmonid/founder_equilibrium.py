"""A stock that is fed with founders' fry, and the number of them that replaces itself."""

import numpy as np

from ibm_migration.reference.landscape import RUNAWAY
from ibm_migration.reference.salmonid.annual_cycle import live_on
from ibm_migration.reference.salmonid.axes import ORIGIN, SITE, along, join, pick, wild
from ibm_migration.reference.salmonid.class_state import TINY, count
from ibm_migration.reference.salmonid.juveniles import hatch
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.upstream_migration import migrate_upstream
from ibm_migration.scenario.schedule import Rates

_GONE = 1e-4  # fry per unit of scale
_MOST_STEPS = 80


class Nursery:
    """Feeds a stock with founders' fry, whatever its own spawners would have passed on."""

    def __init__(self, stock: InfiniteStock, rates: Rates, year: int | None = None) -> None:
        """With a `year`, its fisheries take their catch."""
        self.stock, self.rates, self.year = stock, rates, year
        scenario = stock.scenario
        self._founders = join(
            [stock.makeup.founders(site) for site in range(len(scenario.sites))], SITE
        )
        again = max(rates[f"{name}.repeat_survival"].max() for name in scenario.MORPHS)
        kelts = int(np.log(1e-6) / np.log(again)) if 0 < again < 1 else 0
        kelts *= 1 + scenario.longest_rest
        self.ages = scenario.oldest + min(kelts, 60)
        if scenario.crowds_growth:  # the oldest must not have grown up in empty water
            self.ages += scenario.oldest

    def as_founders(self, numbers: np.ndarray) -> np.ndarray:
        """`numbers` are wild, unless they go by origin."""
        fish = np.zeros_like(self.stock.eggs)
        pick(fish, ORIGIN, slice(numbers.shape[ORIGIN]))[...] = numbers * self._founders
        return fish

    def fry_from(self, eggs: np.ndarray) -> np.ndarray:
        return count(wild(hatch(self.stock, self.as_founders(eggs), self.rates)))

    def fill(self, fry: list[np.ndarray]) -> None:
        """Live a year for each of these year classes, the oldest first."""
        stock, has_kelts = self.stock, self.ages > self.stock.scenario.oldest
        is_fished_at_sea = self.year is not None and stock.scenario.fishes_at_sea
        for index, numbers in enumerate(fry, start=1):
            live_on(stock, self.as_founders(numbers), self.rates, self.rates)
            if has_kelts or is_fished_at_sea or index == len(fry):
                migrate_upstream(stock, self.rates, self.year, with_hatcheries=False)
        stock.eggs = self.as_founders(count(wild(stock.eggs)))
        stock.past_spawners[...] = stock.row["spawners"]

    def balance(self) -> np.ndarray:
        """The fry that replace themselves, by copy and site: 0 or infinite where none do."""
        scale = along(self.rates["scale"], SITE) * self.stock.everywhere(1)
        logs, gain = np.log(1e5 * scale), np.ones_like(scale)
        # With length a step is costly, and the grid's own error is larger than this.
        last, close_enough = None, 1e-4 if self.stock.scenario.growth else 1e-8
        for _ in range(_MOST_STEPS):
            self.fill([np.exp(logs)] * self.ages)
            surplus = np.log(self.fry_from(count(wild(self.stock.eggs))) + TINY) - logs
            is_gone = (logs <= np.log(_GONE * scale)) & (surplus < 0)
            runs_away = (logs >= np.log(RUNAWAY)) & (surplus > 0)
            if (is_gone | runs_away | (np.abs(surplus) < close_enough)).all():
                break
            if last is not None:  # the secant, kept within reason where rivers feed each other
                moved = logs - last[0]
                slope = (last[1] - surplus) / np.where(np.abs(moved) > 1e-12, moved, np.inf)
                gain = np.where(
                    slope > 0, 1 / np.clip(slope, 1 / (3 * gain), 30), np.minimum(2 * gain, 20)
                )
            last = logs, surplus
            logs = np.clip(
                logs + np.clip(gain * surplus, -1.5, 1.5), np.log(_GONE * scale), np.log(RUNAWAY)
            )
        return np.where(is_gone, 0, np.where(runs_away, np.inf, np.exp(logs)))
