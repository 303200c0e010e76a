"""The comparison of the life-span model's attractors and invasions with its theory.

Start with `analyse_replicate`.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ibm_migration.analysis.attractors import (
    Detection,
    Invasion,
    Stretch,
    attractor_and_invasion_rows,
    detect_attractors,
    find_invasions,
    outcome_headline,
    outcome_measures,
)
from ibm_migration.analysis.history import (
    Findings,
    History,
    first_summary_year,
    noise_free_projection,
    ran_to_the_end,
    summary_years,
)
from ibm_migration.analysis.limit_comparison import (
    PROJECTION,
    FollowedQuantity,
    LimitComparison,
    PerformanceMeasures,
    absolute_tolerance,
    has_variation_to_select,
    stock_mean,
    unjudged,
    with_analytical_values,
    with_mutation_limit_note,
)
from ibm_migration.analysis.variability import (
    cycle_measures,
    oscillates,
    oscillation_measures,
    stock_portfolio_measures,
)
from ibm_migration.analysis.verdicts import (
    TOLERANCES,
    Expected,
    Measure,
    Row,
    expected_within_share,
    mean_of,
)
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.lifespan import (
    OUTCOMES,
    attractors,
    early_growth,
    ess_in,
    is_paper_setting,
    label_good_and_bad_years,
    planned_invasion,
    starting_attractor,
)
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import rivers_at_start
from ibm_migration.support.notes import Note

_RARE_YEARS = 12  # Invasion growth is measured over whole life-spans, for at least this many years.
_EXTINCT_BELOW = 0.05  # Where fewer fish are expected, a finite stock is almost surely extinct.


def detect_survival_attractors(
    scenario: LifespanScenario, series: dict[str, np.ndarray], site: int
) -> Detection:
    """Detect the attractors in a river's nursery survival, over the years until its last fish."""
    lived = np.trim_zeros(series["fish"][:, site], "b")
    survival = series["environment"][: max(len(lived), 1), site]
    first = int(np.isnan(survival[0]))
    longest = max(16, 4 * scenario.lifespan.years[1])
    return detect_attractors(survival[first:], first_year=first, max_period=longest)


def analyse_replicate(scenario: LifespanScenario, history: History) -> Findings:
    """Find one replicate's attractors and invasions, and compare them and its means with theory."""
    tables: dict[str, list[dict[str, Any]]] = {"attractors": [], "switches": [], "invasions": []}
    invasions: list[Invasion] = []
    for site, river in enumerate(scenario.sites):
        detection = detect_survival_attractors(scenario, history.series, site)
        here = invasions_in(scenario, history, site, detection)
        invasions += here
        where = {"replicate": history.replicate, "site": river}
        for name, rows in attractor_and_invasion_rows(
            scenario.calendar(0), detection, here
        ).items():
            tables[name] += [where | row for row in rows]
    names = "switched", "Share of replicates with any switch of attractor or phase"
    measures = [
        *_compare_outcomes(scenario, invasions),
        *_invasion_growth(scenario, history, invasions),
        Measure(*names, float(bool(tables["switches"])), is_event=True),
    ]
    if ran_to_the_end(history):
        measures += _long_term_measures(scenario, history, detection.stretches[-1])
        measures += stock_portfolio_measures(scenario, history, ("fish_short", "fish_long"))
    elif not history.stop_reason:
        measures += LimitComparison(scenario, history).abundances()
    planned = planned_invasion(scenario)
    labels = {
        "outcome": invasions[0].outcome if invasions else None,
        "outcome_predicted": planned.result.outcome if planned else None,
        "final_attractor": detection.stretches[-1].later_by(scenario.calendar(0)).label
        if len(scenario.sites) == 1
        else None,
    }
    return Findings(measures, tables, labels)


def leads_with_theory(rows: dict[str, Row]) -> bool:
    return True


def followed_quantities(scenario: LifespanScenario) -> list[FollowedQuantity]:
    return []


