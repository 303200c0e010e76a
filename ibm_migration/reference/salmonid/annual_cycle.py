"""The part of an infinite stock's year between hatching and the spawning migration."""

import numpy as np

from ibm_migration.reference.salmonid.growth import waters
from ibm_migration.reference.salmonid.juveniles import live_as_parr
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.survival_and_maturation import live_on_paths
from ibm_migration.scenario.schedule import Rates


def live_on(stock: InfiniteStock, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
    """Let all fish survive, grow and age for a year, add the fry, and let parr choose a path.

    `coming` holds next year's rates, which are needed for the effect of condition on survival.
    """
    growth_by_habitat = waters(stock, rates)
    live_on_paths(stock, rates, growth_by_habitat)
    live_as_parr(stock, fry, rates, coming, growth_by_habitat)
