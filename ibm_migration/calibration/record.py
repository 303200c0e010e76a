"""An observed record: yearly values of a scenario's columns, with their gaps and errors."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ibm_migration.analysis.output_columns import Place


@dataclass(frozen=True, eq=False)
class Observed:
    """One column in one place."""

    place: Place
    label: str
    years: np.ndarray  # of the run, from 0
    values: np.ndarray
    cv: np.ndarray  # this and the next two are 0 where they do not apply
    sd: np.ndarray
    trials: np.ndarray  # behind a share

    def within(self, first: float, last: float) -> "Observed":
        kept = (self.years >= first) & (self.years <= last)
        names = ("years", "values", "cv", "sd", "trials")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def as_counted(self, runs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """From runs by year, what would have been recorded of them: with these gaps and errors."""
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
        """One SD."""
        binomial = np.abs(self.values * (1 - self.values)) / np.where(
            self.trials, self.trials, np.inf
        )
        return np.sqrt((self.cv * self.values) ** 2 + self.sd**2 + binomial)


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    series: list[Observed]
    notes: list[str] = field(default_factory=list)

    @cached_property
    def places(self) -> tuple[Place, ...]:
        return tuple(one.place for one in self.series)

    @property
    def last_year(self) -> int:
        return int(max(one.years.max(initial=0) for one in self.series))

    def within(self, first: float, last: float) -> "Record":
        """It keeps all its series, some of which may then be empty."""
        return replace(self, series=[one.within(first, last) for one in self.series])
