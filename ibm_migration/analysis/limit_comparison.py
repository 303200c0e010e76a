"""A replicate beside its own infinite-stock limit, and the papers' values beside that."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ibm_migration.analysis.catch_variability import steadiness
from ibm_migration.analysis.extinction_risk import fate_of
from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import has_environmental_noise, limit_for
from ibm_migration.analysis.intervals import series_interval
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure, mean_of, ratio_of
from ibm_migration.reference.landscape import Series, share
from ibm_migration.scenario import Scenario
from ibm_migration.support.number_formats import number

PROJECTION = "projection under the same schedule"
NEGLIGIBLE = 0.2  # of a tolerance
_FEW = 30  # fish

Names = tuple[str, str]  # a quantity, and its meaning
Yearly = Callable[[Series], np.ndarray]  # from columns whose last axis is the site
Tolerance = Callable[[float], float]  # from the predicted value


@dataclass(frozen=True)
class PerformanceMeasures:
    """What a manager asks of one model, beside its counts and risks."""

    yearly: dict[str, Yearly] = field(default_factory=dict)
    at_the_end: dict[str, int] = field(default_factory=dict)  # columns, and over how many years


def fixed(kind: str, unit: float = 1.0) -> Tolerance:
    return lambda level: TOLERANCES[kind] * unit


def relative(kind: str, at_least_of: float = 20) -> Tolerance:
    """A share of the prediction. The default floor makes 5% at least one fish."""
    return lambda level: TOLERANCES[kind] * max(level, at_least_of)


def total(column: str) -> Yearly:
    return lambda series: series[column].sum(axis=-1)


def at(column: str, site: int) -> Yearly:
    return lambda series: series[column][..., site]


def stock_mean(series: Series, column: str, weight: str) -> np.ndarray:
    """A trait's mean over all rivers, by year."""
    weights = np.where(np.isfinite(series[column]), series[weight], 0)
    return share((np.nan_to_num(series[column]) * weights).sum(axis=-1), weights.sum(axis=-1))


def finite_mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    return share(np.nan_to_num(values).sum(axis=axis), np.isfinite(values).sum(axis=axis))


class LimitComparison:
    """Applies one statistic to the fish and to their limit, so that like meets like."""

    def __init__(self, scenario: Scenario, history: History) -> None:
        self.scenario, self.history = scenario, history
        self.limit, self.excuse = limit_for(scenario, history), ""
        if self.limit is None:
            self.excuse = (
                "The projection is too costly here, or needs too fine a grid, "
                "so it was skipped and means get no verdict."
            )
        elif self.limit.last_year < history.last_year:
            self.limit = None
            self.excuse = "An infinite stock grows without bound here, so means get no verdict."
        elif fate_of(self.limit) != "persists":
            self.limit = None
            self.excuse = "An infinite stock dies out here, so the survivors' means get no verdict."

    def mean(
        self, names: Names, yearly: Yearly, tolerance: Tolerance, years: slice | None = None
    ) -> Measure:
        """The verdict goes by the yearly gap, since the limit may move as the fish do."""
        years = years or summary_years(self.scenario)
        observed = yearly(self.history.series)[years]
        if self.limit is None:
            return replace(mean_of(*names, observed), note=self.excuse)
        paths = yearly(self.limit.copies)[years]
        path = finite_mean(paths, axis=1)
        both = np.isfinite(observed) & np.isfinite(path)
        gaps = (observed - path)[both] + finite_mean(path[both])
        measure = mean_of(*names, gaps)
        if has_environmental_noise(
            self.scenario
        ):  # which the gap leaves out, and the mean must not
            interval = series_interval(observed[both])
            measure = replace(measure, interval=interval, paired_interval=measure.interval)
        return self.beside(measure, finite_mean(paths[both]), tolerance)

    def ratio(
        self, names: Names, top: Yearly, bottom: Yearly, tolerance: Tolerance, years: slice
    ) -> Measure:
        series = self.history.series
        measure = ratio_of(*names, top(series)[years], bottom(series)[years], Expected())
        if self.limit is None:
            return measure
        sums = (of(self.limit.copies)[years].sum(axis=0) for of in (top, bottom))
        return self.beside(measure, share(*sums), tolerance)

    def beside(
        self, measure: Measure, values: np.ndarray, tolerance: Tolerance, source: str = PROJECTION
    ) -> Measure:
        """Set a measure beside what the limit's copies gave for it, if they gave one thing."""
        values = values[np.isfinite(values)]
        if self.limit is None or not len(values):
            return measure
        level = float(values.mean())
        # Copies of an unstable stock may have ended up apart; others only sample the same noise.
        allowed = 0.5 if self.limit.is_unstable else 0.25 * np.sqrt(len(values))
        if values.std() <= allowed * tolerance(level):
            return replace(measure, expected=Expected(level, source, tolerance(level)))
        note = (
            f"{measure.meaning}: even in an infinite stock chance decides it, between "
            f"{number(values.min(), 3)} and {number(values.max(), 3)}, so it gets no verdict."
        )
        return replace(measure, expected=Expected(level, "mean of what chance gives"), note=note)

    def abundances(self, by_name: bool = True, by_rank: bool = True) -> list[Measure]:
        """Mean fish after burn-in. Where chance picks the large river, rivers go by rank too."""
        fish, sites = relative("abundance"), self.scenario.sites
        measures = [self.mean(("mean_fish", "Fish in all"), total("fish"), fish)]
        measures[0] = replace(measures[0], note=measures[0].note or self._bottleneck())
        if len(sites) > 1:
            named = [
                self.mean((f"mean_fish_{name}", f"Fish in {name}"), at("fish", site), fish)
                for site, name in enumerate(sites if by_name else ())
            ]
            measures += named
            if by_rank and self.limit and not (by_name and all(one.is_judged for one in named)):
                measures += self._ranked()
        if self.scenario.plan.harvest:
            names, years = ("catch", "Catch per year"), summary_years(self.scenario)
            measures.append(mean_of(*names, total("catch")(self.history.series)[years]))
            if self.limit and "catch" in self.limit.copies and measures[-1].observed:
                measures[-1] = self.mean(names, total("catch"), fish)
            measures += steadiness(self.scenario, self.history)
        return measures

    def _bottleneck(self) -> str:
        path = self.limit.path if self.limit else {"fish": np.zeros((2, 1))}
        young = path.get("births", path["fish"])[1:].sum(axis=1)
        young = young[young > 0]
        if not len(young) or not young.min() < _FEW < young.mean() / 5:
            return ""
        return (
            f"An infinite stock comes through a year class of {number(young.min(), 2)} fish. A "
            "real one can lose such a class, or its genes, and then stays below the prediction."
        )

    def _ranked(self) -> list[Measure]:
        years = summary_years(self.scenario)

        def in_place(rank: int) -> Yearly:
            def yearly(series: Series) -> np.ndarray:
                order = np.argsort(-series["fish"][years].mean(axis=0), axis=-1)
                return np.take_along_axis(series["fish"], order[None, ..., [rank - 1]], -1)[..., 0]

            return yearly

        ranks = {1: "largest", len(self.scenario.sites): "smallest"}
        return [
            self.mean(
                (f"fish_in_{name}", f"Fish in the {name} river"),
                in_place(rank),
                relative("abundance"),
            )
            for rank, name in ranks.items()
        ]


