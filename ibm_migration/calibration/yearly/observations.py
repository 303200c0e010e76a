"""A record as one vector of observations, on scales on which their errors are about normal.

Counts are taken as logarithms, shares as logits, and means as they are. Each series also has an
unknown error. It is the whole error if the record states none, and otherwise any excess over that.
"""

from dataclasses import replace

import numpy as np

from ibm_migration.analysis.output_columns import years_to_complete
from ibm_migration.calibration.record import ObservedSeries, Record
from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.scenario import Scenario

# The SD of a series' unknown error has a lognormal prior. Where the record states no error, its
# median is this SD in logs or logits, or for a mean this share of the series' own SD.
_USUAL_ERROR, _USUAL_SHARE_OF_SPREAD, _LOG_SD_IF_UNSTATED = 0.2, 0.4, 0.8
# Where it does state one, the added error is probably small beside that, but may be large.
_SHARE_OF_STATED, _LOG_SD_IF_STATED = 0.25, 1.2


def transformed(series: ObservedSeries, values: np.ndarray) -> np.ndarray:
    """Return values of a series on its scale. A small offset lets counts and shares be 0."""
    if series.place.kind == "count":
        return np.log(values + log_offset(series))
    if series.place.kind == "share":
        return np.log((values + _share_offset(series)) / (1 - values + _share_offset(series)))
    return values


def _share_offset(series: ObservedSeries) -> float:
    mean = float(series.values.mean())
    half_a_fish = 0.5 / np.median(series.trials) if series.trials.all() else 0
    return max(0.02 * min(mean, 1 - mean), half_a_fish, 1e-4)


def _stated_errors(series: ObservedSeries) -> np.ndarray:
    """Return the SD that the record states for each value, on the series' scale."""
    values = series.values
    if series.place.kind == "mean":
        return series.error_bars
    if series.place.kind == "count":
        offset = log_offset(series)
        relative = np.sqrt(np.log1p(series.cv**2)) * np.maximum(values / (values + offset), 0.5)
        return np.hypot(relative, series.sd / (values + offset))
    offset = _share_offset(series)
    inside = (values + offset) / (1 + 2 * offset)  # A sample without a single hit has an error too.
    return replace(series, values=inside).error_bars / (inside * (1 - inside))


class Observations:
    """All values of a record, one series after another."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.used = [n for n, one in enumerate(record.series) if len(one.years)]
        """The positions in the record of the series that have values."""
        self.series = [record.series[n] for n in self.used]
        self.years = np.concatenate([one.years for one in self.series])
        self.series_index = np.repeat(range(len(self.series)), [len(s.years) for s in self.series])
        self.values = np.concatenate([transformed(one, one.values) for one in self.series])
        self.stated = np.concatenate([_stated_errors(one) for one in self.series])
        self.is_a_count = np.array([one.place.kind == "count" for one in self.series])
        self.typical_stated = np.array([np.median(_stated_errors(one)) for one in self.series])
        self._median_error = np.where(
            self.typical_stated > 0,
            _SHARE_OF_STATED * self.typical_stated,
            [_usual_error(one) for one in self.series],
        )

    def completion_years(self, scenario: Scenario) -> np.ndarray:
        """Return the last year whose events can affect each observation."""
        delays = [years_to_complete(scenario, one.place.column) for one in self.series]
        return self.years + np.array(delays)[self.series_index]

    def simulated(self, runs: np.ndarray) -> np.ndarray:
        """Return the runs' values in the observed years, by run and observation."""
        pairs = zip(self.used, self.series, strict=True)
        return np.hstack([transformed(one, runs[:, n, one.years]) for n, one in pairs])

    def added_errors(self, scores: np.ndarray) -> np.ndarray:
        """Return the SD of each series' unknown error, from a standard normal score for each."""
        log_sd = np.where(self.typical_stated > 0, _LOG_SD_IF_STATED, _LOG_SD_IF_UNSTATED)
        return self._median_error * np.exp(log_sd * scores)

    def variances(self, added: np.ndarray) -> np.ndarray:
        """Return the variance of each observation's error, given each series' added error."""
        return self.stated**2 + added[self.series_index] ** 2

    def unbiased(self, variances: np.ndarray) -> np.ndarray:
        """Return the values without their bias. An unbiased count has too low a logarithm."""
        return self.values + self.is_a_count[self.series_index] * variances / 2


def _usual_error(series: ObservedSeries) -> float:
    if series.place.kind != "mean":
        return _USUAL_ERROR
    size = np.abs(series.values).max() or 1.0
    return _USUAL_SHARE_OF_SPREAD * max(float(series.values.std()), 0.01 * size)


def with_added_error(series: ObservedSeries, added: float) -> ObservedSeries:
    """Return the series with a further error, whose SD is given on the series' scale."""
    if series.place.kind == "mean":
        return replace(series, sd=np.hypot(series.sd, added))
    if series.place.kind == "share":
        mean = series.values.mean()
        if mean > 0.5:
            return replace(series, sd=np.hypot(series.sd, added * mean * (1 - mean)))
        added *= 1 - mean
    return replace(series, cv=np.sqrt((1 + series.cv**2) * np.exp(added**2) - 1))
