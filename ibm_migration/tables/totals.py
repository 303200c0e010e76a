"""Series that are totals of other rivers, as their names or their values show."""

import numpy as np

from ibm_migration.support.notes import Note
from ibm_migration.tables import headings

_MIN_YEARS = 4
_MIN_SHARE_MATCHING = 0.9  # Not every year must match, because published totals contain mistakes.


def find_totals(columns: dict[str, list[float]], by_numbers: bool = True) -> dict[str, Note]:
    """Return the names of the series that are totals or means of others, each with the evidence.

    Without `by_numbers`, only the names are examined.
    """
    found = {
        name: Note("named_as_a_total")
        for name in columns
        if any(
            headings.matches_whole(word, headings.SUMMARY) for word in headings.split_words(name)
        )
    }
    found = {} if len(found) == len(columns) else found
    values = {name: np.array(series) for name, series in columns.items() if name not in found}
    # The smallest series come first, so that regional totals are removed before the grand total.
    for name in sorted(values, key=lambda name: np.nansum(values[name])) if by_numbers else ():
        others = {other: values[other] for other in values if other != name and other not in found}
        if len(others) > 1 and (reason := _reason_if_total(values[name], others)):
            found[name] = reason
    return found


def _reason_if_total(series: np.ndarray, others: dict[str, np.ndarray]) -> Note | None:
    """Return how the series summarises the others, or None if it does not.

    It may be their sum, their mean, or the sum of adjacent ones. It must match, apart from
    rounding, in at least 90% of the years in which it is positive.
    """
    names, known = list(others), np.isfinite(series) & (np.nan_to_num(series) > 0)
    if known.sum() < _MIN_YEARS:
        return None
    series, parts = series[known], np.nan_to_num(np.array(list(others.values())))[:, known]
    tolerance = 0.002 * series + (series > 200)  # This allows for rounding in the file.

    def matches(members: np.ndarray, divisor: int = 1) -> bool:
        close = np.abs(members.sum(axis=0) / divisor - series) <= tolerance + (
            0.5 if divisor > 1 else 0
        )
        return bool(members.any(axis=1).sum() > 1 and close.mean() >= _MIN_SHARE_MATCHING)

    if matches(parts):
        return Note("sum_of_the_others")
    if len(parts) > 2 and np.ptp(series) > 10 and matches(parts, len(parts)):
        return Note("mean_of_the_others")
    # A regional total is the sum of adjacent series. Candidates are found in the first and the
    # middle year, and are then checked against all years.
    for year in (0, len(series) // 2):
        cumulative = np.concatenate([[0], np.cumsum(parts[:, year])])
        lows, highs = (
            np.searchsorted(cumulative, cumulative + series[year] + side * (tolerance[year] + 1e-9))
            for side in (-1, 1)
        )
        for first in np.flatnonzero(highs > lows):
            for last in range(lows[first], highs[first]):
                if matches(parts[first:last]):
                    return Note("sum_of_adjacent_series", first=names[first], last=names[last - 1])
    return None
