"""A record as one vector of observations, on scales on which their errors are about normal.

Counts are taken as logarithms, shares as logits, and means as they are. Each series also has an
unknown error. It is the whole error if the record states none, and otherwise any excess over that.
"""

from dataclasses import replace

import numpy as np

from ibm_migration.analysis.history import years_to_complete
from ibm_migration.calibration.observation_errors import share_offset, transformed, usual_error
from ibm_migration.calibration.record import ObservedSeries, Record
from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.scenario import Scenario

# The SD of a series' unknown error has a lognormal prior. Where the record states no error, its
# median is the `usual_error`.
_LOG_SD_IF_UNSTATED = 0.8
# Where it does state one, the added error is probably small beside that, but may be large.
_SHARE_OF_STATED, _LOG_SD_IF_STATED = 0.25, 1.2


def _stated_errors(series: ObservedSeries) -> np.ndarray:
    """Return the SD that the record states for each value, on the series' scale."""
    values = series.values
    if series.place.kind == "mean":
        return series.error_bars
    if series.place.kind == "count":
        offset = log_offset(series)
        relative = np.sqrt(np.log1p(series.cv**2)) * np.maximum(values / (values + offset), 0.5)
        return np.hypot(relative, series.sd / (values + offset))
    offset = share_offset(series)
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
            [usual_error(one) for one in self.series],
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
