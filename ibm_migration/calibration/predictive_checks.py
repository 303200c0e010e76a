"""Predictive checks of whether simulated runs could give the observed level, trend and spread."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ibm_migration.calibration.record import ObservedSeries, Record
from ibm_migration.calibration.summary_statistics import log_offset, summarise
from ibm_migration.support.notes import Note, finding

WITHIN, OUTSIDE, UNDECIDED = "could give it", "could not give it", "too few runs"
FEWEST_RUNS = 5
CAPTION = (
    "Each simulated run is given the same gaps and observation errors as the record. The ranges "
    "are chosen so that a record made by the scenario itself would lie within all of them 95% of "
    "the time. For a count, the level is the geometric mean, and the trend and the spread are "
    "percentages. A trend is per year, and a spread is the standard deviation around the trend."
)
_CHECKED = ("level", "trend", "spread")
_MOST_REPORTED = 4


def check(record: Record, runs: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Compare each observed statistic with its prediction interval from the runs.

    `runs` is indexed by run, series and year. The result has a row per series and statistic. The
    intervals have a Bonferroni correction, so that together they cover 95%.
    """
    pairs = []
    for place, one in enumerate(record.series):
        observed, simulated = (
            summarise(one, one.values[None]),
            summarise(one, one.with_observation_error(runs[:, place], rng)),
        )
        pairs += [
            (one, name, observed[name][0], simulated[name]) for name in _CHECKED if name in observed
        ]
    rows = []
    for one, name, observed_value, values in pairs:
        low, high = _prediction_interval(values[np.isfinite(values)], 0.025 / len(pairs))
        rounding = _rounding_error(one)
        verdict = WITHIN if low - rounding <= observed_value <= high + rounding else OUTSIDE
        if np.isnan(low):  # If there were enough runs but nearly all died out, the check fails.
            verdict = UNDECIDED if len(values) < 2 * FEWEST_RUNS else OUTSIDE
        middle = np.median(values[np.isfinite(values)]) if np.isfinite(low) else np.nan
        shown = _in_display_units(one, name, np.array([observed_value, middle, low, high]))
        unit = "%" if one.place.kind == "count" and name != "level" else ""
        rows.append([one.label, name, *shown, unit, len(one.years), verdict])
    columns = [
        "series",
        "summary",
        "observed",
        "simulated",
        "low",
        "high",
        "unit",
        "years",
        "verdict",
    ]
    return pd.DataFrame(rows, columns=columns)


def _rounding_error(observed: ObservedSeries) -> float:
    """Return how far a summary may be off by arithmetic alone, as a constant's trend is."""
    return 1e-9 * (1 if observed.place.kind == "count" else max(np.abs(observed.values).max(), 1))


def _prediction_interval(values: np.ndarray, tail: float) -> tuple[float, float]:
    """Return a prediction interval for one more run, with probability `tail` beyond each end.

    It uses Student's t, with a separate SD on each side of the median because runs may be skewed.
    """
    if len(values) < FEWEST_RUNS:
        return np.nan, np.nan
    middle, margin = np.median(values), 1e-6 * np.abs(values).max()
    multiplier = stdtrit(len(values) - 1, 1 - tail) * np.sqrt(1 + 1.5 / len(values))
    below, above = (
        max(values.std(ddof=1), np.sqrt(np.mean((side - middle) ** 2)))
        for side in (values[values <= middle], values[values >= middle])
    )
    low, high = middle - multiplier * below, middle + multiplier * above
    if len(values) * tail < 1:  # With so few runs, none is extreme enough to exclude.
        low, high = min(low, values.min()), max(high, values.max())
    return low - margin, high + margin


def _in_display_units(observed: ObservedSeries, name: str, values: np.ndarray) -> np.ndarray:
    """Convert a statistic from the log scale, where it has one, to the units that users read."""
    is_a_count = observed.place.kind == "count"
    if name == "spread":
        return np.exp(values) * (100 if is_a_count else 1)
    if not is_a_count:
        return values
    return (
        np.maximum(np.exp(values) - log_offset(observed), 0)
        if name == "level"
        else 100 * np.expm1(values)
    )


def findings(checks: pd.DataFrame, calibrated: bool = False) -> list[Note]:
    """Return the verdict of the checks as a whole, and then the first few that fail."""
    misses = checks[checks["verdict"] == OUTSIDE]
    if misses.empty:
        if (checks["verdict"] == UNDECIDED).any():
            return [finding("too_few_runs_to_check", replicates=2 * FEWEST_RUNS)]
        return [finding("record_could_be_given", calibrated=calibrated)]
    found = [
        finding(
            "record_could_not_be_given",
            calibrated=calibrated,
            failed=len(misses),
            checks=len(checks),
        )
    ]
    found += [
        finding("runs_lack_series", series=row["series"])
        if np.isnan(row["low"])
        else finding("summary_out_of_range", **row)
        for row in misses.head(_MOST_REPORTED).drop(columns="verdict").to_dict("records")
    ]
    return list(dict.fromkeys(found))
