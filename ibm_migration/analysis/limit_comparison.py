"""The comparison of a replicate with its infinite-stock limit, and of that with analytical theory.

The limit is the projection of the same scenario, with the same environmental noise but without
demographic stochasticity. Where it is unstable, it consists of several slightly perturbed copies of
the stock.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ibm_migration.analysis.extinction_risk import infinite_stock_fate
from ibm_migration.analysis.history import (
    Findings,
    History,
    limit_for,
    summary_years,
    years_at_risk,
)
from ibm_migration.analysis.verdicts import (
    TOLERANCES,
    Expected,
    Measure,
    mean_of,
    ratio_of,
    series_interval,
)
from ibm_migration.reference.infinite_stock import Series, final_epoch, share
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import given_keys
from ibm_migration.scenario.keys import NotProjected, keys_of, split_key
from ibm_migration.scenario.noise import has_environmental_noise
from ibm_migration.support.notes import Note, paragraph

# ── The variation of the catch from year to year ──────────────────────────────────────────────────

CATCH_VARIABILITY = {
    "catch_cv": "CV of the yearly catch",
    "years_closed": "Share of years without catch",
}


def catch_variability_measures(scenario: Scenario, history: History) -> list[Measure]:
    """Return the CV of the yearly catch, and the share of years without any catch.

    Both cover the years after burn-in, except those of a year class that is empty from the start.
    """
    years = summary_years(scenario)
    catch = history.series["catch"].sum(axis=1)[years]
    catch = catch[years_at_risk(scenario)[years][: len(catch)]]
    if not len(catch):
        return []
    variation = catch.std() / catch.mean() if catch.any() else np.nan
    values = {"catch_cv": variation, "years_closed": np.mean(catch == 0)}
    return [Measure(name, CATCH_VARIABILITY[name], float(value)) for name, value in values.items()]


# ── The comparison ────────────────────────────────────────────────────────────────────────────────

PROJECTION = "projection under the same schedule"
NEGLIGIBLE = 0.2  # A difference of at most this share of the tolerance is ignored.
_BOTTLENECK_SIZE = 30  # A year class of fewer fish may be a bottleneck.

NameAndMeaning = tuple[str, str]  # These are a quantity's name and its description for readers.
YearlyStatistic = Callable[
    [Series], np.ndarray
]  # It reduces the columns' last axis, which is the site.
Tolerance = Callable[[float], float]  # It takes the predicted value.
# It takes a measure and the analytical value, and returns any known cause of the limit's miss.
Cause = Callable[[Measure, float], Note | None]


@dataclass(frozen=True)
class PerformanceMeasures:
    """These are the management outcomes that a model adds to the shared counts and risks."""

    yearly: dict[str, YearlyStatistic] = field(default_factory=dict)
    # These columns are averaged over the given number of final years.
    at_the_end: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class FollowedQuantity:
    """This is a number or a trait of the stock, whose change over a run is reported."""

    name: str
    label: str
    yearly: YearlyStatistic
    # A smaller change is not worth reporting. This is None for a count of fish.
    smallest_change: float | None = None
    unit: str = ""
    is_projected: bool = True


def absolute_tolerance(kind: str, unit: float = 1.0) -> Tolerance:
    """Return an absolute tolerance: that of this `kind` of quantity, times `unit`."""
    return lambda level: TOLERANCES[kind] * unit


def relative_tolerance(kind: str, at_least_of: float = 20) -> Tolerance:
    """Return a tolerance that is a share of the prediction, or of `at_least_of` if that is larger.

    With the default, a tolerance of 5% is at least one fish.
    """
    return lambda level: TOLERANCES[kind] * max(level, at_least_of)


def total_over_rivers(column: str) -> YearlyStatistic:
    """Return a function that sums a column over all rivers, by year."""
    return lambda series: series[column].sum(axis=-1)


def value_in_river(column: str, site: int) -> YearlyStatistic:
    """Return a function that gives a column's yearly values in one river."""
    return lambda series: series[column][..., site]


def stock_mean(series: Series, column: str, weight: str) -> np.ndarray:
    """Return a column's yearly mean over all rivers, weighted by the column `weight`."""
    weights = np.where(np.isfinite(series[column]), series[weight], 0)
    return share((np.nan_to_num(series[column]) * weights).sum(axis=-1), weights.sum(axis=-1))


