"""This module compares body lengths with their projection, and splits trait changes by cause.

A change is either inherited, or would also have occurred without evolution.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.limit_comparison import (
    LimitComparison,
    YearlyStatistic,
    absolute_tolerance,
    finite_mean,
    relative_tolerance,
    unjudged,
)
from ibm_migration.analysis.salmonid.background_evolution import last_generation_mean, shown_traits
from ibm_migration.analysis.salmonid.stock_means import spawner_lengths, weighted_stock_mean
from ibm_migration.analysis.verdicts import Measure
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.salmonid.projection import limit
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.salmonid import SalmonidScenario


def length_measures(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison, years: slice
) -> list[Measure]:
    """Compare the mean lengths of spawners, smolts and the catch with the projection.

    The mean breeding value for growth is added if the scenario has that trait.
    """
    if not scenario.growth:
        return []
    lengths = {f"length_{sex}": (f"spawning {sex}s", f"{sex}s") for sex in SEXES}
    for sex in SEXES:
        lengths |= spawner_lengths(scenario, sex)
    if scenario.is_path_taken(0):
        lengths["smolt_length"] = "wild smolts", "smolts"
    if scenario.harvest:
        lengths["catch_length"] = "the catch", "catch"
    measures = [
        comparison_with_limit.mean(
            (name, f"Mean length of {whose} (mm)"),
            weighted_stock_mean(name, weight),
            relative_tolerance("length"),
            years,
        )
        for name, (whose, weight) in lengths.items()
    ]
    if trait := scenario.traits.growth:
        names = "growth_mean", "The wild fry's mean breeding value for growth"
        found = comparison_with_limit.mean(
            names,
            weighted_stock_mean("growth_mean", "fry"),
            absolute_tolerance("trait_mean"),
            years,
        )
        measures.append(found if trait.heritability else unjudged(found))
    return measures


class TraitChange(NamedTuple):
    """This is the change in one trait, from the start of a run to its last generation."""

    label: str
    yearly: YearlyStatistic
    whole: float  # This is the change in the simulated fish.
    not_inherited: float  # This is the change in an infinite stock that does not evolve.


def without_evolution(scenario: SalmonidScenario, history: History) -> Series | None:
    """Return this replicate's projection with evolution switched off, if it covers the whole run.

    In that projection, all eggs have the founders' genes.
    """
    found = limit(
        scenario_for_replicate(scenario, history.replicate), history.schedule, breeds_true=True
    )
    return found.path if found and found.last_year >= history.last_year else None


def trait_changes(
    scenario: SalmonidScenario, histories: list[History], unevolved: Series
) -> list[TraitChange]:
    """Return each trait's change in the simulated fish, and in the projection without evolution."""
    late, found = partial(last_generation_mean, scenario), []
    for label, yearly in shown_traits(scenario).values():
        start, end = yearly(unevolved)[0], np.array([late(yearly(one.series)) for one in histories])
        whole, plastic = float(finite_mean(end)) - start, late(yearly(unevolved)) - start
        found.append(TraitChange(label, yearly, whole, plastic))
    return found
