"""`portfolio`, which measures the portfolio effect in a user's own spawner counts."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.analysis.portfolio import (
    FEWEST_YEARS,
    Portfolio,
    early_warnings,
    portfolio_effects,
)
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding, warning
from ibm_migration.tables.account import suggesting_inspect
from ibm_migration.tables.reading_options import ReadingOptions
from ibm_migration.tables.yearly_table import YearlyTable, read_yearly
from ibm_migration.wording import Sentence, coded, say, sentences

_EFFECTS = ("average_cv", "mean_variance", "synchrony")


@dataclass(frozen=True)
class CountsPortfolio:
    """This is the result of `portfolio`: the portfolio effects in a file of counts."""

    counts: pd.DataFrame  # These are the counts that were used, by year and river.
    rivers: pd.DataFrame  # This has each river's mean, CV and early-warning indicators.
    detrend: str
    notes: list[Sentence]  # These say what was left out, and why.
    effects: Portfolio
    how_read: Sentence  # This says which columns gave the years, rivers and values.

    @property
    def findings(self) -> list[Sentence]:
        """Return the main result as a sentence, with its uncertainty."""
        effect = self.effects.average_cv
        if not np.isfinite(effect.value):
            return [say(finding("counts_total_constant"))]
        low, high = effect.interval
        return [say(finding("counts_portfolio_effect", effect=effect.value, low=low, high=high))]

    @property
    def table(self) -> pd.DataFrame:
        """Return the two portfolio effects and the synchrony, with 95% intervals."""
        estimates = {name: getattr(self.effects, name) for name in _EFFECTS}
        rows = [(name, one.value, *one.interval) for name, one in estimates.items()]
        return pd.DataFrame(rows, columns=["quantity", "value", "low", "high"])

    def as_dict(self) -> dict[str, Any]:
        """Return the results as plain values that can be written as JSON."""
        return {
            **{name: getattr(self.effects, name).value for name in _EFFECTS},
            "z": self.effects.z,
            "intervals": {name: list(getattr(self.effects, name).interval) for name in _EFFECTS},
            "detrend": self.detrend,
            "years": self.counts.index.tolist(),
            "rivers": self.rivers.to_dict("records"),
            "how_read": str(self.how_read),
            **coded(findings=self.findings, notes=self.notes),
        }


def portfolio(
    file: str | os.PathLike[str],
    *,
    detrend: str = "none",
    decimal: str | None = None,
    sheet: str | None = None,
    year_column: str | None = None,
    river_column: str | None = None,
    value_column: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Sequence[float] | None = None,
    keep: Sequence[float] | None = None,
) -> CountsPortfolio:
    """Measure the portfolio effect in your own counts.

    A year that lacks any river's count is left out for all rivers, and named in `notes`. If too
    few years remain, the rivers with the shortest records are left out instead.

    Args:
        file: A CSV or xlsx file, wide or long.
        detrend: `"none"`, or `"linear"` to take SDs around each river's trend.
        decimal: `"."` or `","`, if the file's decimal mark is ambiguous.
        sheet: The sheet of a workbook.
        year_column: The heading of the years, if it is not found.
        river_column: The heading of the rivers' names, in a long table.
        value_column: The heading of the counts. In a wide table, one for each river.
        where: The rows to keep, as in `{"species": "pink"}`.
        missing: Codes that stand for no value, such as `[-1]`.
        keep: Values that are real, although they lie very far from the rest of their series.

    Returns:
        The effects as a `table`, each of the `rivers`, and the `counts` as they were read.

    Raises:
        InputError: The file cannot be read, or has too few rivers or years.
    """
    if detrend not in ("none", "linear"):
        raise InputError(f"detrend: must be 'none' or 'linear', not '{detrend}'")
    reading = ReadingOptions(
        decimal, sheet, year_column, river_column, value_column, where, missing, keep
    )
    with suggesting_inspect(Path(file)):
        table, counts, notes = read_counts(Path(file), reading)
    values = counts.to_numpy()
    trend_years = counts.index.to_numpy() if detrend == "linear" else None
    effects = portfolio_effects(values, trend_years)
    if counts.shape[1] == 2:
        notes.append(Note("mean_variance_needs_three_rivers"))
    elif np.isnan([effects.average_cv.value, effects.mean_variance.value]).any():
        notes.append(Note("counts_effect_undefined"))
    variance, autocorrelation = early_warnings(values, trend_years)
    columns = {
        "river": counts.columns,
        "mean": values.mean(axis=0),
        "cv": np.sqrt(variance) / values.mean(axis=0),
        "variance": variance,
        "lag1_autocorrelation": autocorrelation,
    }
    return CountsPortfolio(
        counts, pd.DataFrame(columns), detrend, sentences(notes), effects, say(table.how_read)
    )


def read_counts(
    path: Path, reading: ReadingOptions
) -> tuple[YearlyTable, pd.DataFrame, list[Note]]:
    """Return a file's table, the counts of the years that all rivers share, and the notes."""
    table = read_yearly(path, reading, counts=True)
    notes = [*table.notes, *_absent_years(table.years)]
    counts = _complete_years(pd.DataFrame(table.columns, pd.Index(table.years, name="year")), notes)
    if counts.shape[1] < 2 or len(counts) < FEWEST_YEARS:
        raise InputError(
            f"a portfolio needs at least 2 rivers and {FEWEST_YEARS} complete years, but there "
            f"are {counts.shape[1]} and {len(counts)}. {say(table.how_read)} "
            + " ".join(sentences(notes[:10])),
            path,
        )
    return table, counts, notes