def finite_mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Return the mean along an axis, ignoring missing values. It is NaN if all are missing."""
    return share(np.nan_to_num(values).sum(axis=axis), np.isfinite(values).sum(axis=axis))


class LimitComparison:
    """This class applies the same statistic to a replicate and to its infinite-stock limit.

    If the limit is unavailable, dies out or grows without bound, `limit` is None and `caveat` tells
    the reader why means get no verdict.
    """

    def __init__(self, scenario: Scenario, history: History) -> None:
        self.scenario, self.history = scenario, history
        self.limit = limit_for(scenario, history)
        self.caveat: Note | None = None
        if self.limit is None:
            self.caveat = Note("projection_skipped")
        elif self.limit.last_year < history.last_year:
            self.limit, self.caveat = None, Note("projection_is_unbounded")
        elif infinite_stock_fate(self.limit) != "persists":
            self.limit, self.caveat = None, Note("projection_dies_out")

    def mean(
        self,
        names: NameAndMeaning,
        yearly: YearlyStatistic,
        tolerance: Tolerance,
        years: slice | None = None,
    ) -> Measure:
        """Return the mean of a yearly quantity, with the limit's mean as its prediction.

        The verdict uses the yearly differences between the two, so that a trend or a fluctuation
        that they share does not widen its interval. By default, the years are those after burn-in.
        """
        years = years or summary_years(self.scenario)
        observed = yearly(self.history.series)[years]
        if self.limit is None:
            return replace(mean_of(*names, observed), note=self.caveat)
        paths = yearly(self.limit.copies)[years]
        path = finite_mean(paths, axis=1)
        both = np.isfinite(observed) & np.isfinite(path)
        gaps = (observed - path)[both] + finite_mean(path[both])
        # The mean of the gaps is the same but for rounding, which could take a 0 below 0.
        measure = replace(mean_of(*names, gaps), observed=float(finite_mean(observed[both])))
        # Environmental noise cancels in the differences, but belongs in the mean's own interval.
        if has_environmental_noise(self.scenario):
            interval = series_interval(observed[both])
            measure = replace(measure, interval=interval, paired_interval=measure.interval)
        return self.with_prediction(measure, finite_mean(paths[both]), tolerance)

    def ratio(
        self,
        names: NameAndMeaning,
        top: YearlyStatistic,
        bottom: YearlyStatistic,
        tolerance: Tolerance,
        years: slice,
    ) -> Measure:
        """Return the ratio of two sums over `years`, with the limit's ratio as its prediction."""
        series = self.history.series
        measure = ratio_of(*names, top(series)[years], bottom(series)[years], Expected())
        if self.limit is None:
            return measure
        sums = (of(self.limit.copies)[years].sum(axis=0) for of in (top, bottom))
        return self.with_prediction(measure, share(*sums), tolerance)

    def with_prediction(
        self, measure: Measure, values: np.ndarray, tolerance: Tolerance, source: str = PROJECTION
    ) -> Measure:
        """Return the measure with the mean of `values` as its prediction.

        There is one value for each copy of the limit. If the copies disagree too much, the measure
        gets a note and no verdict.
        """
        values = values[np.isfinite(values)]
        if self.limit is None or not len(values):
            return measure
        level = float(values.mean())
        # Copies of an unstable stock may end in different states. Those of a stable stock differ
        # only by process noise, so it is the standard error of their mean that must be small.
        allowed = 0.5 if self.limit.is_unstable else 0.25 * np.sqrt(len(values))
        if values.std() <= allowed * tolerance(level):
            return replace(measure, expected=Expected(level, source, tolerance(level)))
        note = Note(
            "projections_disagree", meaning=measure.meaning, low=values.min(), high=values.max()
        )
        return replace(
            measure, expected=Expected(level, "mean of disturbed projections"), note=note
        )

    def abundances(self, by_name: bool = True, by_rank: bool = True) -> list[Measure]:
        """Return the mean numbers of fish after burn-in, in all and by river, and the catch.

        The largest and the smallest river are also compared by rank, unless every river gets a
        verdict by name. Which river becomes large may be a matter of demographic stochasticity.
        """
        fish, sites = relative_tolerance("abundance"), self.scenario.sites
        measures = [self.mean(("mean_fish", "Fish of all ages"), total_over_rivers("fish"), fish)]
        measures[0] = replace(measures[0], note=measures[0].note or self._bottleneck_note())
        if len(sites) > 1:
            named = [
                self.mean(
                    (f"mean_fish_{name}", f"Fish in {name}"), value_in_river("fish", site), fish
                )
                for site, name in enumerate(sites if by_name else ())
            ]
            measures += named
            if by_rank and self.limit and not (by_name and all(one.is_judged for one in named)):
                measures += self._abundances_by_rank()
        if self.scenario.plan.harvest:
            names, years = ("catch", "Catch per year"), summary_years(self.scenario)
            measures.append(mean_of(*names, total_over_rivers("catch")(self.history.series)[years]))
            if self.limit and np.any(self.limit.copies.get("catch", np.zeros(0))[years]):
                measures[-1] = self.mean(names, total_over_rivers("catch"), fish)
            measures += catch_variability_measures(self.scenario, self.history)
        return measures

    def _bottleneck_note(self) -> Note | None:
        """Return a note if the infinite stock passes through a very small year class."""
        path = self.limit.path if self.limit else {"fish": np.zeros((2, 1))}
        young = path.get("births", path["fish"])[1:].sum(axis=1)
        young = young[young > 0]
        if not len(young) or not young.min() < _BOTTLENECK_SIZE < young.mean() / 5:
            return None
        return Note("projected_bottleneck", fish=young.min())

    def _abundances_by_rank(self) -> list[Measure]:
        """Return the mean numbers of fish in the largest and in the smallest river."""
        years = summary_years(self.scenario)

        def fish_of_rank(rank: int) -> YearlyStatistic:
            def yearly(series: Series) -> np.ndarray:
                order = np.argsort(-series["fish"][years].mean(axis=0), axis=-1)
                return np.take_along_axis(series["fish"], order[None, ..., [rank - 1]], -1)[..., 0]

            return yearly

        ranks = {1: "largest", len(self.scenario.sites): "smallest"}
        return [
            self.mean(
                (f"fish_in_{name}", f"Fish in the {name} river"),
                fish_of_rank(rank),
                relative_tolerance("abundance"),
            )
            for rank, name in ranks.items()
        ]


