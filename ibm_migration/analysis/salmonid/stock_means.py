"""This module averages the salmonid model's output columns over all rivers."""

from ibm_migration.analysis.limit_comparison import YearlyStatistic, stock_mean
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.ages import spawning_ages_on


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
