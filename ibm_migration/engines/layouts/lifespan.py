"""The tables of the life-span model: how they start, and what is read off them."""

import numpy as np

from ibm_migration.biology import world as common
from ibm_migration.biology.inheritance import heredity
from ibm_migration.biology.lifespan.rules import LONG, NURSERIES, SHORT
from ibm_migration.biology.sampling import POISSON_FIELDS
from ibm_migration.biology.world import Stock, World, record
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.start import Cohort, StartingState

FISH = record(*common.FISH_FIELDS)
CLUTCH = record(*common.CLUTCH_FIELDS)
_RIVER = [("c", "f8"), ("gamma", "f8"), ("nursery", "i8"), ("good_year", "?")]
_MORPH = record(
    *((name, "i8") for name in ("years", "spawners", "fish", "young")),
    ("alpha", "f8"),
    *POISSON_FIELDS,
)
_TALLY = [
    *((name, "i8") for name in ("fish_long", "young", "young_long", "young_invaders", "spawners")),
    ("environment", "f8"),
    ("alpha", "f8"),
]


def build_world(scenario: LifespanScenario) -> World:
    morphs = np.zeros((len(scenario.sites), 2), _MORPH)
    morphs["years"] = scenario.lifespan.years
    world = common.new_world(scenario, _RIVER, _TALLY, morphs, heredity([scenario.traits.alpha]))
    world.rivers["nursery"] = NURSERIES.index(scenario.lifespan.nursery)
    return world


def rate_views(scenario: LifespanScenario, world: World) -> dict[str, np.ndarray]:
    return {f"lifespan.{key}": world.rivers[key][:, None] for key in ("c", "gamma")}


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    fish = common.fish_of(start.cohorts, FISH)
    fish["status"] = common.AT_SEA
    stock.add(fish)


def released(stock: Stock, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    """Introduced fish enter the sea with this year's young."""
    fish = common.fish_of([cohort], FISH)
    fish["morph"] = np.where(rng.random(len(fish)) < cohort.trait, SHORT, LONG)
    fish["stage"] = np.take(stock.scenario_.lifespan.years, fish["morph"])
    fish["status"] = common.AT_SEA
    return fish


def columns(scenario: LifespanScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "young_short": log["young"] - log["young_long"],
        "young_long": log["young_long"],
        "environment": log["environment"],
        "spawners": log["spawners"],
        "fish_short": log["fish"] - log["fish_long"],
        "fish_long": log["fish_long"],
        "young_invaders": log["young_invaders"],
        "alpha": common.mean_over(log["alpha"], log["young"]),
    }


def trait_range(scenario: LifespanScenario) -> tuple[float, float]:
    return 0.0, 1.0


def trait_sample(stock: Stock) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    fish = stock.fish_table()
    return fish["trait"], fish["site"], None
