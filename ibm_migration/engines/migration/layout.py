"""The tables of the migration model: how they start, and what is read off them."""

import numpy as np

from ibm_migration.biology.fertility import SHAPES
from ibm_migration.biology.migration import state
from ibm_migration.biology.migration.state import FRY, MIGRANT, RESIDENT, Stock
from ibm_migration.biology.shared_state import SEAGOING, SPAWNING
from ibm_migration.engines import shared_layout
from ibm_migration.engines.shared_layout import heredity, mean_over
from ibm_migration.machinery.records import Tables, dtype_of
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.migration import MigrationScenario

FISH, CLUTCH = dtype_of(state.Fish), dtype_of(state.Clutch)
_RATES = ("survival", "crowding", "fecundity", "fertility.b", "fertility.c", "competition")

OPTIONAL, INDICES = ("segregation_sd", "two_pools"), shared_layout.INDICES
samples, take_in_rates = shared_layout.no_samples, shared_layout.nothing_derived


def records(scenario: MigrationScenario) -> tuple[np.dtype, np.dtype]:
    return FISH, CLUTCH


def build_world(scenario: MigrationScenario) -> Tables:
    longest = max(morph.stages for morph in scenario.morphs)
    stages = np.zeros((len(scenario.sites), 2, longest), dtype_of(state.Stage))
    for index, morph in enumerate(scenario.morphs):
        own = stages[:, index, : morph.stages]
        own["shape"] = SHAPES.index(morph.fertility.shape)
        own["next_stage"] = np.minimum(np.arange(1, morph.stages + 1), morph.stages - 1)
        own["status"] = SPAWNING * np.array(scenario.spawning_stages(index))
        own["density_weight"] = scenario.density_weights(index)
    stages["status"][:, MIGRANT] |= SEAGOING
    traits = heredity(scenario.traits.present)
    world = shared_layout.new_tables(
        scenario, dtype_of(state.River), dtype_of(state.Tally), stages, traits
    )
    world.rivers["two_pools"] = scenario.two_pools
    return world


def rate_views(scenario: MigrationScenario, world: Tables) -> dict[str, np.ndarray]:
    """Where each rate lives in the world, as river by stage."""
    return {
        f"{name}.{key}": world.classes[key.removeprefix("fertility.")][:, index, : morph.stages]
        for index, (name, morph) in enumerate(zip(scenario.MORPHS, scenario.morphs, strict=True))
        for key in _RATES
    }


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    scenario = stock.scenario_
    second = np.array([getattr(own.traits.phi_resident, "initial", 0.0) for own in scenario.locals])
    fish = shared_layout.fish_of([cohort for cohort in start.cohorts if not cohort.eggs], FISH)
    fish["phi_resident"] = second[fish["site"]]
    stock.add(_with_status(fish, stock.world))
    eggs = [cohort for cohort in start.cohorts if cohort.eggs]
    clutches = np.zeros(len(eggs), CLUTCH)
    for name in ("site", "trait", "morph"):
        clutches[name] = [getattr(cohort, name) for cohort in eggs]
    clutches["eggs"] = [round(cohort.count) for cohort in eggs]
    clutches["pool"] = clutches["morph"] if scenario.two_pools else MIGRANT
    clutches["phi_resident"] = second[clutches["site"]]
    stock.clutches = clutches


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    """Introduced fish are fry that have already taken their morph by their own φ."""
    fish = shared_layout.fish_of([Cohort(site, release.count, release.trait)], FISH)
    fish["morph"] = np.where(rng.random(len(fish)) < release.trait, MIGRANT, RESIDENT)
    fish["stage"] = FRY
    fish["phi_resident"] = 1 - release.trait if stock.scenario_.two_pools else 0.0
    return shared_layout.let_in(stock, _with_status(fish, stock.world))


def _with_status(fish: np.ndarray, world: Tables) -> np.ndarray:
    fish["status"] = world.classes["status"][fish["site"], fish["morph"], fish["stage"]]
    return fish


def columns(scenario: MigrationScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    migrants = log["fish"] - log["residents"]
    # Nobody laid the founders' eggs.
    laid = np.where(np.arange(len(log))[:, None] > 0, 1.0, np.nan)
    table = {
        "eggs": log["eggs"],
        "migrants": migrants,
        "residents": log["residents"],
        "phi": mean_over(log["phi"], log["eggs"]),
        "adult_migrant_share": mean_over(migrants, log["fish"]),
        "eggs_by_migrants": laid * (log["eggs"] - log["eggs_by_residents"]),
        "eggs_by_residents": laid * log["eggs_by_residents"],
    }
    adult_phi = mean_over(log["adult_phi"], log["fish"])
    if scenario.two_pools:
        second = mean_over(log["adult_phi_resident"], log["fish"])
        return table | {"adult_mean_phi_migrant": adult_phi, "adult_mean_phi_resident": second}
    spread = shared_layout.sd_over(log["phi"], log["phi_squared"], log["eggs"])
    return table | {"phi_sd": spread, "adult_mean_phi": adult_phi}


def trait_range(scenario: MigrationScenario) -> tuple[float, float]:
    return 0.0, 1.0


def trait_sample(stock: Stock) -> shared_layout.Sample:
    """Values, sites and weights: φ is taken over eggs, before survival."""
    clutches = stock.clutches
    return clutches["trait"], clutches["site"], clutches["eggs"]
