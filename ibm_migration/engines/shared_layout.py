"""Helpers that the layouts of all models share."""

from typing import Any

import numpy as np

from ibm_migration.biology.shared_rules import Heredity
from ibm_migration.biology.shared_state import AnyStock
from ibm_migration.machinery.records import BasicTables, dtype_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.life_history import ProbabilityTrait
from ibm_migration.scenario.schedule import Cohort, stray_routes

# A sample is the trait values, their sites, and their weights if they have any.
Sample = tuple[np.ndarray, np.ndarray, np.ndarray | None]
INDICES = {"site": "rivers", "origin": "rivers"}


def new_tables(
    scenario: Scenario, river: np.dtype, tally: np.dtype, classes: np.ndarray, traits: np.ndarray
) -> BasicTables:
    """Create the tables that every model has: rivers, classes, tally, traits and stray routes.

    The routes are cumulative probabilities of a stray's destination, with a row per source river.
    """
    rivers = np.zeros(len(scenario.sites), river)
    rivers["half_saturation"] = scenario.straying.half_saturation or 0.0
    routes = stray_routes(scenario)[1].cumsum(axis=1)
    return BasicTables(
        rivers, classes, np.zeros(len(rivers), tally), traits, routes / routes[:, -1:]
    )


def heredity(traits: list[ProbabilityTrait]) -> np.ndarray:
    """Return a table of the mutation and segregation parameters, with a row per trait."""
    rows = [
        (
            trait.mutation_rate,
            trait.mutation_sd,
            trait.mutation == "flip",
            trait.segregation_sd if trait.inheritance == "sexual" else 0.0,
        )
        for trait in traits
    ]
    return np.array(rows, dtype_of(Heredity))


def fish_from_cohorts(cohorts: list[Cohort], dtype: np.dtype) -> np.ndarray:
    """Expand cohorts into a row per fish, with the cohort's site, trait, morph and stage."""
    rows = np.zeros(len(cohorts), dtype)
    for name in ("site", "trait", "morph", "stage"):
        rows[name] = [getattr(cohort, name) for cohort in cohorts]
    rows["origin"] = rows["site"]
    return np.repeat(rows, np.array([round(cohort.count) for cohort in cohorts], dtype=int))


def mean_over(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return total / count. The mean over no fish is NaN rather than 0."""
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)


def sd_over(total: np.ndarray, squares: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the SD from a sum, a sum of squares and a count. It is NaN if there are no fish."""
    return np.sqrt(np.maximum(mean_over(squares, count) - mean_over(total, count) ** 2, 0))


def add_invaders(stock: AnyStock, fish: np.ndarray) -> bool:
    """Add introduced fish to the stock, each marked as the start of an invading lineage."""
    fish["invader"] = 1
    stock.add(fish)
    return True


def no_derived_rates(stock: AnyStock) -> None:
    """Stand in for `take_in_rates` in a model whose rules read all their rates directly."""


def no_recorder(scenario: Scenario) -> None:
    """Return no recorder of a pedigree, for a model whose fish have no sexes."""


def no_samples(
    stock: AnyStock, rng: np.random.Generator, recorder: Any
) -> dict[str, dict[str, Any]]:
    """Stand in for `samples` in a model that has no tables of single fish."""
    return {}
