"""This module averages the salmonid model's output columns over all rivers."""

from ibm_migration.analysis.limit_comparison import YearlyStatistic, stock_mean
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario.dotted_keys import SEXES


def with_sexes(series: Series) -> Series:
    """Return the columns, with `females` and `males` added for the spawners of each sex."""
    return series | {f"{s}s": series[f"migrant_{s}s"] + series[f"resident_{s}s"] for s in SEXES}


def weighted_stock_mean(column: str, weight: str) -> YearlyStatistic:
    """Return a function that gives a column's yearly mean over all rivers, weighted by `weight`."""
    return lambda series: stock_mean(with_sexes(series), column, weight)
