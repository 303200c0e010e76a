"""The validation of calibrated runs against observed years that were held back from the fit."""

import numpy as np
import pandas as pd

from ibm_migration.calibration.record import Record
from ibm_migration.support.number_formats import number

NAIVE_FORECAST_YEARS = (
    5  # The naive forecast of no change is the mean of this many latest observations.
)
BAND_QUANTILES = (0.05, 0.5, 0.95)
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


def quantiles(runs: np.ndarray, shares: tuple[float, ...] = BAND_QUANTILES) -> np.ndarray:
    """Return quantiles over the runs for each year, ignoring runs that have no value."""
    return pd.DataFrame(runs).quantile(list(shares)).to_numpy()


def score(record: Record, runs: np.ndarray, until: float, rng: np.random.Generator) -> pd.DataFrame:
    """Score the median forecast of each series that has years both up to and after `until`.

    Errors are mean absolute errors, and skill is 1 − error / error of the naive forecast. `in_band`
    is the proportion of observations within the 90% prediction interval.
    """
    rows = []
    for place, one in enumerate(record.series):
        past, later = one.within(0, until), one.within(until + 1, np.inf)
        if len(past.years) and len(later.years):
            low, middle, high = quantiles(later.with_observation_error(runs[:, place], rng))
            error, naive_error = (
                np.abs(later.values - forecast).mean()
                for forecast in (middle, past.values[-NAIVE_FORECAST_YEARS:].mean())
            )
            in_band = np.mean((low <= later.values) & (later.values <= high))
            skill = 1 - error / naive_error if naive_error else np.nan
            rows.append(
                [
                    one.label,
                    len(later.years),
                    later.values.mean(),
                    middle.mean(),
                    error,
                    naive_error,
                    skill,
                    in_band,
                ]
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def in_words(scores: pd.DataFrame) -> list[str]:
    """Summarise the forecast's skill and coverage, and name the series that it misses most."""
    if scores.empty:
        return []
    better, covered = (
        (scores["skill"] > 0).sum(),
        np.average(scores["in_band"], weights=scores["years"]),
    )
    sentences = [
        f"In the years held back, it beats a forecast of no change for {better} of {len(scores)} "
        f"series, and its 90% band holds {covered:.0%} of the values."
    ]
    for row in scores[scores["in_band"] < 0.6].sort_values("in_band").head(3).itertuples():
        sentences.append(
            f"It misses {row.series}: {number(row.forecast, 3)} on average, where the record has "
            f"{number(row.observed, 3)}."
        )
    return sentences
