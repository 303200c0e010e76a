"""The life-span model beside its theory: attractors, invasions and their outcomes."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ibm_migration.analysis.attractors import Detection, Stretch, detect_attractors
from ibm_migration.analysis.cycles import cycle_measures, oscillates, oscillation_measures
from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.infinite_stock_limits import planned_projection
from ibm_migration.analysis.invasions import (
    Invasion,
    dated_rows,
    find_invasions,
    outcome_headline,
    outcome_measures,
)
from ibm_migration.analysis.limit_comparison import (
    PROJECTION,
    LimitComparison,
    PerformanceMeasures,
    can_change,
    fixed,
    stock_mean,
    unjudged,
    with_pace_note,
    with_paper,
)
from ibm_migration.analysis.portfolio_measures import portfolios
from ibm_migration.analysis.summary_periods import ran_to_the_end, summary_years
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure, mean_of, within_share
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.lifespan.attractor_catalogue import attractors, name_years
from ibm_migration.reference.lifespan.initial_state import starting_attractor
from ibm_migration.reference.lifespan.invasion import OUTCOMES, early_growth
from ibm_migration.reference.lifespan.prediction import ess_in, is_plain, planned_invasion
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import rivers_at_start

_RARE_YEARS = 12  # at least; invasion growth is measured over whole life-spans
_SURELY_GONE = 0.05  # fish


def detect(scenario: LifespanScenario, series: dict[str, np.ndarray], site: int) -> Detection:
    """The attractors of a river's nursery survival, for as long as it had fish."""
    lived = np.trim_zeros(series["fish"][:, site], "b")
    survival = series["environment"][: max(len(lived), 1), site]
    first = int(np.isnan(survival[0]))
    longest = max(16, 4 * scenario.lifespan.years[1])
    return detect_attractors(survival[first:], first_year=first, max_period=longest)


def analyse_replicate(scenario: LifespanScenario, history: History) -> Findings:
    tables: dict[str, list[dict[str, Any]]] = {"attractors": [], "switches": [], "invasions": []}
    invasions: list[Invasion] = []
    for site, river in enumerate(scenario.sites):
        detection = detect(scenario, history.series, site)
        here = invasions_in(scenario, history, site, detection)
        invasions += here
        where = {"replicate": history.replicate, "site": river}
        for name, rows in dated_rows(scenario.calendar(0), detection, here).items():
            tables[name] += [where | row for row in rows]
    names = "switched", "Share of replicates with any switch of attractor or phase"
    measures = [
        *_outcomes(scenario, invasions),
        *_invasion_growth(scenario, history, invasions),
        Measure(*names, float(bool(tables["switches"])), is_event=True),
    ]
    if ran_to_the_end(history):
        measures += _levels(scenario, history, detection.stretches[-1])
        measures += portfolios(scenario, history, ("fish_short", "fish_long"))
    planned = planned_invasion(scenario)
    labels = {
        "outcome": invasions[0].outcome if invasions else None,
        "outcome_predicted": planned.result.outcome if planned else None,
        "final_attractor": detection.stretches[-1].later_by(scenario.calendar(0)).label
        if len(scenario.sites) == 1
        else None,
    }
    return Findings(measures, tables, labels)


def performance_measures(scenario: LifespanScenario) -> PerformanceMeasures:
    return PerformanceMeasures()


