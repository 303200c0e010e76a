"""The ESS of φ where nothing stands still, from a rare mutant's long-run growth rate."""

from functools import lru_cache

import numpy as np

from ibm_migration.reference.infinite_stock_limit import Copies
from ibm_migration.reference.landscape import RUNAWAY
from ibm_migration.reference.migration.ess import Ess, classify
from ibm_migration.reference.migration.projection import InfiniteStock
from ibm_migration.reference.trait_types import TraitTypes
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.migration.final_conditions import final_conditions
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.scenario.traits import ShareTrait

_SETTLING, _YEARS = 300, 4200  # whole numbers of most short periods
_WEATHERS = np.random.SeedSequence(0)  # the same years for every strategy
_STEP = 1e-5  # between a resident's φ and its mutants'
_CLASSES = 60
_RARE = 1e-12
_AFFORDABLE = 100  # rivers


@lru_cache(maxsize=64)
def fluctuating_ess(scenario: MigrationScenario) -> Ess | None:
    """Among clones with one egg pool, if the conditions at the run's end went on for ever.

    None where they cannot: a trend is still under way, or fish are still being released.
    """
    final = final_conditions(scenario, _YEARS)
    if final is None or scenario.two_pools or len(scenario.sites) > _AFFORDABLE:
        return None
    grid = np.linspace(0, 1, 41 if len(scenario.sites) < 5 else 21)
    slopes = selection_gradient(final, grid)

    def gradient(phi: float) -> float:
        return float(np.interp(phi, grid, slopes))

    initial = np.mean([river.traits.present[0].initial for river in scenario.locals])
    return classify(gradient, grid, slopes, float(initial), neutral=1e-6)


def selection_gradient(scenario: MigrationScenario, residents: np.ndarray) -> np.ndarray:
    """How a rare mutant's mean log growth per year changes with its φ. NaN without a stock."""
    # Each copy is a resident and its two mutants, one a little lower and one a little higher.
    phi = np.clip(residents[:, None] + [0, -_STEP, _STEP], 0, 1)
    types = TraitTypes([ShareTrait(initial=0)], [(0.0,), (0.5,), (1.0,)], [])
    founders = np.tile([1, _RARE, _RARE], (len(residents), len(scenario.sites), 1))
    stock = InfiniteStock(scenario, types, founders, Copies([1e-6] * len(residents)))
    types.values = phi[None, :, None]
    schedule, viable = make_schedule(scenario, _WEATHERS, typical=True), np.ones(len(phi), bool)
    shares = []  # the mutants', in logs; their φ is so near that they stay rare
    for year in [*range(_YEARS - _SETTLING, _YEARS), *range(_YEARS)]:
        stock.advance(year + 1, schedule.at(year + 1))
        if year >= _YEARS - _CLASSES or year % 10 == 0:
            totals = np.concatenate(stock.stages).sum(axis=(0, 2))
            viable &= (totals > 1e-60).all(axis=1) & (totals[:, 0] < RUNAWAY)
            totals[~viable] = 1
            for x in stock.stages:
                x[:, ~viable] = 0
            if year >= _YEARS - _CLASSES:
                shares.append(np.log(totals[:, 2] / totals[:, 1]))
    # Over several years at both ends, so that year classes that never mix all count.
    gain = np.mean(shares[_CLASSES:], axis=0) - np.mean(shares[:_CLASSES], axis=0)
    return np.where(viable, gain / (phi[:, 2] - phi[:, 1]) / _YEARS, np.nan)
