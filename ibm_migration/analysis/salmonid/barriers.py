"""This module measures how building or removing a barrier affects the migrants above it."""

from dataclasses import replace

import numpy as np

from ibm_migration.analysis.limit_comparison import LimitComparison, relative_tolerance, unjudged
from ibm_migration.analysis.verdicts import Measure, Row
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import from_the_sea_up

_QUANTITY = "migrants_above_barrier"


def barrier_measures(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Return the mean numbers of migrants that spawn above the first barrier that changes.

    Each mean covers up to one generation: the last before the change, the last while it applies,
    and, if the change is undone, the last of the run. They get no verdict.
    """
    steps = (one for one in scenario.plan.environment if _changes_a_barrier(one, scenario.years))
    if (step := next(steps, None)) is None or not scenario.is_path_taken(0):
        return []
    above = set(scenario.sites_of(step))
    named = ", ".join(step.rivers or ["the river's mouth"])
    for site in from_the_sea_up(scenario.below):
        if scenario.below[site] in above:
            above.add(site)

    def migrants(series: Series) -> np.ndarray:
        return (series["migrant_females"] + series["migrant_males"])[..., sorted(above)].sum(-1)

    first, last = step.from_year, min(step.until_year or scenario.years, scenario.years)
    old_rate, new_rate = (
        comparison_with_limit.history.schedule.at(y)[step.parameter].sum()
        for y in (first - 1, first)
    )
    change = "built" if new_rate < old_rate else "removed"
    generation, dated = scenario.generation, scenario.calendar
    stretches = {
        "before": (
            0,
            first - 1,
            f"before the dam or barrier at {named} is {change} in year {dated(first)}",
        ),
        "during": (first, last, f"by year {dated(last)}"),
    }
    if last < scenario.years:
        undone = "is removed" if new_rate < old_rate else "is back"
        stretches["after"] = (
            last + 1,
            scenario.years,
            f"by year {dated(scenario.years)}, after it {undone} in year {dated(last + 1)}",
        )
    measures = []
    for name, (start, end, words) in stretches.items():
        years = slice(max(end + 1 - generation, start), end + 1)
        names = f"{_QUANTITY}_{name}", f"Migrants that spawn upstream, {words}"
        measures.append(
            replace(
                unjudged(
                    comparison_with_limit.mean(
                        names, migrants, relative_tolerance("abundance"), years
                    )
                ),
                note="",
            )
        )
    return measures


def _changes_a_barrier(change: Change, years: int) -> bool:
    """Return whether a change is a step in a barrier's passage or survival during the run."""
    is_passage = change.parameter in ("passage_up", "passage_down", "survival_up")
    return change.kind == "step" and is_passage and 1 <= change.from_year <= years


def barrier_headline(rows: dict[str, Row]) -> str | None:
    """Return a sentence on the migrants above a barrier before and after it changed, if one did."""
    told = [
        f"{row['observed']:,.0f} {row['meaning'].removeprefix('Migrants that spawn upstream, ')}"
        for name, row in rows.items()
        if name.startswith(_QUANTITY)
    ]
    return (
        f"The yearly number of migrants that spawn upstream is {'; '.join(told)}." if told else None
    )
