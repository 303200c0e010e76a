"""This module says in sentences how the main results of a sweep vary over its points."""

from typing import Any

import pandas as pd

from ibm_migration.support.number_formats import interval, number

# These quantities are reported if the sweep measured them. Only the first count is.
_COUNTS = ("spawners", "mean_fish")
_OTHERS = ("catch", "phi", "quasi_extinction_risk", "extinction_risk")


def main_quantities(points: pd.DataFrame) -> list[str]:
    """Return the size of the stock, followed by the other main results that vary between points."""
    by_quantity = points.groupby("quantity")["observed"].nunique()
    counts = [name for name in _COUNTS if name in by_quantity]
    return counts[:1] + [name for name in _OTHERS if by_quantity.get(name, 0) > 1]


def range_sentences(points: pd.DataFrame, keys: list[str]) -> list[str]:
    """Return a sentence on the lowest and the highest point of each main result."""

    def at(row: Any) -> str:
        where = " and ".join(f"{key} = {number(row[key])}" for key in keys)
        ends = interval(row["low"], row["high"], digits=3)
        return (
            f"{number(row['observed'], 3)}{f' ({ends})' if pd.notna(row['low']) else ''} at {where}"
        )

    sentences = []
    for name in main_quantities(points):
        rows = points[points["quantity"] == name].dropna(subset="observed")
        rows = rows.sort_values("observed", kind="stable")
        lowest, highest = rows.iloc[[0, -1]].to_dict("records")
        levels = f"from {at(lowest)} to {at(highest)}" if len(rows) > 1 else at(lowest)
        sentences.append(f"{lowest['meaning']}: {levels}.")
    if not sentences:
        return []
    return [*sentences, "Brackets are 95% confidence intervals of the mean over replicates."]