def unjudged(measure: Measure) -> Measure:
    """Return the measure without its tolerance, so that it gets no verdict."""
    return replace(measure, expected=replace(measure.expected, tolerance=np.nan))


def with_analytical_values(
    measures: list[Measure], papers: list[Expected], suffix: str, cause: Cause | None = None
) -> list[Measure]:
    """Add the values of analytical theory, such as an ESS, to measures that the limit predicts.

    `papers` has one value for each measure. If all are negligibly far from the limit's values, they
    become the predictions. Otherwise they are added as measures without a verdict, whose names end
    in `suffix`, and a note states the first difference with its `cause`, if one is known.
    """
    gaps = [
        abs(paper.value - one.expected.value) / one.expected.tolerance if one.is_judged else 0.0
        for one, paper in zip(measures, papers, strict=True)
    ]
    if any(one.is_judged for one in measures) and max(gaps) <= NEGLIGIBLE:
        return [
            replace(one, expected=replace(paper, tolerance=one.expected.tolerance))
            for one, paper in zip(measures, papers, strict=True)
        ]
    theory_measures = [
        replace(one, quantity=f"{one.quantity}_{suffix}", expected=paper, note=None)
        for one, paper in zip(measures, papers, strict=True)
    ]
    if max(gaps) > NEGLIGIBLE:
        noted = next(index for index, gap in enumerate(gaps) if gap > NEGLIGIBLE)
        measure, paper = measures[noted], papers[noted]
        note = Note(
            "projection_misses_theory",
            meaning=measure.meaning,
            reference=paper.reference,
            analytical=paper.value,
            projected=measure.expected.value,
            cause=cause(measure, paper.value) if cause else None,
        )
        theory_measures[noted] = replace(theory_measures[noted], note=note)
    return measures + theory_measures


def with_mutation_limit_note(measure: Measure, founders: float) -> Measure:
    """Add a note if a clonal trait has evolved clearly less far than in the projection."""
    moved, projected = measure.observed - founders, measure.expected.value - founders
    if not np.sign(projected) * (projected - moved) > measure.expected.tolerance:
        return measure
    return replace(measure, note=measure.note or Note("clones_wait_for_mutants"))


def has_variation_to_select(scenario: Scenario, founders: list[float]) -> bool:
    """Return whether a trait's mean can change without mutation.

    It can if fish with different values of the trait meet, through releases or straying.
    """
    released = {release.trait for release in scenario.plan.introductions if release.count}
    straying = scenario.straying
    strays = any(own.straying.rate for own in scenario.river_scenarios) or bool(
        straying.matrix or straying.distance_sensitivity is not None
    )
    strays |= any(change.parameter == "straying.rate" for change in scenario.plan.environment)
    return len({*founders, *released}) > 1 and bool(released or strays)


# ── The time to recover from a disturbance ────────────────────────────────────────────────────────

RECOVERED = 0.9
_YEARS_BEFORE = 24


def recovery_time(fish: np.ndarray, year: int) -> float:
    """Return the years from a disturbance until every river is back at 90% of its earlier size.

    That size is the mean of up to 24 years before. The result is NaN if the stock never recovers.
    Rivers are matched by rank, so it also counts if the large and the small river have swapped.
    """
    before = np.sort(fish[max(year - _YEARS_BEFORE, 0) : year], axis=1).mean(axis=0)
    back = (np.sort(fish[year:], axis=1) >= RECOVERED * before).all(axis=1)
    return float(back.argmax()) if back.any() else np.nan


