"""The scores of forecasts for observed years that were held back from a calibration.

Each forecast is set against the forecast of no change, which has an interval of its own.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ibm_migration.calibration.record import ObservedSeries, Record
from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.support.notes import Note, finding

NAIVE_FORECAST_YEARS = 5  # The forecast of no change is the mean of this many latest observations.
BAND_QUANTILES = (0.05, 0.5, 0.95)
_FEWEST_TRIALS = 5  # past forecasts of no change, from whose errors its interval is taken
_FEWEST_SCORED = 5  # held-back values, below which a verdict carries a caveat
_FAR_WORSE = 1.5  # as a ratio of errors or of interval scores
_VERDICTS = ("far_worse", "worse", "worse_error", "worse_interval", "better")
_FORECAST_COLUMNS = [
    "until", "series", "year", "years_ahead", "observed", "forecast", "low", "high",
    "no_change", "no_change_low", "no_change_high",
]  # fmt: skip
_SCORES = [
    "years", "observed", "forecast", "error", "error_of_no_change", "skill", "in_band",
    "interval_score", "interval_score_of_no_change", "in_band_of_no_change",
]  # fmt: skip


def quantiles(runs: np.ndarray, shares: tuple[float, ...] = BAND_QUANTILES) -> np.ndarray:
    """Return quantiles over the runs for each year, ignoring runs that have no value."""
    return pd.DataFrame(runs).quantile(list(shares)).to_numpy()


def forecasts(
    record: Record, runs: np.ndarray, until: float, zero: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the median and the 90% interval forecast for each observation after `until`.

    The interval includes the observation's error. `zero` is the calendar year of the run's start.
    """
    rows = []
    for place, one in enumerate(record.series):
        past, later = one.within(0, until), one.within(until + 1, np.inf)
        if len(past.years) and len(later.years):
            low, middle, high = quantiles(later.with_observation_error(runs[:, place], rng))
            for n, year in enumerate(later.years):
                when = [zero + int(until), one.label, zero + year, year - int(until)]
                naive = no_change(past, year - past.years[-1])
                rows.append([*when, later.values[n], middle[n], low[n], high[n], *naive])
    return pd.DataFrame(rows, columns=_FORECAST_COLUMNS).dropna(subset="forecast")


def no_change(past: ObservedSeries, ahead: int) -> tuple[float, float, float]:
    """Return the forecast of no change so many years ahead, and the ends of its 90% interval.

    The interval comes from the errors that the same forecast made within the past, in logs for a
    count. It is the widest of those for this many years ahead or fewer.
    """
    values, is_a_count = past.values, past.place.kind == "count"
    means = pd.Series(values).rolling(NAIVE_FORECAST_YEARS, min_periods=1).mean().to_numpy()
    scaled = np.log(np.array([values, means]) + log_offset(past)) if is_a_count else [values, means]
    errors, gaps = np.subtract.outer(*scaled), np.subtract.outer(past.years, past.years)
    trials = [errors[gaps == gap] for gap in range(1, ahead + 1)]
    trials = [one for one in trials if len(one) >= _FEWEST_TRIALS] or [errors[gaps > 0]]
    margin = max(
        stdtrit(min(len(one), len(values)), 0.95) * np.sqrt(np.mean(one**2)) if len(one) else np.nan
        for one in trials
    )
    ends = scaled[1][-1] + np.array([-margin, margin])
    if is_a_count:
        ends = np.maximum(np.exp(ends) - log_offset(past), 0)
    low, high = ends.clip(0, 1) if past.place.kind == "share" else ends
    return means[-1], low, high


def interval_score(observed: pd.Series, low: pd.Series, high: pd.Series) -> pd.Series:
    """Return the score of 90% intervals (Gneiting and Raftery 2007), of which lower is better.

    It is an interval's width, plus 20 times the distance by which the observation lies outside it.
    """
    return high - low + 20 * ((low - observed).clip(lower=0) + (observed - high).clip(lower=0))


def score(found: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Score the rows of `forecasts` in groups.

    Errors are mean absolute errors, and skill is 1 − error / error of the forecast of no change.
    """
    rows = []
    for group, own in found.groupby(by, sort=False):
        seen = own["observed"]
        error, naive = ((seen - own[name]).abs().mean() for name in ("forecast", "no_change"))
        band, naive_band = (own["low"], own["high"]), (own["no_change_low"], own["no_change_high"])
        rows.append([
            *group, len(own), seen.mean(), own["forecast"].mean(), error, naive,
            1 - error / naive if naive else np.nan, seen.between(*band).mean(),
            interval_score(seen, *band).mean(), interval_score(seen, *naive_band).mean(),
            seen.between(*naive_band).mean(),
        ])  # fmt: skip
    return pd.DataFrame(rows, columns=[*by, *_SCORES])


def findings(found: pd.DataFrame) -> list[Note]:
    """Find for which series the forecasts are better or worse than no change, the worst first."""
    if found.empty:
        return []
    scores = score(found, ["series"]).sort_values("skill")
    by_verdict: dict[str, list[str]] = {verdict: [] for verdict in _VERDICTS}
    for row in scores.itertuples():
        by_verdict[_verdict(row)].append(row.series)
    verdicts = {verdict: series for verdict, series in by_verdict.items() if series}
    few = scores["series"][scores["years"] < _FEWEST_SCORED].tolist()
    missed = scores[scores["in_band"] < 0.6].sort_values("in_band")
    return [
        finding("forecast_against_no_change", verdicts=verdicts, few_values=few),
        *(finding("forecast_scores", **row) for row in scores.head(3).to_dict("records")),
        *(
            finding(
                "forecast_misses_series",
                series=row.series,
                forecast=row.forecast,
                observed=row.observed,
            )
            for row in missed.head(3).itertuples()
        ),
    ]


def _verdict(row: Any) -> str:
    """Judge a series' forecasts by both their error and their interval score."""
    pairs = [
        (row.error, row.error_of_no_change),
        (row.interval_score, row.interval_score_of_no_change),
    ]
    pairs = [(ours, naive) for ours, naive in pairs if np.isfinite(naive)]
    if all(ours < naive for ours, naive in pairs):
        return "better"
    if any(ours < naive for ours, naive in pairs):
        return "worse_interval" if row.error < row.error_of_no_change else "worse_error"
    is_far_worse = any(ours > _FAR_WORSE * naive for ours, naive in pairs)
    return "far_worse" if is_far_worse else "worse"
