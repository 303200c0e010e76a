"""How well calibrated runs foretell the years that were held back."""

import numpy as np
import pandas as pd

from ibm_migration.calibration.record import Record
from ibm_migration.support.number_formats import number

RECENT = 5  # years with a value, whose mean is the forecast of no change
BAND = (0.05, 0.5, 0.95)
_COLUMNS = [
    "series",
    "years",
    "observed",
    "forecast",
    "error",
    "error_of_no_change",
    "skill",
    "in_band",
]


def quantiles(runs: np.ndarray, shares: tuple[float, ...] = BAND) -> np.ndarray:
    """By year, of the runs that have a value."""
    return pd.DataFrame(runs).quantile(list(shares)).to_numpy()


def score(record: Record, runs: np.ndarray, until: float, rng: np.random.Generator) -> pd.DataFrame:
    """A row per series that has years on both sides. Errors are mean absolute ones."""
    rows = []
    for place, one in enumerate(record.series):
        past, later = one.within(0, until), one.within(until + 1, np.inf)
        if len(past.years) and len(later.years):
            low, middle, high = quantiles(later.as_counted(runs[:, place], rng))
            ours, naive = (
                np.abs(later.values - guess).mean()
                for guess in (middle, past.values[-RECENT:].mean())
            )
            in_band = np.mean((low <= later.values) & (later.values <= high))
            skill = 1 - ours / naive if naive else np.nan
            rows.append(
                [
                    one.label,
                    len(later.years),
                    later.values.mean(),
                    middle.mean(),
                    ours,
                    naive,
                    skill,
                    in_band,
                ]
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def in_words(scores: pd.DataFrame) -> list[str]:
    if scores.empty:
        return []
    better, covered = (
        (scores["skill"] > 0).sum(),
        np.average(scores["in_band"], weights=scores["years"]),
    )
    told = [
        f"In the years held back, it beats a forecast of no change for {better} of {len(scores)} "
        f"series, and its 90% band holds {covered:.0%} of the values."
    ]
    for row in scores[scores["in_band"] < 0.6].sort_values("in_band").head(3).itertuples():
        told.append(
            f"It misses {row.series}: {number(row.forecast, 3)} on average, where the record has "
            f"{number(row.observed, 3)}."
        )
    return told