def _absent_years(years: list[int]) -> list[Note]:
    """Return a note on the years that have no row in the file, if there are any.

    A regular step is not a gap, since pink salmon may be counted only every second year.
    """
    if len(years) < 2:
        return []
    step = int(np.gcd.reduce(np.diff(years)))
    absent = sorted(set(range(years[0], years[-1], step)) - set(years))
    return [Note("years_without_rows", years=absent)] if absent else []


def _complete_years(counts: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return the counts of the years in which every river was counted, and add to `notes`.

    If too few such years remain, the rivers with the shortest records are left out first.
    """
    counts = _without_empty_rivers(counts, notes)
    best, shared = _best_overlap(counts.notna()), len(counts.dropna())
    short = [name for name in counts if name not in best]
    longer = len(counts[best].dropna())
    if shared < FEWEST_YEARS <= longer:
        notes.append(warning("short_rivers_left_out", rivers=short, shared=shared, longer=longer))
        counts = counts[best]
    elif longer >= 2 * shared > 0:
        notes.append(warning("rivers_share_few_years", rivers=short, shared=shared, longer=longer))
    years_by_gap: dict[tuple[str, ...], list[Hashable]] = {}
    for year, missing in counts.isna().iterrows():
        if missing.any():
            years_by_gap.setdefault(tuple(counts.columns[missing]), []).append(year)
    for rivers, years in years_by_gap.items():
        notes.append(Note("incomplete_years_left_out", years=years, rivers=rivers))
    complete = counts.dropna()
    return _without_empty_rivers(complete, notes) if len(complete) else complete


def _best_overlap(is_counted: pd.DataFrame) -> list[str]:
    """Return the rivers whose shared years contain the most counts, by dropping one at a time."""
    rivers, best, most = list(is_counted.columns), list(is_counted.columns), 0
    while len(rivers) >= 2:
        gaps = ~is_counted[rivers].to_numpy()
        years = int((~gaps.any(axis=1)).sum())
        if years >= FEWEST_YEARS and years * len(rivers) > most:
            best, most = list(rivers), years * len(rivers)
        # Drop the river that is most often missing from years that are otherwise nearly complete.
        gap_scores = (gaps / np.maximum(gaps.sum(axis=1, keepdims=True), 1) ** 2).sum(axis=0)
        if not gap_scores.any():
            break
        del rivers[int(np.argmax(gap_scores))]
    return best


def _without_empty_rivers(counts: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return the counts without the rivers that never have fish, and name those in `notes`."""
    empty = counts.columns[~(counts > 0).any()]
    notes += [Note("empty_river_left_out", river=name) for name in empty]
    return counts.drop(columns=empty)
