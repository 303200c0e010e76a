"""Knowing a total among the rivers, by its name or by its numbers."""

import numpy as np

from ibm_migration.tables import headings

_FEWEST_YEARS = 4
_MATCHING = 0.9  # of the years; published totals have slips


def find_totals(columns: dict[str, list[float]], by_numbers: bool = True) -> dict[str, str]:
    """The series that sum up others, each with the reason for thinking so."""
    found = {
        name: "its name says that it sums up others"
        for name in columns
        if any(headings.is_named(word, headings.SUMMARY) for word in headings.words(name))
    }
    found = {} if len(found) == len(columns) else found
    values = {name: np.array(series) for name, series in columns.items() if name not in found}
    # Smallest first, so that a region's total is gone before the grand total is tried.
    for name in sorted(values, key=lambda name: np.nansum(values[name])) if by_numbers else ():
        others = {other: values[other] for other in values if other != name and other not in found}
        if len(others) > 1 and (reason := _sums_up(values[name], others)):
            found[name] = reason
    return found


def _sums_up(series: np.ndarray, others: dict[str, np.ndarray]) -> str | None:
    names, known = list(others), np.isfinite(series) & (np.nan_to_num(series) > 0)
    if known.sum() < _FEWEST_YEARS:
        return None
    series, parts = series[known], np.nan_to_num(np.array(list(others.values())))[:, known]
    slack = 0.002 * series + (series > 200)  # rounding

    def matches(members: np.ndarray, divisor: int = 1) -> bool:
        close = np.abs(members.sum(axis=0) / divisor - series) <= slack + (
            0.5 if divisor > 1 else 0
        )
        return bool(members.any(axis=1).sum() > 1 and close.mean() >= _MATCHING)

    if matches(parts):
        return "it is the sum of the others"
    if len(parts) > 2 and np.ptp(series) > 10 and matches(parts, len(parts)):
        return "it is the mean of the others"
    # A region's total: neighbours in the file whose sum is right in some year.
    for year in (0, len(series) // 2):
        reach = np.concatenate([[0], np.cumsum(parts[:, year])])
        lows, highs = (
            np.searchsorted(reach, reach + series[year] + side * (slack[year] + 1e-9))
            for side in (-1, 1)
        )
        for first in np.flatnonzero(highs > lows):
            for last in range(lows[first], highs[first]):
                if matches(parts[first:last]):
                    return f"it is the sum of '{names[first]}' to '{names[last - 1]}'"
    return None
