"""Means over all rivers of the salmonid's columns."""

from ibm_migration.analysis.limit_comparison import Yearly, stock_mean
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario.dotted_keys import SEXES


def with_sexes(series: Series) -> Series:
    """The columns, and the spawners of each sex."""
    return series | {f"{s}s": series[f"migrant_{s}s"] + series[f"resident_{s}s"] for s in SEXES}


def weighted(column: str, weight: str) -> Yearly:
    return lambda series: stock_mean(with_sexes(series), column, weight)
