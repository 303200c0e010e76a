"""This module measures what became of the stock in a run, and says so in a few sentences.

It compares the last years of each replicate with the same replicate's start, or with today if the
scenario has a past.
"""

from dataclasses import dataclass, replace

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import noise_free_projection
from ibm_migration.analysis.intervals import NO_INTERVAL, independent_interval
from ibm_migration.analysis.limit_comparison import (
    FollowedQuantity,
    finite_mean,
    total_over_rivers,
    value_in_river,
)
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.projection_coverage import uncovered_notes
from ibm_migration.analysis.withheld_results import is_too_few
from ibm_migration.scenario import Scenario
from ibm_migration.support.number_formats import number

_MOST_REPORTED = 4  # Further changes are left to the table.
_SMALLEST_SHARE = 0.05  # A smaller proportional change in a count is not reported as one.
_LARGE_SHARE = 0.15  # A larger change in a count is reported even if it is uncertain.
_WIDE_RANGE = 3  # This is a ratio of the highest yearly count to the lowest.
_FEW_FISH = 20  # Below this number, large proportional changes are commonplace.
_ONE_REPLICATE = (
    "These are the numbers of a single replicate. For their means and intervals, run several "
    "with --replicates."
)


@dataclass(frozen=True)
class StockChange:
    """The change in one quantity. `before` and `after` have one value for each replicate."""

    quantity: FollowedQuantity
    before: np.ndarray
    after: np.ndarray
    # A single replicate has no interval, so its change is checked against this one: the change in
    # the projection without noise. It is NaN if the quantity is not projected.
    expected: float = np.nan

    @property
    def mean(self) -> float:
        return float(self.after.mean() - self.before.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the mean change, which needs two replicates."""
        if len(self.after) < 2:
            return NO_INTERVAL
        variance = (self.after - self.before).var(ddof=1)
        return independent_interval(self.mean, variance, len(self.after))

    @property
    def is_clear(self) -> bool:
        """Whether the change is large enough to matter, and is not explained by chance."""
        smallest, (low, high) = self.quantity.smallest_change, self.interval
        smallest = _SMALLEST_SHARE * self.before.mean() if smallest is None else smallest
        if self.expected * np.sign(self.mean) <= smallest:
            return False
        return abs(self.mean) > smallest and not low <= 0 <= high

    @property
    def is_only_chance(self) -> bool:
        """Whether a single replicate changed enough to matter, but its projection does not."""
        return not self.is_clear and replace(self, expected=np.nan).is_clear

    @property
    def is_large_but_uncertain(self) -> bool:
        """Whether a count changed by a large share, although chance could explain that."""
        is_count, level = self.quantity.smallest_change is None, self.before.mean()
        is_large = level >= _FEW_FISH and abs(self.mean) > _LARGE_SHARE * level
        return is_count and is_large and not self.is_clear

    def as_row(self) -> dict[str, str | float]:
        low, high = self.interval
        levels = {"before": float(self.before.mean()), "after": float(self.after.mean())}
        return {
            "quantity": self.quantity.name,
            **levels,
            "change": self.mean,
            "low": low,
            "high": high,
        }


class StockChanges:
    """The changes in a run's numbers and traits, from its start or today to its last years.

    A replicate that died out counts with no fish, and is left out of the means of traits. None
    may have stopped early.
    """

    def __init__(self, scenario: Scenario, histories: list[History], has_own_code: bool) -> None:
        self._scenario = scenario
        self._histories = histories
        is_projected = not (has_own_code or scenario.hindcast or uncovered_notes(scenario))
        is_alone = len(histories) == 1
        self._projected = noise_free_projection(scenario) if is_alone and is_projected else None
        self._first_years = _first_years(scenario)
        self.earlier, self.later = _compared_years(scenario)
        counted = scenario.COUNTED
        total = FollowedQuantity(counted, f"Number of {counted}", total_over_rivers(counted))
        quantities = [total, *analysis_of(scenario).followed_quantities(scenario)]
        self.changes = [one for one in map(self._change_in, quantities) if len(one.after)]
        """The change in the total comes first."""

    def _change_in(self, quantity: FollowedQuantity) -> StockChange:
        yearly = [quantity.yearly(one.series).astype(float) for one in self._histories]
        before, after = (
            np.array([finite_mean(values[years]) for values in yearly])
            for years in (self.earlier, self.later)
        )
        has_both = np.isfinite(before + after)
        return StockChange(quantity, before[has_both], after[has_both], self._expected(quantity))

    def _expected(self, quantity: FollowedQuantity) -> float:
        """Return the change without noise or chance, if it is needed and can be projected."""
        if not (self._projected and quantity.is_projected):
            return np.nan
        yearly = quantity.yearly(self._projected)
        return float(finite_mean(yearly[self.later]) - finite_mean(yearly[self.earlier]))

    def period(self, years: slice) -> str:
        """Name a period as users count years, as in "in years 51 to 60"."""
        first, last = map(self._scenario.calendar, (years.start, years.stop - 1))
        if years.stop == 1:
            return "at the start"
        unit = "" if self._scenario.first_year else "year " if first == last else "years "
        return f"in {unit}{first}" if first == last else f"in {unit}{first} to {last}"

    def sentences(self) -> list[str]:
        """Say what became of the total, which other quantities changed, and how sure that is."""
        total, *others = self.changes
        is_whole = self._scenario.simulated_share >= 1  # A part dies out sooner than the whole.
        if is_whole and all(one.extinction_year is not None for one in self._histories):
            return [self._on_the_extinction(total)]
        clear = [_describe(one) for one in others if one.is_clear][:_MOST_REPORTED]
        clear += [_describe_uncertain(one) for one in others if one.is_large_but_uncertain]
        if others and not clear:
            labels = [f"the {_in_a_sentence(one.quantity.label)}" for one in others[:2]]
            listed = (
                " or ".join(labels)
                if len(others) <= 2
                else f"{', '.join(labels)} or the other traits"
            )
            clear = [f"There was no clear change in {listed}."]
        main = " ".join(filter(None, [self._on_the_total(total), self._on_fluctuation(total)]))
        paragraphs = [main, self._on_the_weakest_river(total), " ".join(clear)]
        return [*filter(None, paragraphs), self._on_certainty(total)]

    def _yearly(self, total: StockChange) -> np.ndarray:
        """Return the total by replicate and year."""
        return np.array([total.quantity.yearly(one.series) for one in self._histories])

    def _on_the_extinction(self, total: StockChange) -> str:
        """Say how large the stock was at the start, and when its replicates died out."""
        start = self._yearly(total)[:, self._first_years].mean()
        years = [one.extinction_year or 0 for one in self._histories]
        when = self.period(slice(min(years), max(years) + 1))
        counted, first = self._scenario.COUNTED, self.period(self._first_years)
        return f"It had {start:,.0f} {counted} {first}, and its last fish died {when}."

    def _on_fluctuation(self, total: StockChange) -> str:
        """Give the range of the last years if it is so wide that their average would mislead."""
        last_years = self._yearly(total)[:, self.later]
        low, high = np.median(last_years.min(axis=1)), np.median(last_years.max(axis=1))
        if high <= _WIDE_RANGE * low or high < _FEW_FISH:
            return ""
        typically = " typically" if len(last_years) > 1 else ""
        return f"Within those years, it{typically} ranged from {low:,.0f} to {high:,.0f}."

    def _on_the_total(self, total: StockChange) -> str:
        before, after = total.before.mean(), total.after.mean()
        levels = (
            f"from {before:,.0f} {self.period(self.earlier)} to an average of {after:,.0f} "
            f"{self.period(self.later)}"
        )
        subject = f"The {_in_a_sentence(total.quantity.label)}"
        if not total.is_clear:
            why = ": without chance, it would not move that way" if total.is_only_chance else ""
            return f"{subject} went {levels}, which is not a clear change{why}."
        size = f" by {abs(total.mean) / before:,.0%}," if 0 < after < 3 * before else ""
        return f"{subject} {'rose' if after > before else 'fell'}{size} {levels}."

    def _on_the_weakest_river(self, total: StockChange) -> str:
        """Name the river that lost the largest share of its fish, if the total hides that."""
        counted, sites = self._scenario.COUNTED, self._scenario.sites
        rivers = [
            self._change_in(FollowedQuantity(name, name, value_in_river(counted, site)))
            for site, name in enumerate(sites if len(sites) > 1 else ())
        ]
        losses = [
            one
            for one in rivers
            if one.is_clear
            and one.mean < 0
            and not is_too_few(self._scenario, one.before.mean(), one.quantity.name)
        ]
        if not losses:
            return ""
        worst = min(losses, key=lambda one: one.mean / one.before.mean())
        before, after = worst.before.mean(), worst.after.mean()
        if after / before > min(total.after.mean() / total.before.mean(), 1) - 0.1:
            return ""
        return (
            f"The river that lost most was {worst.quantity.name}, whose {counted} fell by "
            f"{1 - after / before:.0%}, from {before:,.0f} to {after:,.0f}."
        )

    def _on_certainty(self, total: StockChange) -> str:
        if len(total.after) < 2:
            return _ONE_REPLICATE
        (low, high), counted = total.interval, self._scenario.COUNTED
        return (
            f"Over {len(total.after):,} replicates, the 95% confidence interval of the change in "
            f"{counted} is {low:+z,.0f} to {high:+z,.0f}. Single replicates ended with between "
            f"{total.after.min():,.0f} and {total.after.max():,.0f} {counted}."
        )


def _compared_years(scenario: Scenario) -> tuple[slice, slice]:
    """Return the earlier and the later years to compare.

    The later are the last tenth of the run, in whole generations so that strong and weak year
    classes count equally. The earlier are the generation up to today, or else the start.
    """
    today, generation = scenario.first_future_year - 1, scenario.generation
    future = scenario.years - today
    length = min(generation * max(future // 10 // generation, 1), future)
    later = slice(scenario.years + 1 - length, scenario.years + 1)
    if today:
        return slice(max(today + 1 - generation, 0), today + 1), later
    return slice(0, min(_first_years(scenario).stop, later.start)), later


def _first_years(scenario: Scenario) -> slice:
    """Return year 0, or the first generation if the founders' year classes differ in size."""
    is_uneven = any(len(set(one)) > 1 for one in getattr(scenario.start, "spawners", None) or ())
    return slice(0, min(scenario.generation, scenario.years) if is_uneven else 1)


def _describe(change: StockChange) -> str:
    """Return a sentence on a clear change in one quantity."""
    before, after = (level_of(change, values.mean()) for values in (change.before, change.after))
    way, unit = "rose" if change.mean > 0 else "fell", change.quantity.unit
    subject = _in_a_sentence(change.quantity.label)
    return f"The {subject} {way} from {before} to {after}{f' {unit}' if unit else ''}."


def _describe_uncertain(change: StockChange) -> str:
    """Return a sentence on a change in a count whose interval includes 0."""
    before, after = (level_of(change, values.mean()) for values in (change.before, change.after))
    return (
        f"The {_in_a_sentence(change.quantity.label)} went from {before} to {after}, but more "
        "replicates are needed to be sure of that change."
    )


def level_of(change: StockChange, value: float) -> str:
    """Format a value of a quantity: a count in whole fish, and others to three digits."""
    is_count = change.quantity.smallest_change is None
    return f"{value:z,.0f}" if is_count else number(round(float(value), 3) + 0.0, 3)


def _in_a_sentence(label: str) -> str:
    return label[0].lower() + label[1:]
