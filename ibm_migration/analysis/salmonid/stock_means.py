"""This module averages the salmonid model's output columns over all rivers."""

from ibm_migration.analysis.limit_comparison import YearlyStatistic, stock_mean
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario


def with_sexes(series: Series) -> Series:
    """Return the columns, with `females` and `males` added for the spawners of each sex."""
    return series | {f"{s}s": series[f"migrant_{s}s"] + series[f"resident_{s}s"] for s in SEXES}


def weighted_stock_mean(column: str, weight: str) -> YearlyStatistic:
    """Return a function that gives a column's yearly mean over all rivers, weighted by `weight`."""
    return lambda series: stock_mean(with_sexes(series), column, weight)


def spawner_lengths(scenario: SalmonidScenario, sex: str) -> dict[str, tuple[str, str]]:
    """Return the columns of one sex's mean length that are shown, each with its fish and weight.

    Migrants and residents differ so much in length that their joint mean describes neither. So each
    path has its own column where both are taken.
    """
    if not scenario.growth:
        return {}
    if not all(map(scenario.is_path_taken, range(2))):
        return {f"length_{sex}": (f"spawning {sex}s", f"{sex}s")}
    return {
        f"length_{path}_{sex}": (f"spawning {path} {sex}s", f"{path}_{sex}s")
        for path in scenario.MORPHS
    }
