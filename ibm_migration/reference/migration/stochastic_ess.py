"""This module finds the ESS of φ in a fluctuating stock, from a rare mutant's long-run growth."""

from functools import lru_cache

import numpy as np

from ibm_migration.reference.infinite_stock_limit import Copies
from ibm_migration.reference.landscape import RUNAWAY
from ibm_migration.reference.migration.ess import Ess, classify_ess
from ibm_migration.reference.migration.projection import InfiniteStock
from ibm_migration.reference.trait_types import TraitTypes
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.migration.final_conditions import final_conditions
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.scenario.traits import ProbabilityTrait

_BURN_IN, _YEARS = 300, 4200  # both are multiples of most short cycle periods
_NOISE_SEEDS = np.random.SeedSequence(0)  # common random numbers for every strategy
_STEP = 1e-5  # between a resident's φ and its mutants'
_WINDOW = 60  # years averaged at each end of the projection
_RARE = 1e-12
_MOST_RIVERS = 100


@lru_cache(maxsize=64)
def fluctuating_ess(scenario: MigrationScenario) -> Ess | None:
    """Return the ESS among clones if the conditions at the run's end continued for ever.

    Return None if they cannot continue, because a trend is still under way or fish are still being
    released. Also return None for two egg pools, or for too many rivers.
    """
    final = final_conditions(scenario, _YEARS)
    if final is None or scenario.two_pools or len(scenario.sites) > _MOST_RIVERS:
        return None
    grid = np.linspace(0, 1, 41 if len(scenario.sites) < 5 else 21)
    slopes = selection_gradient(final, grid)

    def gradient(phi: float) -> float:
        return float(np.interp(phi, grid, slopes))

    initial = np.mean([river.traits.present[0].initial for river in scenario.river_scenarios])
    return classify_ess(gradient, grid, slopes, float(initial), neutral=1e-6)


def selection_gradient(scenario: MigrationScenario, residents: np.ndarray) -> np.ndarray:
    """Return the slope of a rare mutant's mean yearly log growth against its φ, for each resident.

    It is NaN where the resident dies out or grows without bound.
    """
    # Each copy is a resident and its two mutants, one a little lower and one a little higher.
    phi = np.clip(residents[:, None] + [0, -_STEP, _STEP], 0, 1)
    types = TraitTypes([ProbabilityTrait(initial=0)], [(0.0,), (0.5,), (1.0,)], [])
    founders = np.tile([1, _RARE, _RARE], (len(residents), len(scenario.sites), 1))
    stock = InfiniteStock(scenario, types, founders, Copies([1e-6] * len(residents)))
    types.values = phi[None, :, None]
    schedule, viable = make_schedule(scenario, _NOISE_SEEDS, typical=True), np.ones(len(phi), bool)
    log_ratios = []  # log ratio of the two mutants, whose φ is so near that they stay rare
    for year in [*range(_YEARS - _BURN_IN, _YEARS), *range(_YEARS)]:
        stock.advance(year + 1, schedule.at(year + 1))
        if year >= _YEARS - _WINDOW or year % 10 == 0:
            totals = np.concatenate(stock.stages).sum(axis=(0, 2))
            viable &= (totals > 1e-60).all(axis=1) & (totals[:, 0] < RUNAWAY)
            totals[~viable] = 1
            for x in stock.stages:
                x[:, ~viable] = 0
            if year >= _YEARS - _WINDOW:
                log_ratios.append(np.log(totals[:, 2] / totals[:, 1]))
    # Several years are averaged at both ends, so that year classes that never mix all count.
    gain = np.mean(log_ratios[_WINDOW:], axis=0) - np.mean(log_ratios[:_WINDOW], axis=0)
    return np.where(viable, gain / (phi[:, 2] - phi[:, 1]) / _YEARS, np.nan)
