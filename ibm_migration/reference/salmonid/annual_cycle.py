"""The part of an infinite stock's year between hatching and the spawning migration."""

import numpy as np

from ibm_migration.reference.salmonid.growth import habitat_growth
from ibm_migration.reference.salmonid.juveniles import advance_parr
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.survival_and_maturation import advance_paths
from ibm_migration.scenario.schedule import Rates


def survive_grow_and_choose(
    stock: InfiniteStock, fry: np.ndarray, rates: Rates, next_rates: Rates
) -> None:
    """Let all fish survive, grow and age for a year, add the fry, and let parr choose a path.

    `next_rates` holds next year's rates, which are needed for the effect of condition on survival.
    """
    growth_by_habitat = habitat_growth(stock, rates)
    advance_paths(stock, rates, growth_by_habitat)
    advance_parr(stock, fry, rates, next_rates, growth_by_habitat)
