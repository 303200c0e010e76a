"""The pooling of measures over replicates, and the verdicts on their predictions.

A comparison `agrees` if the 95% interval of observed minus predicted lies wholly within the
tolerance, and `differs` if it lies wholly outside. Otherwise it is `inconclusive`.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ibm_migration.support.notes import Note

# ── 95% confidence intervals for means and proportions ────────────────────────────────────────────

NO_INTERVAL = (np.nan, np.nan)


def independent_interval(mean: float, variance: float, count: int) -> tuple[float, float]:
    """Return Student's t interval for the mean of `count` independent values."""
    half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
    return float(mean - half), float(mean + half)


def series_interval(series: np.ndarray) -> tuple[float, float]:
    """Return the interval for the mean of an autocorrelated series.

    The variance is estimated from the initial positive sequence of autocovariances (Geyer 1992). A
    series of fewer than five years has no interval.
    """
    years = len(series)
    if years < 5:
        return NO_INTERVAL
    spectrum = np.abs(np.fft.rfft(series - series.mean(), 2 * years)) ** 2
    covariance = np.fft.irfft(spectrum)[: years // 2 * 2] / years
    pairs = covariance[0::2] + covariance[1::2]
    used = int(np.argmax(np.append(pairs, 0) <= 0))
    # The interval is never narrower than it would be for independent years.
    variance = max(2 * pairs[:used].sum() - covariance[0], covariance[0])
    lags = max(4 * used - 1, 1)
    variance /= max(1 - lags / years, 0.25)  # Subtracting the mean biases covariances downward.
    half = stdtrit(max(years / lags, 2), 0.975) * np.sqrt(variance / years)
    return float(series.mean() - half), float(series.mean() + half)


def share_interval(count: float, total: int) -> tuple[float, float]:
    """Return Wilson's interval for a binomial proportion.

    SciPy's `binomtest` takes only whole counts, and loading it would add half a second to each run.
    """
    z2 = ndtri(0.975) ** 2
    centre = (count + z2 / 2) / (total + z2)
    half = np.sqrt(z2 * (count * (total - count) / total + z2 / 4)) / (total + z2)
    return (float(centre - half) if count else 0.0), (
        float(centre + half) if count < total else 1.0
    )


def paired_share_interval(gaps: np.ndarray) -> tuple[float, float]:
    """Return the interval for a difference between paired proportions (Agresti and Min 2005).

    `gaps` has the difference within each pair, which is −1, 0 or 1.
    """
    gained, lost, pairs = (gaps > 0).sum() + 0.5, (gaps < 0).sum() + 0.5, len(gaps) + 2
    half = ndtri(0.975) * np.sqrt(gained + lost - (gained - lost) ** 2 / pairs) / pairs
    low, high = np.clip((gained - lost) / pairs + np.array([-half, half]), -1, 1)
    return float(min(low, gaps.mean())), float(max(high, gaps.mean()))


# ── Measures and verdicts ─────────────────────────────────────────────────────────────────────────

# The tolerances are fixed in advance. docs/comparisons.md gives the reasons.
TOLERANCES = {
    "share_trait": 0.02,
    "trajectory": 0.03,
    "age": 0.05,
    "growth": 0.01,
    "invasion_growth": 0.03,
    "outcome": 0.1,
    # These are relative to the prediction.
    "length": 0.01,
    "abundance": 0.05,
    "adapted_abundance": 0.02,
    "portfolio": 0.1,
    "recovery": 0.25,
    "period": 0.05,
    "amplitude": 0.1,
    "drift": 0.1,
    # This is relative to the trait's standard deviation.
    "trait_mean": 0.1,
}
COLUMNS = [
    "quantity", "observed", "low", "high", "predicted", "reference", "tolerance", "verdict",
    "samples", "meaning", "samples_needed", "gap", "gap_low", "gap_high",
]  # fmt: skip
Row = dict[str, Any]  # Its keys are `COLUMNS`.
_MOST_SAMPLES = 100_000
# Stored studies know a quantity only by its name, so its kind is told from that.
_COUNTS = re.compile(
    r"((wild|migrant)_)?spawners(_in_.*)?|fry|smolts|mature_parr|catch|mean_fish(_.*)?|"
    r"fish_in_(largest|smallest)|(migrant|resident)_(fe)?males|migrants_above_barrier_.*|"
    r"(migrants|residents|eggs)(_vs_.*)?"
)
_SIGNED = re.compile(r"(mean_)?trait.*|growth_mean|lag(_vs_.*)?|fst|theta|autocorrelation")


@dataclass(frozen=True)
class Expected:
    """This is a prediction: its value, the name of its source (`reference`), and its tolerance."""

    value: float = np.nan
    reference: str = ""
    tolerance: float = np.nan  # Without a tolerance, there is no verdict.


@dataclass(frozen=True)
class Measure:
    """A measure is the value of one quantity in one replicate, with any prediction of it."""

    quantity: str
    meaning: str
    observed: float
    expected: Expected = Expected()
    interval: tuple[float, float] = (np.nan, np.nan)  # It comes from this replicate's years alone.
    is_event: bool = False  # An event is 1, 0 or NaN (undecided), and is pooled as a proportion.
    # Values are raised to this power before they are averaged. For a yearly growth rate it is the
    # number of years of growth, and −1 gives a harmonic mean.
    years: int = 1
    note: Note | None = None  # This says why there is no verdict, or explains a difference.
    # This is the interval of `observed`, conditional on the replicate's environmental noise.
    # By default, `interval` is used.
    paired_interval: tuple[float, float] | None = None

    @property
    def is_judged(self) -> bool:
        """Return whether the measure has a prediction and a tolerance, as a verdict requires."""
        return math.isfinite(self.expected.value) and math.isfinite(self.expected.tolerance)


def expected_within_share(
    value: float, reference: str, kind: str, of: float | None = None
) -> Expected:
    """Return a prediction whose tolerance is a share of its value, or of `of` if given."""
    return Expected(float(value), reference, TOLERANCES[kind] * float(value if of is None else of))


def is_a_count(quantity: str) -> bool:
    return bool(_COUNTS.fullmatch(quantity))


def only_counts(measures: list[Measure]) -> list[Measure]:
    """Return the numbers of fish. An extinct stock has no traits, but it has these: they are 0."""
    return [one for one in measures if is_a_count(one.quantity)]


def mean_of(
    quantity: str, meaning: str, series: np.ndarray, expected: Expected | None = None
) -> Measure:
    """Return the mean over the years that have a value. Its interval allows for autocorrelation."""
    series = series[np.isfinite(series)]
    mean = float(series.mean()) if len(series) else np.nan
    return Measure(quantity, meaning, mean, expected or Expected(), series_interval(series))


def ratio_of(
    quantity: str, meaning: str, top: np.ndarray, bottom: np.ndarray, expected: Expected
) -> Measure:
    """Return the ratio of two sums over years, with an interval from its linear approximation."""
    if not bottom.sum() > 0:
        return Measure(quantity, meaning, np.nan, expected)
    ratio = top.sum() / bottom.sum()
    return mean_of(quantity, meaning, ratio + (top - ratio * bottom) / bottom.mean(), expected)


def verdict(low: float, high: float, predicted: float, tolerance: float) -> str:
    """Return whether an interval is inside a prediction's tolerance, outside it, or neither."""
    if predicted - tolerance <= low and high <= predicted + tolerance:
        return "agrees"
    if high < predicted - tolerance or low > predicted + tolerance:
        return "differs"
    return "inconclusive"


def pool_measures(measures: Iterable[Measure]) -> list[Row]:
    """Pool measures over replicates, and return a row for each quantity and source of prediction.

    Replicates that settled on different states have different sources, and so get separate rows.
    But a number of fish is pooled over all replicates if some have no prediction of it, because
    those are the ones that fared worst. An event that is undecided in any replicate has no value.
    """
    groups: dict[tuple[str, str], _PooledQuantity] = {}
    counts: dict[str, _PooledQuantity] = {}
    unpredicted = set()
    for measure in measures:
        name = measure.quantity
        if math.isfinite(measure.observed) or measure.is_event:
            key = name, measure.expected.reference
            groups.setdefault(key, _PooledQuantity(measure)).add(measure)
        if math.isfinite(measure.observed) and is_a_count(name):
            alone = replace(measure, expected=Expected())
            counts.setdefault(name, _PooledQuantity(alone)).add(alone)
            if not measure.is_judged:
                unpredicted.add(name)
    merged = {name for name in unpredicted if sum(name == one for one, _ in groups) > 1}
    pooled = {
        (name, "" if name in merged else source): counts[name] if name in merged else group
        for (name, source), group in groups.items()
    }
    return [group.row() for group in pooled.values()]


@dataclass
class _RunningMoments:
    """This is a running mean and sum of squared deviations, updated by Welford's algorithm."""

    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float, count: int) -> None:
        step = value - self.mean
        self.mean += step / count
        self.squares += step**2 * (1 - 1 / count)


