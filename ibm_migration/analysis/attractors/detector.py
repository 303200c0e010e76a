"""This module divides a yearly series into stretches, each on one attractor or on none.

A cycle is fitted in each sliding window, and gives the window a rhythm: its repeating pattern of
high (h) and low (l) years. Enough consecutive windows with the same rhythm make a stretch, whose
period is then estimated from all of its years.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ibm_migration.analysis.attractors import cycle_fits
from ibm_migration.analysis.attractors.stretches import Detection, Stretch, Switch
from ibm_migration.reference.lifespan.equations import kind_of_change, shortest_repeat
from ibm_migration.support.errors import InputError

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
        self.scatter = cycle_fits.residual_variances(windows, self.longest)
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
        fitting = variances <= min(2 * variances.min(), cycle_fits.UNEXPLAINED * variances[0])
        if cycle_fits.has_cv_at_most(values, 1e-6) or not fitting.any():
            return "steady" if cycle_fits.has_cv_at_most(values, self.steady_cv) else None
        means = cycle_fits.phase_means(values, 1 + int(fitting.argmax()))
        return shortest_repeat(cycle_fits.high_low_pattern(np.roll(means, start)))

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
        if cycle_fits.is_chaotic(values, self._period(values, base), self.longest):
            yield Stretch(first, last, "chaotic")
            return
        if rhythm == "steady":
            yield Stretch(first, last, "steady", 1)
            return
        periods = [
            cycle_fits.shortest_adequate_period(self.scatter[window], base, self.window)
            for window in windows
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
        return cycle_fits.shortest_adequate_period(
            cycle_fits.residual_variances(values, longest), base, len(values)
        )

    def _cycle(self, first: int, last: int, base: int) -> Stretch:
        """Return these years as a cycle, or as a steady state if the cycle is only noise."""
        values = self.years(first, last)
        if cycle_fits.has_cv_at_most(values, 1.5 * self.steady_cv) and cycle_fits.is_quasi_cycle(
            values, base
        ):
            return Stretch(first, last, "steady", 1)
        period = self._period(values, base)
        word = cycle_fits.high_low_pattern(np.roll(cycle_fits.phase_means(values, period), first))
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
            means = cycle_fits.phase_means(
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
        if is_long and cycle_fits.is_chaotic(values, 1, self.longest):
            return Stretch(first, last, "chaotic")
        if is_long and cycle_fits.has_cv_at_most(values, self.steady_cv):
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
            fits_in = fits_in and cycle_fits.is_chaotic(whole, 1, self.longest)
        return joined if fits_in else None
