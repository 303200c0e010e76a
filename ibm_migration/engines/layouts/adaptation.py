"""The tables of the adaptation model: how they start, and what is read off them."""

import math

import numpy as np

from ibm_migration.biology import world as common
from ibm_migration.biology.world import Stock, World, record
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.scenario.start import Cohort, StartingState

FISH = record(*common.FISH_FIELDS, ("phenotype", "f8"), ("fitness", "f8"))
CLUTCH = record(*common.CLUTCH_FIELDS, ("fitness", "f8"))
_RATES = ("r_max", "beta", "mortality", "tau", "process_sd")
_RIVER = [
    *((name, "f8") for name in (*_RATES, "optimum", "recruitment", "survival", "mean")),
    ("overlapping", "?"),
]
_GROUP = record(("fish", "i8"), ("trait", "f8"), ("fitness", "f8"), ("weighted_trait", "f8"))
_HEREDITY = record(("genetic_sd", "f8"), ("segregation_sd", "f8"), ("noise_sd", "f8"))
_TALLY = [("spawners", "i8"), ("phenotype", "f8"), ("phenotype_squared", "f8")]


def build_world(scenario: AdaptationScenario) -> World:
    trait = scenario.traits.x
    genetic, noise = trait.genetic_variance, (1 - trait.heritability) * trait.sd**2
    heredity = np.array([tuple(map(math.sqrt, (genetic, genetic / 2, noise)))], _HEREDITY)
    groups = np.zeros((len(scenario.sites), 2), _GROUP)
    world = common.new_world(scenario, _RIVER, _TALLY, groups, heredity)
    world.rivers["overlapping"] = scenario.adaptation.form == "overlapping"
    return world


def rate_views(scenario: AdaptationScenario, world: World) -> dict[str, np.ndarray]:
    views = {f"adaptation.{key}": world.rivers[key][:, None] for key in _RATES}
    return views | {"adaptation.optima": world.rivers["optimum"][:, None]}


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    for cohort in start.cohorts:
        stock.add(released(stock, cohort, rng))


def released(stock: Stock, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    """Fish whose breeding values are normal around the cohort's mean."""
    fish, heredity = common.fish_of([cohort], FISH), stock.world.traits[0]
    fish["trait"] += heredity["genetic_sd"] * rng.standard_normal(len(fish))
    fish["phenotype"] = fish["trait"] + heredity["noise_sd"] * rng.standard_normal(len(fish))
    fish["status"] = common.RETURNING
    return fish


def columns(scenario: AdaptationScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "trait_mean": common.mean_over(log["phenotype"], log["fish"]),
        "trait_sd": common.sd_over(log["phenotype"], log["phenotype_squared"], log["fish"]),
        "spawners": log["spawners"],
    }


def trait_range(scenario: AdaptationScenario) -> tuple[float, float]:
    schedule = make_schedule(scenario)
    optima = schedule.yearly.get("adaptation.optima", schedule.base["adaptation.optima"])
    margin = 4 * scenario.traits.x.sd
    return float(optima.min() - margin), float(optima.max() + margin)


def trait_sample(stock: Stock) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    fish = stock.fish_table()
    return fish["phenotype"], fish["site"], None
