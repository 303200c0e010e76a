"""Observed data: yearly values of a scenario's output columns, with their gaps and errors."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ibm_migration.analysis.history import Place
from ibm_migration.support.notes import Note


@dataclass(frozen=True, eq=False)
class ObservedSeries:
    """One observed series: the yearly values of one column, in one river or the whole stock."""

    place: Place
    label: str
    years: np.ndarray  # Years are counted from the run's year 0.
    values: np.ndarray
    # This and the next two give the observation error, and are 0 where they do not apply.
    cv: np.ndarray
    sd: np.ndarray
    trials: np.ndarray  # This is the binomial sample size of a proportion.

    def within(self, first: float, last: float) -> "ObservedSeries":
        """Return the part of the series from year `first` to year `last`, inclusive."""
        kept = (self.years >= first) & (self.years <= last)
        names = ("years", "values", "cv", "sd", "trials")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def with_observation_error(self, runs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulate observing the runs: keep the observed years, and add observation error.

        `runs` is indexed by run and year. The error is lognormal with mean 1 for a CV, normal for
        an SD, and binomial for a sample size.
        """
        values = runs[:, self.years]
        spread = np.sqrt(np.log1p(self.cv**2))
        values = values * np.exp(spread * rng.standard_normal(values.shape) - spread**2 / 2)
        values = values + self.sd * rng.standard_normal(values.shape)
        if self.place.kind == "mean":
            return values
        values = np.clip(values, 0, 1 if self.place.kind == "share" else np.inf)
        if self.trials.any():
            hits = rng.binomial(self.trials.astype(int), np.nan_to_num(values))
            sampled = hits / np.maximum(self.trials, 1)
            values = np.where((self.trials > 0) & np.isfinite(values), sampled, values)
        return values

    @property
    def error_bars(self) -> np.ndarray:
        """The SD of the observation error in each year."""
        binomial = np.abs(self.values * (1 - self.values)) / np.where(
            self.trials, self.trials, np.inf
        )
        return np.sqrt((self.cv * self.values) ** 2 + self.sd**2 + binomial)


@dataclass(frozen=True, eq=False)
class Record:
    """All the observed series of one stock, with notes on how they were read."""

    name: str
    series: list[ObservedSeries]
    notes: list[Note] = field(default_factory=list)

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """The column and site of each series."""
        return tuple(one.place for one in self.series)

    @property
    def last_year(self) -> int:
        return int(max(one.years.max(initial=0) for one in self.series))

    def within(self, first: float, last: float) -> "Record":
        """Return the years from `first` to `last`. Every series is kept, even if left empty."""
        return replace(self, series=[one.within(first, last) for one in self.series])