def analyse_replicates(
    scenario: LifespanScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    outcomes = [row["outcome"] for _, found in examined for row in found.tables["invasions"]]
    return Findings(summary={"outcomes": {name: outcomes.count(name) for name in OUTCOMES}})


def invasions_in(
    scenario: LifespanScenario, history: History, site: int, detection: Detection
) -> list[Invasion]:
    if scenario.traits.alpha.dimorphic and not scenario.plan.introductions:
        return []  # there is no resident to invade
    fish, invaders, released = (
        history.series[n][:, site] for n in ("fish", "invaders", "released")
    )
    hatchery = any(release.every for release in scenario.plan.introductions)
    releases = [] if hatchery else np.flatnonzero(released).tolist()
    start = starting_attractor(rivers_at_start(scenario)[site])
    return find_invasions(
        fish, invaders, releases, detection.stretches, (start and start.rhythm) or None
    )


headline = outcome_headline


@lru_cache(maxsize=64)
def _is_over_in_time(scenario: LifespanScenario) -> bool:
    """Whether an infinite stock shows the invasion's final outcome within the run's years."""
    planned, path = planned_invasion(scenario), planned_projection(scenario)
    if planned is None or path is None or "invaders" not in path:
        return False
    # Each stock is there until it falls for good to where a real one has surely gone.
    invaders, residents = (
        np.where(np.maximum.accumulate(fish[::-1])[::-1] > _SURELY_GONE, fish, 0)
        for fish in (path["invaders"][:, 0], (path["fish"] - path["invaders"])[:, 0])
    )
    stretches = detect(scenario, path, 0).stretches
    found = find_invasions(residents + invaders, invaders, [], stretches, planned.resident.rhythm)
    return bool(found) and found[0].outcome == planned.result.outcome != "undecided"


def _outcomes(scenario: LifespanScenario, invasions: list[Invasion]) -> list[Measure]:
    planned = planned_invasion(scenario)
    if planned is None:
        return outcome_measures(invasions, None, "")
    measures = outcome_measures(invasions, planned.result.outcome, "deterministic outcome")
    if _is_over_in_time(scenario):
        return measures
    note = (
        "Even in an infinite stock the invasion's outcome cannot be told within these years, "
        "so it gets no verdict. Try a longer run."
    )
    return [replace(unjudged(one), note=note) for one in measures]


def _invasion_growth(
    scenario: LifespanScenario, history: History, invasions: list[Invasion]
) -> list[Measure]:
    planned, life = planned_invasion(scenario), rivers_at_start(scenario)[0].lifespan
    years = math.lcm(*life.years) * math.ceil(_RARE_YEARS / math.lcm(*life.years))
    if years > 2 * _RARE_YEARS:  # by then the invader is no longer rare
        years = life.years[1] * math.ceil(_RARE_YEARS / life.years[1])
    if not (planned and invasions) or invasions[0].year + years > history.last_year:
        return []

    def growth(series: Series, year: int) -> float:
        invaders = series["invaders"][year:, 0]
        return float(invaders[years] / invaders[0]) ** (1 / years)

    names = "invasion_growth", f"Invaders' growth per year, over their first {years} years"
    measure = Measure(*names, growth(history.series, invasions[0].year), years=years)
    path = planned_projection(scenario)
    # In chaos, the years that the invaders meet are not predictable.
    if not (planned.resident.period and path) or planned.year + years > scenario.years:
        return [measure]
    expected = Expected(growth(path, planned.year), PROJECTION, TOLERANCES["invasion_growth"])
    rare = early_growth(life, planned.resident, planned.release.trait, planned.year, years)
    return with_paper(
        [replace(measure, expected=expected)],
        [Expected(rare, "growth while rare")],
        "vs_rare",
        "so many invaders are not rare, and crowd their own nursery",
    )


def _levels(scenario: LifespanScenario, history: History, final: Stretch) -> list[Measure]:
    alpha, planned = scenario.traits.alpha, planned_invasion(scenario)
    judge, plain = LimitComparison(scenario, history), is_plain(scenario)
    stays = planned and planned.result.outcome in ("coexistence", "replacement")
    on_attractor = plain and not alpha.varies_continuously and not stays
    measures = _on_attractor(scenario, history, final) if on_attractor else []
    measures += judge.abundances()
    cycles = _cycles(scenario) if on_attractor else []
    # An infinite stock has its mutants at once. One with less than a mutant a year is mostly pure.
    mutants = alpha.mutation_rate * history.series["births"].sum(axis=1).mean()
    if on_attractor and alpha.evolves and mutants < 1:
        young = history.series["births"][summary_years(scenario)].astype(float)
        cycles = [np.resize(cycle, young.shape) for cycle in cycles]
        if cycles and oscillates(judge, "births"):
            measures += cycle_measures(judge, young, "young", cycles)
        return measures
    measures += oscillation_measures(judge, "births", "young", cycles)
    founders = [river.traits.alpha.initial for river in scenario.locals]
    is_free = alpha.evolves or can_change(scenario, founders)
    is_free |= alpha.dimorphic and any(0 < share < 1 for share in founders)
    if on_attractor and not alpha.evolves:
        return measures
    names = "mean_alpha", "Mean α of the young"
    trait = judge.mean(names, lambda of: stock_mean(of, "alpha", "fish"), fixed("trajectory"))
    if alpha.evolves and alpha.inheritance == "clonal":
        trait = with_pace_note(trait)
    measures.append(trait if is_free else unjudged(trait))
    if alpha.varies_continuously and (ess := ess_in(scenario, scenario.years)) is not None:
        # No verdict: mutation holds the mean off an ESS at the boundary.
        beside = Expected(ess, "steady-state ESS")
        measures.append(replace(trait, quantity="alpha_vs_ess", expected=beside, note=""))
    return measures


def _cycles(scenario: LifespanScenario) -> list[np.ndarray]:
    """The young over one period, on each of the resident's cycles."""
    river = rivers_at_start(scenario)[0]
    known = attractors(river.lifespan, river.traits.alpha.initial)
    return [one.young * river.scale for one in known[:40] if (one.period or 0) > 1]


@lru_cache(maxsize=64)
def _predicted_levels(scenario: LifespanScenario) -> dict[str, dict[str, float]]:
    """Mean E in good and in bad years, for each of the resident's attractors, by rhythm."""
    river, levels = rivers_at_start(scenario)[0], {}
    for one in attractors(river.lifespan, river.traits.alpha.initial):
        if one.period:
            names = np.array(list(name_years(one.environment) if one.period > 1 else "s"))
            levels[one.rhythm] = {
                str(n): float(one.environment[names == n].mean()) for n in set(names)
            }
    return levels


def _on_attractor(scenario: LifespanScenario, history: History, final: Stretch) -> list[Measure]:
    """Nursery survival in years without invaders, beside that of the final attractor."""
    known, rhythm = _predicted_levels(scenario), final.rhythm
    match = next((k for k in known if len(k) == len(rhythm) and rhythm in 2 * k), None)
    if match is None:
        return []
    years = np.arange(max(final.first_year, scenario.first_summary_year), final.last_year + 1)
    years = years[history.series["invaders"][years, 0] == 0]
    names = np.array(list("s" if final.kind == "steady" else rhythm))
    kinds = {
        "h": ("good_year_survival", "Nursery survival (E) in good years"),
        "l": ("bad_year_survival", "Nursery survival (E) in bad years"),
        "s": ("nursery_survival", "Nursery survival (E)"),
    }
    return [
        mean_of(
            *kinds[name],
            history.series["environment"][years[names[years % len(names)] == name], 0],
            within_share(known[match][name], "the attractor that the run ended on", "abundance"),
        )
        for name in sorted(known[match])
    ]