def unjudged(measure: Measure) -> Measure:
    return replace(measure, expected=replace(measure.expected, tolerance=np.nan))


def with_paper(
    measures: list[Measure], papers: list[Expected], suffix: str, cause: str
) -> list[Measure]:
    """Where the limit is the paper's value, say so. Elsewhere that value stands beside it."""
    gaps = [
        abs(paper.value - one.expected.value) / one.expected.tolerance if one.is_judged else 0.0
        for one, paper in zip(measures, papers, strict=True)
    ]
    if any(one.is_judged for one in measures) and max(gaps) <= NEGLIGIBLE:
        return [
            replace(one, expected=replace(paper, tolerance=one.expected.tolerance))
            for one, paper in zip(measures, papers, strict=True)
        ]
    besides = [
        replace(one, quantity=f"{one.quantity}_{suffix}", expected=paper, note="")
        for one, paper in zip(measures, papers, strict=True)
    ]
    if max(gaps) > NEGLIGIBLE:
        told = next(index for index, gap in enumerate(gaps) if gap > NEGLIGIBLE)
        note = (
            f"{measures[told].meaning}: theory ({papers[told].reference}) gives "
            f"{number(papers[told].value)}, but an infinite stock "
            f"{number(measures[told].expected.value)}, because {cause}. Verdicts are against "
            "the infinite stock."
        )
        besides[told] = replace(besides[told], note=note)
    return measures + besides


def with_pace_note(measure: Measure) -> Measure:
    """For a trait that evolves by mutation among clones, where the fish are behind or ahead."""
    if not abs(measure.observed - measure.expected.value) > measure.expected.tolerance:
        return measure
    note = (
        "An infinite stock of clones holds every rare mutant at once, so it evolves faster than a "
        "real one, which must wait for them. That gap closes only slowly as scale grows."
    )
    return replace(measure, note=measure.note or note)


def can_change(scenario: Scenario, founders: list[float]) -> bool:
    """Whether selection has anything to choose from without mutation: unlike fish that meet."""
    released = {release.trait for release in scenario.plan.introductions if release.count}
    straying = scenario.straying
    strays = any(own.straying.rate for own in scenario.locals) or bool(
        straying.matrix or straying.distance_sensitivity is not None
    )
    strays |= any(change.parameter == "straying.rate" for change in scenario.plan.environment)
    return len({*founders, *released}) > 1 and bool(released or strays)