def recoveries(scenario: Scenario, history: History) -> list[Measure]:
    """Return, for each disturbance, whether the stock recovered and how many years that took."""
    disturbance_years = sorted(
        {d.year for d in scenario.plan.disturbances if d.year <= history.last_year}
    )
    measures = []
    for position, year in enumerate(disturbance_years, start=1):
        suffix, after = (
            f"_{position}" if position > 1 else "",
            f"after the disturbance of year {scenario.calendar(year)}",
        )
        time, comparison_with_limit = (
            recovery_time(history.series["fish"], year),
            LimitComparison(scenario, history),
        )
        measure = Measure(f"recovery_time{suffix}", f"Years to recover {after}, where it did", time)
        if comparison_with_limit.limit:
            copies = np.moveaxis(comparison_with_limit.limit.copies["fish"], 1, 0)
            times = np.array([recovery_time(fish, year) for fish in copies])
            measure = comparison_with_limit.with_prediction(
                measure, times, lambda t: max(2, TOLERANCES["recovery"] * t)
            )
        names = f"recovered{suffix}", f"Share that recovered {after}"
        measures += [measure, Measure(*names, float(time >= 0), is_event=True)]
    return measures


# ── Why a projection misses an analytical value ───────────────────────────────────────────────────
# A cause is reported only if changing it in the projection closes the gap. If no test does, the
# note states the gap without a cause.

_MORE_YEARS = 2000
LAST_YEARS = slice(-_MORE_YEARS // 10, None)  # These are the last years of the longer projection.
_MOST_LEFT = 0.5  # A cause must account for at least half of the gap.


@lru_cache(maxsize=8)
def longer_projection(scenario: Scenario) -> Series | None:
    """Project the last year's conditions for many more years, if they are constant."""
    if final_epoch(scenario) is None:
        return None
    longer = scenario.replaced(years=scenario.years + _MORE_YEARS)
    epoch = final_epoch(longer)
    # A change that is planned for after the run's end would begin a new epoch.
    return reference_of(longer).project(longer) if epoch and epoch.first <= scenario.years else None


def long_run_values(scenario: Scenario, yearly: YearlyStatistic) -> tuple[float, float]:
    """Return a quantity's projected means in the last two tenths of a much longer run.

    They are NaN if the conditions keep changing, or if the longer run cannot be projected.
    """
    series = longer_projection(scenario)
    if series is None:
        return np.nan, np.nan
    earlier, later = np.array_split(yearly(series)[-_MORE_YEARS // 5 :], 2)
    return float(finite_mean(earlier)), float(finite_mean(later))


def closes_the_gap(now: float, changed: float, target: float) -> bool:
    """Return whether a `changed` projection is much nearer to the `target` than the present one."""
    return abs(changed - target) <= _MOST_LEFT * abs(now - target)


def too_few_years(
    scenario: Scenario,
    yearly: YearlyStatistic,
    now: float,
    target: float,
    later_target: float | None = None,
) -> Note | None:
    """Return the length of the run as the cause of a gap, or None if more years would not help.

    `later_target` is the analytical value at the end of the longer projection, if it has moved.
    """
    shift = 0.0 if later_target is None else later_target - target
    if not closes_the_gap(now, long_run_values(scenario, yearly)[1] - shift, target):
        return None
    return Note("too_short_for_equilibrium", years=scenario.years)


# ── No verdicts where a scenario uses a key that the projection lacks ─────────────────────────────


@lru_cache(maxsize=16)  # It is called for every replicate.
def uncovered_notes(scenario: Scenario) -> list[Note]:
    """Return a note for each key in use that the projection does not model.

    A key is in use if it differs from its default in any river or in any year.
    """
    marks = {key.name: mark for key in keys_of(type(scenario)) if (mark := key.mark(NotProjected))}
    if not marks:
        return []
    given = given_keys(scenario) | {key for river in scenario.rivers for key in river.set}
    for change in scenario.changing:
        given |= {change.parameter, f"rivers.{change.parameter}"}
    in_use = {".".join(part for part in split_key(key) if not part.isdecimal()) for key in given}
    return [
        Note("projection_lacks_key", key=name, why=mark.why)
        for name, mark in marks.items()
        if any(f"{key}.".startswith(f"{name}.") for key in in_use)
    ]


def withhold_uncovered_verdicts(scenario: Scenario, findings: Findings) -> Findings:
    """Return the findings, stripped of their verdicts if the projection ignores a key in use."""
    if notes := uncovered_notes(scenario):
        note = paragraph(*notes)
        findings.measures = [replace(unjudged(one), note=note) for one in findings.measures]
    return findings
