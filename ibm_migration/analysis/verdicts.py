"""Observed against predicted, with an interval, a tolerance and a verdict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ibm_migration.analysis.intervals import independent_interval, series_interval, share_interval

# Set beforehand; docs/comparisons.md gives the reasons.
TOLERANCES = {
    "share_trait": 0.02,
    "trajectory": 0.03,
    "age": 0.05,
    "growth": 0.01,
    "invasion_growth": 0.03,
    "outcome": 0.1,
    # Relative to the prediction:
    "length": 0.01,
    "abundance": 0.05,
    "adapted_abundance": 0.02,
    "portfolio": 0.1,
    "recovery": 0.25,
    "period": 0.05,
    "amplitude": 0.1,
    "drift": 0.1,
    # Relative to the trait's standard deviation:
    "trait_mean": 0.1,
}
COLUMNS = [
    "quantity", "observed", "low", "high", "predicted", "reference", "tolerance", "verdict",
    "samples", "meaning", "samples_needed", "gap", "gap_low", "gap_high",
]  # fmt: skip
Row = dict[str, Any]  # by `COLUMNS`
_MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class Expected:
    value: float = np.nan
    reference: str = ""
    tolerance: float = np.nan  # without one, there is no verdict


@dataclass(frozen=True)
class Measure:
    """One quantity in one replicate."""

    quantity: str
    meaning: str
    observed: float
    expected: Expected = Expected()
    interval: tuple[float, float] = (np.nan, np.nan)  # within this replicate
    is_event: bool = False  # 1 or 0; pooled as a binomial share
    years: int = 1  # pooled as this power: growth over so many years, or −1 for a harmonic mean
    note: str = ""  # a sentence for the reader: why there is no verdict, or a gap
    # Around `observed`, but with the replicate's weather taken as given. Left out, `interval`.
    paired_interval: tuple[float, float] | None = None

    @property
    def is_judged(self) -> bool:
        return math.isfinite(self.expected.value) and math.isfinite(self.expected.tolerance)


def within_share(value: float, reference: str, kind: str, of: float | None = None) -> Expected:
    """A prediction whose tolerance is a share of itself, or of `of`."""
    return Expected(float(value), reference, TOLERANCES[kind] * float(value if of is None else of))


def mean_of(
    quantity: str, meaning: str, series: np.ndarray, expected: Expected | None = None
) -> Measure:
    """The mean over the years that have a value."""
    series = series[np.isfinite(series)]
    mean = float(series.mean()) if len(series) else np.nan
    return Measure(quantity, meaning, mean, expected or Expected(), series_interval(series))


def ratio_of(
    quantity: str, meaning: str, top: np.ndarray, bottom: np.ndarray, expected: Expected
) -> Measure:
    """The ratio of two sums, with the interval of its linearisation."""
    if not bottom.sum() > 0:
        return Measure(quantity, meaning, np.nan, expected)
    ratio = top.sum() / bottom.sum()
    return mean_of(quantity, meaning, ratio + (top - ratio * bottom) / bottom.mean(), expected)


def verdict(low: float, high: float, predicted: float, tolerance: float) -> str:
    if predicted - tolerance <= low and high <= predicted + tolerance:
        return "agrees"
    if high < predicted - tolerance or low > predicted + tolerance:
        return "differs"
    return "inconclusive"


def pool(measures: Iterable[Measure]) -> list[Row]:
    """A row per quantity and reference. Replicates that settled differently stay apart."""
    groups: dict[tuple[str, str], _Group] = {}
    for measure in measures:
        if math.isfinite(measure.observed):
            key = measure.quantity, measure.expected.reference
            groups.setdefault(key, _Group(measure)).add(measure)
    return [group.row() for group in groups.values()]


@dataclass
class _Scatter:
    """A running mean and sum of squares (Welford's)."""

    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float, count: int) -> None:
        step = value - self.mean
        self.mean += step / count
        self.squares += step**2 * (1 - 1 / count)


@dataclass
class _Group:
    """Running sums, so that any number of replicates takes the same memory."""

    first: Measure
    count: int = 0
    observed: float = 0.0
    predicted: float = 0.0
    tolerance: float = 0.0
    values: _Scatter = field(default_factory=_Scatter)
    gaps: _Scatter = field(default_factory=_Scatter)  # to each replicate's own prediction

    def add(self, measure: Measure) -> None:
        observed, predicted = measure.observed**measure.years, measure.expected.value**measure.years
        self.count += 1
        self.observed += observed
        self.predicted += (predicted - self.predicted) / self.count
        self.tolerance += (measure.expected.tolerance - self.tolerance) / self.count
        self.values.add(observed, self.count)
        self.gaps.add(observed - (predicted if math.isfinite(predicted) else 0), self.count)

    def row(self) -> Row:
        first = self.first
        observed, predicted = map(self._per_year, (self.observed / self.count, self.predicted))
        low, high = self._interval(self.count, self.values, first.interval)
        paired_low, paired_high = self._paired_interval(self.count)
        judged = math.isfinite(predicted) and math.isfinite(self.tolerance)
        word = verdict(paired_low, paired_high, predicted, self.tolerance) if judged else None
        needed = self._samples_needed(predicted) if word == "inconclusive" else np.nan
        # Where no stock died and none should, a few replicates leave no question open.
        if (
            first.quantity == "persistence"
            and word == "inconclusive"
            and observed == predicted == 1
        ):
            word, needed = None, np.nan
        return {
            "quantity": first.quantity,
            "observed": observed,
            "low": low,
            "high": high,
            "predicted": predicted,
            "reference": first.expected.reference or None,
            "tolerance": self.tolerance,
            "verdict": word,
            "samples": self.count,
            "meaning": first.meaning,
            "samples_needed": needed,
            "gap": observed - predicted,
            "gap_low": paired_low - predicted,
            "gap_high": paired_high - predicted,
        }

    def _paired_interval(self, samples: int) -> tuple[float, float]:
        """For the verdict: a replicate shares its weather with its prediction, so that cancels."""
        return self._interval(samples, self.gaps, self.first.paired_interval or self.first.interval)

    def _interval(
        self, samples: int, scatter: _Scatter, of_the_first: tuple[float, float]
    ) -> tuple[float, float]:
        """What this many samples would give, with the mean and the scatter seen so far."""
        mean = self.observed / self.count
        if self.first.is_event:
            return share_interval(self.observed * samples / self.count, samples)
        if samples == 1:
            return of_the_first
        if self.count == 1:
            low, high = (mean + (end - mean) / math.sqrt(samples) for end in of_the_first)
            return low, high
        low, high = independent_interval(mean, scatter.squares / (self.count - 1), samples)
        low, high = sorted(map(self._per_year, (low, high)))
        return low, high

    def _samples_needed(self, predicted: float) -> float:
        samples = max(self.count, 2)  # two replicates give a very wide interval
        while samples < _MOST_SAMPLES:
            samples = max(samples + 1, int(1.05 * samples))
            if (
                verdict(*self._paired_interval(samples), predicted, self.tolerance)
                != "inconclusive"
            ):
                return float(samples)
        return np.nan

    def _per_year(self, value: float) -> float:
        if self.first.years < 0:
            return math.inf if value <= 0 else 1 / value
        return float(value if self.first.years == 1 else max(value, 0) ** (1 / self.first.years))
