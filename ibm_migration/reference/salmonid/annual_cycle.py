"""The part of an infinite stock's year that comes between hatching and the way home."""

import numpy as np

from ibm_migration.reference.salmonid.growth import waters
from ibm_migration.reference.salmonid.juveniles import live_as_parr
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.survival_and_maturation import live_on_paths
from ibm_migration.scenario.schedule import Rates


def live_on(stock: InfiniteStock, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
    """All survive, grow and age, the fry join them, and those of age take their path."""
    crowded = waters(stock, rates)
    live_on_paths(stock, rates, crowded)
    live_as_parr(stock, fry, rates, coming, crowded)
