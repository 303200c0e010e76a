"""What is compared of a record and a run, since no run follows a record year by year."""

import numpy as np

from ibm_migration.calibration.record import Observed, Record

# Each summary, and the fewest years from which it is taken.
FEWEST_YEARS = {"level": 1, "trend": 3, "spread": 5, "bend": 8, "autocorrelation": 10}
_FLOOR = 0.02  # of the record's mean, added to counts so that a year without fish has a logarithm


def floor_of(observed: Observed) -> float:
    return max(_FLOOR * float(observed.values.mean()), 0.5)


def summarise(observed: Observed, values: np.ndarray) -> dict[str, np.ndarray]:
    """For each row of values in the record's years. Counts go by their logarithm.

    A row that lacks over half of the years, as where the stock died out, has no summaries.
    """
    if not len(observed.years):
        return {}
    if observed.place.kind == "count":
        values = np.log(values + floor_of(observed))
    has = np.isfinite(values)
    counts = np.where(2 * has.sum(axis=1) > has.shape[1], has.sum(axis=1), np.nan)[:, None]

    def mean(of: np.ndarray) -> np.ndarray:
        return np.where(has, of, 0).sum(axis=1, keepdims=True) / counts

    def slope(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        return mean(x * y) / np.maximum(mean(x * x), 1e-300)

    level, time = mean(values), observed.years - mean(observed.years)
    trend = slope(values - level, time)
    left = np.where(has, values - level - trend * time, 0)
    variance, square = mean(left**2), time**2 - mean(time**2)
    least = 1e-4 * (1 if observed.place.kind != "mean" else np.abs(observed.values).max() or 1)
    found = {
        "level": level,
        "trend": trend,
        "spread": np.log(variance + least**2) / 2,
        "bend": slope(left, square - slope(square, time) * time),
        "autocorrelation": mean(left * np.roll(left, 1, axis=1) * (time > time[:, :1]))
        / (variance + least**2),
    }
    return {name: one[:, 0] for name, one in found.items() if has.shape[1] >= FEWEST_YEARS[name]}


def of_record(record: Record) -> np.ndarray:
    return np.array(
        [s[0] for one in record.series for s in summarise(one, one.values[None]).values()]
    )


def of_runs(record: Record, runs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By run and summary, from runs by place and year."""
    found = (summarise(one, one.as_counted(runs[:, n], rng)) for n, one in enumerate(record.series))
    return np.column_stack([values for summaries in found for values in summaries.values()])
