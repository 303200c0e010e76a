"""The change in a salmonid stock's traits, and how much of it is evolution."""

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
    stock_mean,
    unjudged,
)
from ibm_migration.analysis.verdicts import Measure
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.salmonid.projection import limit, under_constant_conditions
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.life_history import spawning_ages_on

# ── Output columns averaged over all rivers ───────────────────────────────────────────────────────


def with_sexes(series: Series) -> Series:
    """Return the columns, with `females` and `males` added for the spawners of each sex."""
    return series | {f"{s}s": series[f"migrant_{s}s"] + series[f"resident_{s}s"] for s in SEXES}


def weighted_stock_mean(column: str, weight: str) -> YearlyStatistic:
    """Return a function that gives a column's yearly mean over all rivers, weighted by `weight`."""
    return lambda series: stock_mean(with_sexes(series), column, weight)


def spawner_lengths(scenario: SalmonidScenario, sex: str) -> dict[str, tuple[str, str]]:
    """Return the columns of one sex's mean length that are shown, each with its fish and weight."""
    return _by_path(scenario, "length", sex) if scenario.growth else {}


def spawner_ages(scenario: SalmonidScenario, sex: str) -> dict[str, tuple[str, str]]:
    """Return the columns of one sex's mean age that are shown, each with its fish and weight."""
    return _by_path(scenario, "age", sex)


def varying_ages(scenario: SalmonidScenario, sex: str) -> dict[str, tuple[str, str]]:
    """Return those `spawner_ages` whose fish can spawn at more than one age."""
    taken = filter(scenario.is_path_taken, range(2))
    columns = zip(taken, spawner_ages(scenario, sex).items(), strict=True)
    return dict(one for path, one in columns if len(spawning_ages_on(scenario, path)) > 1)


def _by_path(scenario: SalmonidScenario, trait: str, sex: str) -> dict[str, tuple[str, str]]:
    """Return a column for each path if both are taken, and else the one for all spawners.

    A joint mean of migrants and residents describes neither, and moves whenever their shares do.
    """
    if not all(map(scenario.is_path_taken, range(2))):
        return {f"{trait}_{sex}": (f"spawning {sex}s", f"{sex}s")}
    return {
        f"{trait}_{path}_{sex}": (f"spawning {path} {sex}s", f"{path}_{sex}s")
        for path in scenario.MORPHS
    }


# ── How traits would evolve under constant conditions ─────────────────────────────────────────────
# The founders have stable numbers, but their traits are under selection unless the start is
# `balanced`. Some evolution therefore happens even if nothing changes.


class Trait(NamedTuple):
    """A trait has a label for reports, and a function that gives its yearly mean."""

    label: str
    yearly: YearlyStatistic


def shown_traits(scenario: SalmonidScenario) -> dict[str, Trait]:
    """Return the traits whose change a report follows, by the name of their quantity."""
    traits = {}
    for trait, columns in (("length (mm)", spawner_lengths), ("age (years)", varying_ages)):
        for name, (whose, weight) in columns(scenario, "female").items():
            label = f"{whose.removeprefix('spawning ').capitalize()}' {trait}"
            traits[name] = Trait(label, weighted_stock_mean(name, weight))
    if scenario.is_path_taken(0) and scenario.is_path_taken(1):
        traits["phi"] = Trait("φ (share that migrates)", weighted_stock_mean("phi", "choosers"))
    return traits


def background_evolution(scenario: SalmonidScenario) -> dict[str, np.ndarray]:
    """Return each trait by year under constant conditions, or nothing if none would evolve."""
    if scenario.start.balanced or not scenario.heritable_liabilities:
        return {}
    series = under_constant_conditions(scenario)
    if series is None:
        return {}
    return {name: trait.yearly(series) for name, trait in shown_traits(scenario).items()}


def last_generation_mean(scenario: SalmonidScenario, values: np.ndarray) -> float:
    """Return the mean of yearly values over the run's last generation."""
    return float(finite_mean(values[-min(scenario.generation, len(values) - 1) :]))


# ── Body lengths beside their projection, and changes in traits by cause ──────────────────────────
# A change is either inherited, or would also have occurred without evolution.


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