def performance_measures(scenario: LifespanScenario) -> PerformanceMeasures:
    return PerformanceMeasures()


def analyse_replicates(
    scenario: LifespanScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    """Count the invasions with each outcome, over all replicates."""
    outcomes = [row["outcome"] for _, found in examined for row in found.tables["invasions"]]
    return Findings(summary={"outcomes": {name: outcomes.count(name) for name in OUTCOMES}})


def invasions_in(
    scenario: LifespanScenario, history: History, site: int, detection: Detection
) -> list[Invasion]:
    """Return the invasions in one river. Repeated stocking does not start a new one each time."""
    if scenario.traits.alpha.dimorphic and not scenario.plan.introductions:
        return []  # Both types are present from the start, so neither is an invader.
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
def _invasion_ends_in_time(scenario: LifespanScenario) -> bool:
    """Return whether an infinite stock shows the invasion's final outcome within the run."""
    planned, path = planned_invasion(scenario), noise_free_projection(scenario)
    if planned is None or path is None or "invaders" not in path:
        return False
    # An infinite stock never reaches zero, so it counts as extinct once it stays very small.
    invaders, residents = (
        np.where(np.maximum.accumulate(fish[::-1])[::-1] > _EXTINCT_BELOW, fish, 0)
        for fish in (path["invaders"][:, 0], (path["fish"] - path["invaders"])[:, 0])
    )
    stretches = detect_survival_attractors(scenario, path, 0).stretches
    found = find_invasions(residents + invaders, invaders, [], stretches, planned.resident.rhythm)
    return bool(found) and found[0].outcome == planned.result.outcome != "undecided"


def _compare_outcomes(scenario: LifespanScenario, invasions: list[Invasion]) -> list[Measure]:
    """Compare the invasions' outcomes with the deterministic outcome, if the run is long enough."""
    planned = planned_invasion(scenario)
    if planned is None:
        return outcome_measures(invasions, None, "")
    measures = outcome_measures(invasions, planned.result.outcome, "deterministic outcome")
    if _invasion_ends_in_time(scenario):
        return measures
    return [replace(unjudged(one), note=Note("invasion_has_not_ended")) for one in measures]


def _invasion_growth(
    scenario: LifespanScenario, history: History, invasions: list[Invasion]
) -> list[Measure]:
    """Compare the invaders' yearly growth factor in their first years with theory."""
    planned, life = planned_invasion(scenario), rivers_at_start(scenario)[0].lifespan
    years = math.lcm(*life.years) * math.ceil(_RARE_YEARS / math.lcm(*life.years))
    if years > 2 * _RARE_YEARS:  # By then the invader would no longer be rare.
        years = life.years[1] * math.ceil(_RARE_YEARS / life.years[1])
    if not (planned and invasions) or invasions[0].year + years > history.last_year:
        return []

    def growth(series: Series, year: int) -> float:
        invaders = series["invaders"][year:, 0]
        return float(invaders[years] / invaders[0]) ** (1 / years)

    names = "invasion_growth", f"Invaders' growth per year, over their first {years} years"
    measure = Measure(*names, growth(history.series, invasions[0].year), years=years)
    path = noise_free_projection(scenario)
    # On a chaotic attractor, the conditions that the invaders meet cannot be predicted.
    if not (planned.resident.period and path) or planned.year + years > scenario.years:
        return [measure]
    expected = Expected(growth(path, planned.year), PROJECTION, TOLERANCES["invasion_growth"])
    rare = early_growth(life, planned.resident, planned.release.trait, planned.year, years)
    return with_analytical_values(
        [replace(measure, expected=expected)],
        [Expected(rare, "growth while rare")],
        "vs_rare",
        lambda *_: Note("invaders_are_not_rare"),
    )


def _long_term_measures(
    scenario: LifespanScenario, history: History, final: Stretch
) -> list[Measure]:
    """Compare a replicate's nursery survival, abundance, cycles and mean α with theory."""
    alpha, planned = scenario.traits.alpha, planned_invasion(scenario)
    comparison_with_limit, plain = LimitComparison(scenario, history), is_paper_setting(scenario)
    invader_stays = planned and planned.result.outcome in ("coexistence", "replacement")
    on_attractor = plain and not alpha.varies_continuously and not invader_stays
    measures = _survival_on_attractor(scenario, history, final) if on_attractor else []
    measures += comparison_with_limit.abundances()
    cycles = _resident_cycles(scenario) if on_attractor else []
    # An infinite stock contains every mutant at once. A stock with less than one mutant a year is
    # mostly pure, so it is compared with the resident's own cycles instead.
    mutants = alpha.mutation_rate * history.series["births"].sum(axis=1).mean()
    if on_attractor and alpha.evolves and mutants < 1:
        young = history.series["births"][summary_years(scenario)].astype(float)
        cycles = [np.resize(cycle, young.shape) for cycle in cycles]
        if cycles and oscillates(comparison_with_limit, "births"):
            measures += cycle_measures(comparison_with_limit, young, "young", cycles)
        return measures
    measures += oscillation_measures(comparison_with_limit, "births", "young", cycles)
    founders = [river.traits.alpha.initial for river in scenario.river_scenarios]
    alpha_can_change = alpha.evolves or has_variation_to_select(scenario, founders)
    alpha_can_change |= alpha.dimorphic and any(0 < share < 1 for share in founders)
    if on_attractor and not alpha.evolves:
        return measures
    names = "mean_alpha", "Mean α of the young"
    trait = comparison_with_limit.mean(
        names, lambda of: stock_mean(of, "alpha", "fish"), absolute_tolerance("trajectory")
    )
    if alpha.evolves and alpha.inheritance == "clonal":
        trait = with_mutation_limit_note(trait, alpha.initial)
    measures.append(trait if alpha_can_change else unjudged(trait))
    if alpha.varies_continuously and (ess := ess_in(scenario, scenario.years)) is not None:
        # There is no verdict, because mutation keeps the mean away from an ESS at the boundary.
        at_ess = Expected(ess, "steady-state ESS")
        measures.append(replace(trait, quantity="alpha_vs_ess", expected=at_ess, note=None))
    return measures


def _resident_cycles(scenario: LifespanScenario) -> list[np.ndarray]:
    """Return the yearly numbers of young over one period, for each of the resident's cycles."""
    river = rivers_at_start(scenario)[0]
    known = attractors(river.lifespan, river.traits.alpha.initial)
    return [one.young * river.scale for one in known[:40] if (one.period or 0) > 1]


@lru_cache(maxsize=64)
def _predicted_survival(scenario: LifespanScenario) -> dict[str, dict[str, float]]:
    """Return the mean nursery survival (E) on each of the resident's periodic attractors.

    The result is keyed by the attractor's rhythm, and then by the kind of year: good (h), bad (l)
    or steady (s).
    """
    river, levels = rivers_at_start(scenario)[0], {}
    for one in attractors(river.lifespan, river.traits.alpha.initial):
        if one.period:
            names = np.array(
                list(label_good_and_bad_years(one.environment) if one.period > 1 else "s")
            )
            levels[one.rhythm] = {
                str(n): float(one.environment[names == n].mean()) for n in set(names)
            }
    return levels


def _survival_on_attractor(
    scenario: LifespanScenario, history: History, final: Stretch
) -> list[Measure]:
    """Compare nursery survival in the years without invaders with that on the final attractor."""
    known, rhythm = _predicted_survival(scenario), final.rhythm
    match = next((k for k in known if len(k) == len(rhythm) and rhythm in 2 * k), None)
    if match is None:
        return []
    years = np.arange(max(final.first_year, first_summary_year(scenario)), final.last_year + 1)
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
            expected_within_share(
                known[match][name], "the attractor that the run ended on", "abundance"
            ),
        )
        for name in sorted(known[match])
    ]
