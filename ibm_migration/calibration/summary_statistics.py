"""The summary statistics by which observed and simulated series are compared.

A stochastic run cannot be expected to match the observations year by year.
"""

import numpy as np

from ibm_migration.calibration.record import ObservedSeries, Record

# A statistic is used only if the series has at least this many years.
FEWEST_YEARS = {"level": 1, "trend": 3, "spread": 5, "bend": 8, "autocorrelation": 10}
# This fraction of the observed mean is added to counts, so that a count of 0 has a logarithm.
_LOG_OFFSET_SHARE = 0.02


def log_offset(observed: ObservedSeries) -> float:
    """Return the constant that is added to counts before taking logarithms. It is at least 0.5."""
    return max(_LOG_OFFSET_SHARE * float(observed.values.mean()), 0.5)


def summarise(observed: ObservedSeries, values: np.ndarray) -> dict[str, np.ndarray]:
    """Return the summary statistics of each row of `values`, whose columns are the observed years.

    `level` is the mean and `trend` the linear slope. Of the residuals from that line, `spread` is
    the log of the SD, `bend` the quadratic coefficient, and `autocorrelation` the correlation
    between consecutive observations. Counts are log-transformed first.

    A row that lacks half of the years or more, as when the stock died out, gets NaN.
    """
    if not len(observed.years):
        return {}
    if observed.place.kind == "count":
        values = np.log(values + log_offset(observed))
    has_value = np.isfinite(values)
    counts = np.where(
        2 * has_value.sum(axis=1) > has_value.shape[1], has_value.sum(axis=1), np.nan
    )[:, None]

    def mean(of: np.ndarray) -> np.ndarray:
        return np.where(has_value, of, 0).sum(axis=1, keepdims=True) / counts

    def slope(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        return mean(x * y) / np.maximum(mean(x * x), 1e-300)

    level, time = mean(values), observed.years - mean(observed.years)
    trend = slope(values - level, time)
    residuals = np.where(has_value, values - level - trend * time, 0)
    variance, square = mean(residuals**2), time**2 - mean(time**2)
    least_sd = 1e-4 * (1 if observed.place.kind != "mean" else np.abs(observed.values).max() or 1)
    statistics = {
        "level": level,
        "trend": trend,
        "spread": np.log(variance + least_sd**2) / 2,
        "bend": slope(residuals, square - slope(square, time) * time),
        "autocorrelation": mean(residuals * np.roll(residuals, 1, axis=1) * (time > time[:, :1]))
        / (variance + least_sd**2),
    }
    return {
        name: one[:, 0]
        for name, one in statistics.items()
        if has_value.shape[1] >= FEWEST_YEARS[name]
    }


def observed_statistics(record: Record) -> np.ndarray:
    """Return the summary statistics of all observed series, as one vector."""
    return np.array(
        [s[0] for one in record.series for s in summarise(one, one.values[None]).values()]
    )


def simulated_statistics(record: Record, runs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the summary statistics of simulated runs, with a row per run.

    `runs` is indexed by run, series and year. Observation error is added to it first.
    """
    by_series = (
        summarise(one, one.with_observation_error(runs[:, n], rng))
        for n, one in enumerate(record.series)
    )
    return np.column_stack([values for summaries in by_series for values in summaries.values()])
