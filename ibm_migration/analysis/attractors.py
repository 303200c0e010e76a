"""The detection of attractors and invasions in a noisy yearly series, whatever model made it.

Start with `detect_attractors`.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure, Row
from ibm_migration.engines.replicates import from_rows
from ibm_migration.reference.lifespan import (
    LEAST_INVADER_GROWTH,
    LEAST_INVADER_SHARE,
    OUTCOMES,
    kind_of_change,
    shortest_repeat,
)
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding

# ── The detector's results ────────────────────────────────────────────────────────────────────────

_ATTRACTORS = ("steady", "cycle", "chaotic")


@dataclass(frozen=True)
class Stretch:
    """A stretch is a span of years in which a series is on one attractor, or on none."""

    first_year: int
    last_year: int
    kind: str  # steady, cycle, chaotic, transition, none or undecided
    period: int | None = None
    pattern: str | None = None  # High (h) and low (l) years, rotated to come first alphabetically.
    phase: int | None = None  # The pattern begins in the years where year % period equals this.

    @property
    def is_attractor(self) -> bool:
        return self.kind in _ATTRACTORS

    @property
    def rhythm(self) -> str:
        """Return the shortest repeating pattern of high and low years, as it runs from year 0.

        A stretch that is not a cycle returns its `kind`.
        """
        if not self.pattern or self.phase is None:
            return self.kind
        return shortest_repeat(self.pattern[-self.phase :] + self.pattern[: -self.phase])

    def later_by(self, years: int) -> "Stretch":
        """Return the stretch with `years` added to its dates, and its phase adjusted."""
        phase = (
            (self.phase + years) % self.period if self.phase is not None and self.period else None
        )
        first, last = self.first_year + years, self.last_year + years
        return replace(self, first_year=first, last_year=last, phase=phase)

    @property
    def label(self) -> str:
        """Return a short description for tables, such as "hl, good years odd"."""
        if self.kind != "cycle":
            return self.kind
        if self.pattern == "hl":
            return f"hl, good years {'odd' if self.phase else 'even'}"
        return f"{self.pattern}, phase {self.phase}"


@dataclass(frozen=True)
class Switch:
    """A switch is a change from one attractor to another, or to another phase of the same cycle."""

    year: int
    kind: str  # phase_shift or attractor_switch
    before: Stretch
    after: Stretch


@dataclass(frozen=True)
class Detection:
    """A detection lists the stretches of a series, and the switches between its attractors."""

    stretches: list[Stretch]  # They cover the series without a gap.
    switches: list[Switch]

    @property
    def table(self) -> pd.DataFrame:
        """Return a table with one row for each stretch."""
        return from_rows([asdict(stretch) for stretch in self.stretches])


# ── How well part of a series fits a cycle or a chaotic map ───────────────────────────────────────

UNEXPLAINED = 0.4  # A cycle leaves at most this share of the variance unexplained.
_NEGLIGIBLE = 1e-4  # A pattern with less than this share of the variance is not a cycle.
_CHAOS_GAIN = 0.3  # In chaos, the nonlinear fit has less than this share of the linear fit's error.


def phase_means(values: np.ndarray, period: int) -> np.ndarray:
    """Return the mean of each phase of a cycle along the last axis, from the first value on."""
    members = np.arange(values.shape[-1])[:, None] % period == np.arange(period)
    return values @ members / np.maximum(members.sum(axis=0), 1)


def residuals(values: np.ndarray, period: int) -> np.ndarray:
    """Return the values minus the mean of their phase, in a cycle of this period."""
    return values - phase_means(values, period)[..., np.arange(values.shape[-1]) % period]


def residual_variances(values: np.ndarray, longest: int) -> np.ndarray:
    """Return the residual variance around cycles of periods 1 to `longest`, along the last axis."""
    years = values.shape[-1]
    variances = [
        (residuals(values, p) ** 2).sum(axis=-1) / (years - p) for p in range(1, longest + 1)
    ]
    return np.stack(variances, axis=-1) + _NEGLIGIBLE * variances[0][..., None]


def shortest_adequate_period(left: np.ndarray, base: int, years: int) -> int:
    """Return the shortest multiple of `base` that fits nearly as well as any longer multiple.

    `left` has the residual variance for each period from 1 up.
    """
    # A short series needs a larger gain, because autocorrelated noise can pass for a longer period.
    gain = 2 + 400 / years
    multiples = left[base - 1 :: base]
    return base * (1 + int(np.argmax(multiples <= gain * multiples.min())))


def high_low_pattern(means: np.ndarray) -> str:
    """Return a letter for each phase: h if it is above the cycle's mean, and otherwise l.

    The mean is geometric, unless some phase is near zero or negative.
    """
    levels = np.log(means) if means.min() > 0.01 * np.ptp(means) else means
    return "".join(np.where(levels > levels.mean(), "h", "l"))


def has_cv_at_most(values: np.ndarray, limit: float) -> bool:
    """Return whether the coefficient of variation is at most `limit`."""
    return bool(values.std() <= limit * abs(values.mean()))


def is_quasi_cycle(values: np.ndarray, period: int) -> bool:
    """Return whether an apparent cycle is only noise around a steady state.

    Near a period-doubling bifurcation, noise mimics a cycle. Such a quasi-cycle fits loosely, and
    its residuals are autocorrelated.
    """
    errors = residuals(values, period)
    if errors.var() < 0.1 * values.var():
        return False
    return any(
        abs(errors[lag:] @ errors[:-lag]) > 0.4 * (errors @ errors) for lag in range(1, period + 2)
    )


def is_chaotic(values: np.ndarray, period: int, longest_lag: int) -> bool:
    """Return whether the series looks chaotic.

    It does if a nonlinear function of one earlier year predicts it far better than a cycle with a
    linear dependence on one earlier year does.
    """
    values = np.log(values) if values.min() > 0 else values
    halves = [residuals(half, period).var() for half in np.array_split(values, 2)]
    if min(halves) <= max(0.1 * max(halves), _NEGLIGIBLE * values.var()):
        return False  # The series is exactly periodic, or is a transient that is dying away.
    nonlinear, linear = np.inf, np.inf
    for lag in range(1, longest_lag + 1):
        before, after = values[:-lag], values[lag:]
        # In a deterministic map, years with similar earlier values have similar values themselves.
        # The error is therefore estimated from neighbours, after sorting by the earlier value.
        nonlinear = min(
            nonlinear, np.mean(np.diff(after[np.argsort(before, kind="stable")]) ** 2) / 2
        )
        x, y = residuals(before, period), residuals(after, period)
        slopes = phase_means(x * y, period) / np.maximum(phase_means(x * x, period), 1e-300)
        linear = min(linear, np.mean((y - np.resize(slopes, len(x)) * x) ** 2))
    return bool(nonlinear < _CHAOS_GAIN * linear)


# ── Dividing a series into stretches, each on one attractor or on none ────────────────────────────
# A cycle is fitted in each sliding window, and gives the window a rhythm: its repeating pattern of
# high (h) and low (l) years. Enough consecutive windows with the same rhythm make a stretch, whose
# period is then estimated from all of its years.

SHORTEST = 24  # A series of fewer years is too short to classify.
_STEP = 4  # Successive windows start this many years apart.


def detect_attractors(
    series: Sequence[float] | np.ndarray,
    *,
    first_year: int = 0,
    max_period: int = 16,
    steady_cv: float = 0.15,
) -> Detection:
    """Find the attractors that a yearly series visits, and its switches between them.

    Args:
        series: One value per year, without gaps.
        first_year: The year of the first value.
        max_period: The longest cycle to look for, in years. An attractor must last about 4.5 times
            as long to be seen.
        steady_cv: A stretch without a cycle is `steady` if its CV is at most this.

    Returns:
        Its `stretches` and `switches`, and the stretches as a `table`.

    Raises:
        InputError: A value is missing or not a number, or `max_period` is below 2.
    """
    try:
        values = np.asarray(series, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"series: must hold numbers ({error})") from None
    if values.ndim != 1 or max_period < 2:
        raise InputError("series: must be one value per year, with a max_period of at least 2")
    if not np.isfinite(values).all():
        year = first_year + int(np.argmin(np.isfinite(values)))
        raise InputError(f"series: the value for year {year} is missing or not finite")
    if len(values) < SHORTEST:
        return Detection([Stretch(first_year, first_year + len(values) - 1, "undecided")], [])
    return _Detector(values, first_year, max_period, steady_cv).detect()


class _Detector:
    """This class holds one series and the fits of its sliding windows, and finds its stretches."""

    def __init__(self, values: np.ndarray, first_year: int, longest: int, steady_cv: float) -> None:
        self.values, self.first_year, self.steady_cv = values, first_year, steady_cv
        self.window = min(max(3 * longest, SHORTEST), len(values))
        self.longest = min(longest, self.window // 3)
        spare = len(values) - self.window
        self.starts = np.unique([*range(0, spare, _STEP), spare])
        windows = values[self.starts[:, None] + np.arange(self.window)]
        self.scatter = residual_variances(windows, self.longest)
        self.starts += first_year
        # A rhythm must last for this many consecutive windows to make a stretch.
        self.fewest_windows = min(self.window // 2 // _STEP + 1, len(self.starts))

    def years(self, first: int, last: int) -> np.ndarray:
        """Return the values from year `first` to year `last`, inclusive."""
        return self.values[first - self.first_year : last + 1 - self.first_year]

    def detect(self) -> Detection:
        rhythms = [self._rhythm(index) for index in range(len(self.starts))]
        found = [
            stretch
            for rhythm, windows in self._lasting_runs(rhythms, range(len(rhythms)))
            if rhythm
            for stretch in self._stretches(rhythm, windows)
        ]
        stretches = self._merged(self._with_gaps(self._trimmed(found)))
        visited = [stretch for stretch in stretches if stretch.is_attractor]
        switches = [
            Switch(
                self._change_year(a, b),
                kind_of_change(a.rhythm, b.rhythm) or "attractor_switch",
                a,
                b,
            )
            for a, b in itertools.pairwise(visited)
            if (a.rhythm, a.period) != (b.rhythm, b.period)
        ]
        return Detection(stretches, switches)

    def _rhythm(self, index: int) -> str | None:
        """Return a window's pattern of high and low years, or `steady`, or else None."""
        start, variances = int(self.starts[index]), self.scatter[index]
        values = self.years(start, start + self.window - 1)
        fitting = variances <= min(2 * variances.min(), UNEXPLAINED * variances[0])
        if has_cv_at_most(values, 1e-6) or not fitting.any():
            return "steady" if has_cv_at_most(values, self.steady_cv) else None
        means = phase_means(values, 1 + int(fitting.argmax()))
        return shortest_repeat(high_low_pattern(np.roll(means, start)))

    def _lasting_runs(
        self, names: list[Any], windows: Sequence[int]
    ) -> Iterator[tuple[Any, list[int]]]:
        """Yield each name that enough consecutive windows share, together with those windows."""
        for name, run in itertools.groupby(zip(names, windows, strict=True), lambda pair: pair[0]):
            if len(members := [window for _, window in run]) >= self.fewest_windows:
                yield name, members

    def _stretches(self, rhythm: str, windows: list[int]) -> Iterator[Stretch]:
        """Yield the stretches in consecutive windows that share a rhythm.

        The period can double while the pattern of high and low years stays the same. The years are
        then divided at that point.
        """
        first, last = int(self.starts[windows[0]]), int(self.starts[windows[-1]]) + self.window - 1
        base = 1 if rhythm == "steady" else len(rhythm)
        values = self.years(first, last)
        if is_chaotic(values, self._period(values, base), self.longest):
            yield Stretch(first, last, "chaotic")
            return
        if rhythm == "steady":
            yield Stretch(first, last, "steady", 1)
            return
        periods = [
            shortest_adequate_period(self.scatter[window], base, self.window) for window in windows
        ]
        runs = list(self._lasting_runs(periods, windows))
        cuts = [
            int(self.starts[before[-1]] + self.starts[after[0]] + self.window) // 2
            for (old, before), (new, after) in itertools.pairwise(runs)
            if old != new
        ]
        for start, following in itertools.pairwise([first, *cuts, last + 1]):
            yield self._cycle(start, following - 1, base)

    def _period(self, values: np.ndarray, base: int) -> int:
        """Return the period of these values, which is a multiple of `base`."""
        longest = max(base, min(self.longest, len(values) // 3))
        return shortest_adequate_period(residual_variances(values, longest), base, len(values))

    def _cycle(self, first: int, last: int, base: int) -> Stretch:
        """Return these years as a cycle, or as a steady state if the cycle is only noise."""
        values = self.years(first, last)
        if has_cv_at_most(values, 1.5 * self.steady_cv) and is_quasi_cycle(values, base):
            return Stretch(first, last, "steady", 1)
        period = self._period(values, base)
        word = high_low_pattern(np.roll(phase_means(values, period), first))
        phase = min(range(period), key=lambda turn: word[turn:] + word[:turn])
        return Stretch(first, last, "cycle", period, word[phase:] + word[:phase], phase)

    def _change_year(self, before: Stretch, after: Stretch) -> int:
        """Return the year from which the later attractor fits better than the earlier one."""
        if not (before.period and after.period):
            return (before.last_year + after.first_year + 1) // 2
        first = max(min(before.last_year, after.first_year) - _STEP, before.first_year + 1)
        last = min(max(before.last_year, after.first_year) + _STEP, after.last_year)
        squared_errors = []
        for stretch in (before, after):
            means = phase_means(
                self.years(stretch.first_year, stretch.last_year), stretch.period or 1
            )
            fitted = np.take(means, np.arange(first, last + 1) - stretch.first_year, mode="wrap")
            squared_errors.append((self.years(first, last) - fitted) ** 2)
        return first + int(np.argmin(np.cumsum([0, *(squared_errors[0] - squared_errors[1])[:-1]])))

    def _trimmed(self, stretches: list[Stretch]) -> list[Stretch]:
        """Make neighbouring stretches meet at the year of the switch.

        They overlap at first, because windows reach a little past a switch.
        """
        for index in range(1, len(stretches)):
            before, after = stretches[index - 1 : index + 1]
            if before.last_year + _STEP >= after.first_year:
                year = self._change_year(before, after)
                stretches[index - 1] = replace(before, last_year=year - 1)
                stretches[index] = replace(after, first_year=year)
        return stretches

    def _with_gaps(self, stretches: list[Stretch]) -> Iterator[Stretch]:
        """Yield the stretches, and further ones for the years that they do not cover."""
        year, end = self.first_year, self.first_year + len(self.values)
        for stretch in stretches:
            if stretch.first_year > year:
                yield self._gap(year, stretch.first_year - 1, between=year > self.first_year)
            yield stretch
            year = stretch.last_year + 1
        if year < end:
            yield self._gap(year, end - 1, between=False)

    def _gap(self, first: int, last: int, between: bool) -> Stretch:
        """Classify years without a lasting rhythm, which may lie `between` two stretches."""
        values = self.years(first, last)
        is_long = len(values) >= min(2 * self.window, len(self.values))
        if is_long and is_chaotic(values, 1, self.longest):
            return Stretch(first, last, "chaotic")
        if is_long and has_cv_at_most(values, self.steady_cv):
            return Stretch(first, last, "steady", 1)
        return Stretch(first, last, "transition" if between else "none" if is_long else "undecided")

    def _merged(self, stretches: Iterator[Stretch]) -> list[Stretch]:
        """Return the stretches, with neighbours joined wherever they belong together."""
        merged: list[Stretch] = []
        for stretch in stretches:
            if merged and (joined := self._joined(merged[-1], stretch)):
                merged[-1] = joined
            else:
                merged.append(stretch)
        return merged

    def _joined(self, before: Stretch, after: Stretch) -> Stretch | None:
        """Return two neighbouring stretches as one, or None if they do not belong together.

        They do if they are on the same attractor, or if one is a gap whose values fit the other's
        steady state or chaos.
        """
        known, other = (before, after) if before.is_attractor else (after, before)
        joined = replace(known, first_year=before.first_year, last_year=after.last_year)
        if other.is_attractor or known.kind == "cycle":
            return joined if (known.label, known.period) == (other.label, other.period) else None
        gap, own = (self.years(s.first_year, s.last_year) for s in (other, known))
        fits_in = np.sqrt(np.mean((gap - own.mean()) ** 2)) <= 2 * own.std()
        if known.kind == "chaotic":
            whole = self.years(joined.first_year, joined.last_year)
            fits_in = fits_in and is_chaotic(whole, 1, self.longest)
        return joined if fits_in else None


# ── The invasions in a simulated stock, and their outcomes ────────────────────────────────────────

_COEXISTS_AFTER = 200  # Coexistence takes at least this many years together.
_FEWEST_COEXISTING = 10
_SETTLING_YEARS = 24  # The final attractor must outlast the invader by this many years.


@dataclass(frozen=True)
class Invasion:
    """An invasion is one period in which invaders were present in a river.

    `peak_share` is their highest share of the fish. `before` and `after` give the pattern of good
    and bad years on the resident's attractor, as in `Stretch.rhythm`.
    """

    year: int
    end_year: int | None  # This is the first year without invaders.
    outcome: str
    peak_share: float
    before: str | None
    after: str | None


def find_invasions(
    fish: np.ndarray,
    invaders: np.ndarray,
    releases: list[int],
    stretches: list[Stretch],
    starting_rhythm: str | None,
) -> list[Invasion]:
    """Return the invasions in one river's yearly counts, each with its outcome.

    An invasion begins at a release, or when invaders appear. Overlapping invasions share one
    outcome. docs/comparisons.md defines the outcomes.
    """
    present = np.concatenate([[False], invaders > 0, [False]])
    visited = [stretch for stretch in stretches if stretch.is_attractor]
    found: list[Invasion] = []
    for first, end in np.flatnonzero(np.diff(present)).reshape(-1, 2).tolist():
        peak = float((invaders[first:end] / fish[first:end]).max())
        before = next((s.rhythm for s in visited[::-1] if s.first_year < first), None)
        if before is None and not found:
            before = starting_rhythm
        settled = min(end + _SETTLING_YEARS, len(fish) - 1)
        after = next((s.rhythm for s in visited if s.last_year >= settled), None)
        if end == len(fish):
            outcome = _outcome_if_present(fish[first:] - invaders[first:], invaders[first:])
        elif fish[end : settled + 1].min() == 0:
            outcome = "extinction"
        elif (
            peak < LEAST_INVADER_SHARE
            or invaders[first:end].max() < LEAST_INVADER_GROWTH * invaders[first]
        ):
            outcome = "failed"
        elif before is None or after is None:
            outcome = "undecided"
        else:
            outcome = kind_of_change(before, after) or "failed"
        for year in sorted({first, *(year for year in releases if first < year < end)}):
            found.append(
                Invasion(year, end if end < len(fish) else None, outcome, peak, before, after)
            )
    return found


def _outcome_if_present(residents: np.ndarray, invaders: np.ndarray) -> str:
    """Return the outcome of an invasion whose invaders are still present at the end of the run.

    They coexist with the residents if both are numerous, and neither has halved or doubled between
    the last two quarters of their years together.
    """
    if residents[-1] == 0:
        return "replacement"
    if len(invaders) < _COEXISTS_AFTER:
        return "undecided"
    for stock in (residents, invaders):
        earlier, later = (quarter.mean() for quarter in np.array_split(stock, 4)[2:])
        if later < _FEWEST_COEXISTING or not earlier / 2 < later < earlier * 2:
            return "undecided"
    return "coexistence"


def attractor_and_invasion_rows(
    zero: int, detection: Detection, invasions: list[Invasion]
) -> dict[str, list[Row]]:
    """Return the rows of the attractor, invasion and switch tables, in calendar years.

    `zero` is the calendar year of the run's year 0.
    """
    stretches = [stretch.later_by(zero) for stretch in detection.stretches]
    return {
        "attractors": [asdict(stretch) | {"label": stretch.label} for stretch in stretches],
        "invasions": [
            asdict(one)
            | {"year": one.year + zero, "end_year": one.end_year and one.end_year + zero}
            for one in invasions
        ],
        "switches": [
            {
                "year": switch.year + zero,
                "kind": switch.kind,
                "before": switch.before.later_by(zero).label,
                "after": switch.after.later_by(zero).label,
            }
            for switch in detection.switches
        ],
    }


def outcome_headline(rows: dict[str, Row]) -> Note | None:
    """Return the commonest outcome of the invasions, and the predicted one."""
    outcomes = {
        name.removeprefix("outcome_"): row
        for name, row in rows.items()
        if name.startswith("outcome_")
    }
    if not outcomes:
        return None
    seen, row = max(outcomes.items(), key=lambda pair: pair[1]["observed"])
    predicted = next((name for name, one in outcomes.items() if one["predicted"] == 1), None)
    return finding(
        "commonest_invasion_outcome",
        count=round(row["observed"] * row["samples"]),
        invasions=row["samples"],
        strikes_back=seen in ("phase_shift", "attractor_switch"),
        seen=finding("invasion_ending", outcome=seen),
        predicted=predicted and finding("invasion_ending", outcome=predicted),
    )


def outcome_measures(
    invasions: list[Invasion], predicted: str | None, source: str
) -> list[Measure]:
    """Return a measure of 1 or 0 for each outcome and invasion, with the predicted outcome first.

    Once pooled, they give the share of invasions that had each outcome.
    """
    measures = []
    for outcome in sorted(OUTCOMES, key=lambda name: name != predicted):
        expected = Expected()
        if predicted not in (None, "undecided"):
            expected = Expected(float(outcome == predicted), source, TOLERANCES["outcome"])
        names = (
            f"outcome_{outcome}",
            f"Share of invasions with outcome “{outcome.replace('_', ' ')}”",
        )
        measures += [
            Measure(*names, float(one.outcome == outcome), expected, is_event=True)
            for one in invasions
        ]
    return measures
