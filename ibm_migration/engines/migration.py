"""The tables, founders and output columns of the partial-migration model.

`engines.models.Layout` documents the functions that every layout provides.
"""

import numpy as np

from ibm_migration.biology import migration
from ibm_migration.biology.migration import FRY, MIGRANT, RESIDENT, Stock
from ibm_migration.biology.shared_rules import SHAPES
from ibm_migration.biology.shared_state import SEAGOING, SPAWNING
from ibm_migration.engines import shared_layout
from ibm_migration.engines.shared_layout import heredity, mean_over
from ibm_migration.machinery.records import Tables, dtype_of
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import Cohort, StartingState

FISH, CLUTCH = dtype_of(migration.Fish), dtype_of(migration.Clutch)
_RATES = ("survival", "crowding", "fecundity", "fertility.b", "fertility.c", "competition")

OPTIONAL, INDICES = ("segregation_sd", "two_pools"), shared_layout.INDICES
samples, take_in_rates = shared_layout.no_samples, shared_layout.no_derived_rates
recorder = shared_layout.no_recorder


def records(scenario: MigrationScenario) -> tuple[np.dtype, np.dtype]:
    return FISH, CLUTCH


def build_world(scenario: MigrationScenario) -> Tables:
    longest = max(morph.stages for morph in scenario.morphs)
    stages = np.zeros((len(scenario.sites), 2, longest), dtype_of(migration.Stage))
    for index, morph in enumerate(scenario.morphs):
        own = stages[:, index, : morph.stages]
        own["shape"] = SHAPES.index(morph.fertility.shape)
        own["next_stage"] = np.minimum(np.arange(1, morph.stages + 1), morph.stages - 1)
        own["status"] = SPAWNING * np.array(scenario.spawning_stages(index))
        own["density_weight"] = scenario.density_weights(index)
    stages["status"][:, MIGRANT] |= SEAGOING
    traits = heredity(scenario.traits.present)
    world = shared_layout.new_tables(
        scenario, dtype_of(migration.River), dtype_of(migration.Tally), stages, traits
    )
    world.rivers["two_pools"] = scenario.two_pools
    return world


def rate_views(scenario: MigrationScenario, world: Tables) -> dict[str, np.ndarray]:
    """Return a view of each rate in the world's tables, indexed by river and stage."""
    return {
        f"{name}.{key}": world.classes[key.removeprefix("fertility.")][:, index, : morph.stages]
        for index, (name, morph) in enumerate(zip(scenario.MORPHS, scenario.morphs, strict=True))
        for key in _RATES
    }


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Add the fish and the clutches of eggs of year 0."""
    scenario = stock.scenario_
    phi_resident = np.array(
        [getattr(own.traits.phi_resident, "initial", 0.0) for own in scenario.river_scenarios]
    )
    fish = shared_layout.fish_from_cohorts(
        [cohort for cohort in start.cohorts if not cohort.eggs], FISH
    )
    fish["phi_resident"] = phi_resident[fish["site"]]
    stock.add(_with_status(fish, stock.world))
    eggs = [cohort for cohort in start.cohorts if cohort.eggs]
    clutches = np.zeros(len(eggs), CLUTCH)
    for name in ("site", "trait", "morph"):
        clutches[name] = [getattr(cohort, name) for cohort in eggs]
    clutches["eggs"] = [round(cohort.count) for cohort in eggs]
    clutches["pool"] = clutches["morph"] if scenario.two_pools else MIGRANT
    clutches["phi_resident"] = phi_resident[clutches["site"]]
    stock.clutches = clutches


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    """Add introduced fish as fry. Each is a migrant with probability φ, its trait."""
    fish = shared_layout.fish_from_cohorts([Cohort(site, release.count, release.trait)], FISH)
    fish["morph"] = np.where(rng.random(len(fish)) < release.trait, MIGRANT, RESIDENT)
    fish["stage"] = FRY
    fish["phi_resident"] = 1 - release.trait if stock.scenario_.two_pools else 0.0
    return shared_layout.add_invaders(stock, _with_status(fish, stock.world))


def _with_status(fish: np.ndarray, world: Tables) -> np.ndarray:
    """Set each fish's seagoing and spawning flags from its morph and stage, and return the fish."""
    fish["status"] = world.classes["status"][fish["site"], fish["morph"], fish["stage"]]
    return fish


def columns(scenario: MigrationScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    migrants = log["fish"] - log["residents"]
    # The eggs of year 0 have no mothers, so the columns by mother's morph are NaN in that year.
    nan_in_year_0 = np.where(np.arange(len(log))[:, None] > 0, 1.0, np.nan)
    table = {
        "eggs": log["eggs"],
        "migrants": migrants,
        "residents": log["residents"],
        "phi": mean_over(log["phi"], log["eggs"]),
        "adult_migrant_share": mean_over(migrants, log["fish"]),
        "eggs_by_migrants": nan_in_year_0 * (log["eggs"] - log["eggs_by_residents"]),
        "eggs_by_residents": nan_in_year_0 * log["eggs_by_residents"],
    }
    adult_phi = mean_over(log["adult_phi"], log["fish"])
    if scenario.two_pools:
        adult_phi_resident = mean_over(log["adult_phi_resident"], log["fish"])
        return table | {
            "adult_mean_phi_migrant": adult_phi,
            "adult_mean_phi_resident": adult_phi_resident,
        }
    spread = shared_layout.sd_over(log["phi"], log["phi_squared"], log["eggs"])
    return table | {"phi_sd": spread, "adult_mean_phi": adult_phi}


def trait_range(scenario: MigrationScenario) -> tuple[float, float]:
    return 0.0, 1.0


def trait_sample(stock: Stock) -> shared_layout.Sample:
    """Return each clutch's φ, site and number of eggs, so that φ is measured before mortality."""
    clutches = stock.clutches
    return clutches["trait"], clutches["site"], clutches["eggs"]
