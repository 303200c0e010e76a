"""The tables, founders and output columns of the life-span model.

`engines.models.Layout` documents the functions that every layout provides.
"""

import numpy as np

from ibm_migration.biology import lifespan
from ibm_migration.biology.lifespan import LONG, NURSERIES, SHORT, Stock, is_year_for_release
from ibm_migration.biology.shared_state import AT_SEA, Clutch
from ibm_migration.engines import shared_layout
from ibm_migration.machinery.records import Tables, dtype_of
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import Cohort, StartingState

FISH, CLUTCH = dtype_of(lifespan.Fish), dtype_of(Clutch)

OPTIONAL, INDICES = ("segregation_sd",), shared_layout.INDICES
samples, take_in_rates = shared_layout.no_samples, shared_layout.no_derived_rates
recorder = shared_layout.no_recorder


def records(scenario: LifespanScenario) -> tuple[np.dtype, np.dtype]:
    return FISH, CLUTCH


def build_world(scenario: LifespanScenario) -> Tables:
    morphs = np.zeros((len(scenario.sites), 2), dtype_of(lifespan.Morph))
    morphs["years"] = scenario.lifespan.years
    world = shared_layout.new_tables(
        scenario,
        dtype_of(lifespan.River),
        dtype_of(lifespan.Tally),
        morphs,
        shared_layout.heredity([scenario.traits.alpha]),
    )
    world.rivers["nursery"] = NURSERIES.index(scenario.lifespan.nursery)
    return world


def rate_views(scenario: LifespanScenario, world: Tables) -> dict[str, np.ndarray]:
    return {f"lifespan.{key}": world.rivers[key][:, None] for key in ("c", "gamma")}


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Add the founders, all of which start at sea."""
    fish = shared_layout.fish_from_cohorts(start.cohorts, FISH)
    fish["status"] = AT_SEA
    stock.add(fish)


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    """Add introduced fish, which enter the sea with this year's young.

    Each takes the short life-span with probability α, its trait. Return False if the release is
    waiting for a good or a bad year.
    """
    if not is_year_for_release(release, stock, site):
        return False
    fish = shared_layout.fish_from_cohorts([Cohort(site, release.count, release.trait)], FISH)
    fish["morph"] = np.where(rng.random(len(fish)) < release.trait, SHORT, LONG)
    fish["stage"] = np.take(stock.scenario_.lifespan.years, fish["morph"])
    fish["status"] = AT_SEA
    return shared_layout.add_invaders(stock, fish)


def columns(scenario: LifespanScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "young_short": log["young"] - log["young_long"],
        "young_long": log["young_long"],
        "environment": log["environment"],
        "spawners": log["spawners"],
        "fish_short": log["fish"] - log["fish_long"],
        "fish_long": log["fish_long"],
        "young_invaders": log["young_invaders"],
        "alpha": shared_layout.mean_over(log["alpha"], log["young"]),
    }


def trait_range(scenario: LifespanScenario) -> tuple[float, float]:
    return 0.0, 1.0


def trait_sample(stock: Stock) -> shared_layout.Sample:
    fish = stock.fish_table()
    return fish["trait"], fish["site"], None