@dataclass
class _PooledQuantity:
    """This class accumulates the measures of one quantity over replicates.

    It keeps only running sums, so its memory does not grow with the number of replicates.
    """

    first: Measure
    count: int = 0
    observed: float = 0.0
    predicted: float = 0.0
    tolerance: float = 0.0
    lowest: float = math.inf
    values: _RunningMoments = field(default_factory=_RunningMoments)
    # The gaps are the differences between each replicate and its own prediction.
    gaps: _RunningMoments = field(default_factory=_RunningMoments)

    def add(self, measure: Measure) -> None:
        observed, predicted = measure.observed**measure.years, measure.expected.value**measure.years
        self.count += 1
        self.observed += observed
        self.lowest = min(self.lowest, observed)
        self.predicted += (predicted - self.predicted) / self.count
        self.tolerance += (measure.expected.tolerance - self.tolerance) / self.count
        self.values.add(observed, self.count)
        self.gaps.add(observed - (predicted if math.isfinite(predicted) else 0), self.count)

    def row(self) -> Row:
        """Return the pooled mean with its intervals, prediction and verdict."""
        first = self.first
        observed, predicted = map(
            self._back_transformed, (self.observed / self.count, self.predicted)
        )
        low, high = self._interval(self.count, self.values, first.interval)
        if low < 0 <= self.lowest and not _SIGNED.fullmatch(first.quantity):
            low = 0.0
        paired_low, paired_high = self._paired_interval(self.count)
        judged = all(map(math.isfinite, (observed, predicted, self.tolerance)))
        word = verdict(paired_low, paired_high, predicted, self.tolerance) if judged else None
        needed = self._samples_needed(predicted) if word == "inconclusive" else np.nan
        # If extinction was neither predicted nor observed, persistence is not reported as
        # inconclusive merely because the replicates are few.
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
        """Return the interval on which the verdict is based.

        It comes from the differences between each replicate and its own prediction. The two share
        their environmental noise, which therefore cancels.
        """
        return self._interval(samples, self.gaps, self.first.paired_interval or self.first.interval)

    def _interval(
        self, samples: int, scatter: _RunningMoments, of_the_first: tuple[float, float]
    ) -> tuple[float, float]:
        """Return the interval that `samples` samples with this mean and variance would give."""
        mean = self.observed / self.count
        if math.isnan(mean):
            return NO_INTERVAL
        if self.first.is_event:
            return share_interval(self.observed * samples / self.count, samples)
        if samples == 1:
            return of_the_first
        if self.count == 1:
            low, high = (mean + (end - mean) / math.sqrt(samples) for end in of_the_first)
            return low, high
        low, high = independent_interval(mean, scatter.squares / (self.count - 1), samples)
        low, high = sorted(map(self._back_transformed, (low, high)))
        return low, high

    def _samples_needed(self, predicted: float) -> float:
        """Return about how many samples would settle the verdict, or NaN if too many."""
        samples = max(self.count, 2)  # The search starts above two, whose interval is very wide.
        while samples < _MOST_SAMPLES:
            samples = max(samples + 1, int(1.05 * samples))
            if (
                verdict(*self._paired_interval(samples), predicted, self.tolerance)
                != "inconclusive"
            ):
                return float(samples)
        return np.nan

    def _back_transformed(self, value: float) -> float:
        """Undo the power `Measure.years`, to which the values were raised for pooling."""
        if self.first.years < 0:
            return math.inf if value <= 0 else 1 / value
        return float(value if self.first.years == 1 else max(value, 0) ** (1 / self.first.years))
