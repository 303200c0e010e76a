"""The tables, founders and output columns of the local-adaptation model.

`engines.models.Layout` documents the functions that every layout provides.
"""

import math

import numpy as np

from ibm_migration.biology import adaptation
from ibm_migration.biology.adaptation import Stock
from ibm_migration.biology.shared_state import RETURNING
from ibm_migration.engines import shared_layout
from ibm_migration.machinery.records import Tables, dtype_of
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.schedule import Cohort, StartingState, make_schedule

FISH, CLUTCH = dtype_of(adaptation.Fish), dtype_of(adaptation.Clutch)
_RATES = ("r_max", "beta", "mortality", "tau", "process_sd")

OPTIONAL, INDICES = (), shared_layout.INDICES
samples, take_in_rates = shared_layout.no_samples, shared_layout.no_derived_rates
recorder = shared_layout.no_recorder


def records(scenario: AdaptationScenario) -> tuple[np.dtype, np.dtype]:
    return FISH, CLUTCH


def build_world(scenario: AdaptationScenario) -> Tables:
    trait = scenario.traits.x
    genetic, noise = trait.genetic_variance, (1 - trait.heritability) * trait.sd**2
    heredity = np.array(
        [tuple(map(math.sqrt, (genetic, genetic / 2, noise)))], dtype_of(adaptation.Heredity)
    )
    groups = np.zeros((len(scenario.sites), 2), dtype_of(adaptation.Group))
    world = shared_layout.new_tables(
        scenario, dtype_of(adaptation.River), dtype_of(adaptation.Tally), groups, heredity
    )
    world.rivers["overlapping"] = scenario.adaptation.form == "overlapping"
    return world


def rate_views(scenario: AdaptationScenario, world: Tables) -> dict[str, np.ndarray]:
    views = {f"adaptation.{key}": world.rivers[key][:, None] for key in _RATES}
    return views | {"adaptation.optima": world.rivers["optimum"][:, None]}


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Add the founders, as adults that are returning to spawn."""
    for cohort in start.cohorts:
        stock.add(_draw_fish(stock, cohort, rng))


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    return shared_layout.add_invaders(
        stock, _draw_fish(stock, Cohort(site, release.count, release.trait), rng)
    )


def _draw_fish(stock: Stock, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    """Draw a cohort's fish, with breeding values that are normal around the cohort's mean.

    Each phenotype is the breeding value plus a normal environmental deviation.
    """
    fish, heredity = shared_layout.fish_from_cohorts([cohort], FISH), stock.world.traits[0]
    fish["trait"] += heredity["genetic_sd"] * rng.standard_normal(len(fish))
    fish["phenotype"] = fish["trait"] + heredity["noise_sd"] * rng.standard_normal(len(fish))
    fish["status"] = RETURNING
    return fish


def columns(scenario: AdaptationScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "trait_mean": shared_layout.mean_over(log["phenotype"], log["fish"]),
        "trait_sd": shared_layout.sd_over(log["phenotype"], log["phenotype_squared"], log["fish"]),
        "spawners": log["spawners"],
    }


def trait_range(scenario: AdaptationScenario) -> tuple[float, float]:
    """Return a range that extends four phenotypic SDs beyond the lowest and highest optimum."""
    schedule = make_schedule(scenario)
    optima = schedule.yearly.get("adaptation.optima", schedule.base["adaptation.optima"])
    margin = 4 * scenario.traits.x.sd
    return float(optima.min() - margin), float(optima.max() + margin)


def trait_sample(stock: Stock) -> shared_layout.Sample:
    fish = stock.fish_table()
    return fish["phenotype"], fish["site"], None
