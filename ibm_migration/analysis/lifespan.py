"""The life-span model beside its theory: attractors, invasions and their outcomes."""

import math
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ibm_migration.analysis import shared
from ibm_migration.analysis.attractors import Detection, Stretch, detect_attractors
from ibm_migration.analysis.comparison import (
    TOLERANCES,
    Expected,
    Measure,
    mean_of,
    within_share,
)
from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.invasions import Invasion, find_invasions
from ibm_migration.reference.lifespan.catalogue import attractors, name_years
from ibm_migration.reference.lifespan.invasion import OUTCOMES, early_growth
from ibm_migration.reference.lifespan.prediction import ess_in, is_plain, planned_invasion
from ibm_migration.reference.lifespan.start import starting_attractor
from ibm_migration.scenario.lifespan import LifespanScenario

_RARE_YEARS = 12  # at least; invasion growth is measured over whole life-spans


def detect(scenario: LifespanScenario, series: dict[str, np.ndarray], site: int) -> Detection:
    """The attractors of a river's nursery survival, for as long as it had fish."""
    lived = np.trim_zeros(series["fish"][:, site], "b")
    survival = series["environment"][: max(len(lived), 1), site]
    first = int(np.isnan(survival[0]))
    longest = max(16, 4 * scenario.lifespan.years[1])
    return detect_attractors(survival[first:], first_year=first, max_period=longest)


def examine(scenario: LifespanScenario, history: History) -> Findings:
    tables: dict[str, list[dict[str, Any]]] = {"attractors": [], "switches": [], "invasions": []}
    invasions: list[Invasion] = []
    for site, name in enumerate(scenario.sites):
        detection = detect(scenario, history.series, site)
        here = invasions_in(scenario, history, site, detection)
        invasions += here
        where = {"replicate": history.replicate, "site": name}
        tables["attractors"] += [
            where | asdict(s) | {"label": s.label} for s in detection.stretches
        ]
        tables["invasions"] += [where | asdict(invasion) for invasion in here]
        tables["switches"] += [
            where
            | {"year": s.year, "kind": s.kind, "before": s.before.label, "after": s.after.label}
            for s in detection.switches
        ]
    names = "switched", "Share of replicates with any switch of attractor or phase"
    measures = [
        *_outcomes(scenario, invasions),
        *_invasion_growth(scenario, history, invasions),
        Measure(*names, float(bool(tables["switches"])), is_event=True),
    ]
    if shared.ran_to_the_end(history):
        measures += _levels(scenario, history, detection.stretches[-1])
        measures += shared.portfolios(scenario, history, ("fish_short", "fish_long"))
    planned = planned_invasion(scenario)
    labels = {
        "outcome": invasions[0].outcome if invasions else None,
        "outcome_predicted": planned.result.outcome if planned else None,
        "final_attractor": detection.stretches[-1].label if len(scenario.sites) == 1 else None,
    }
    return Findings(measures, tables, labels)


def examine_together(
    scenario: LifespanScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    outcomes = [row["outcome"] for _, found in examined for row in found.tables["invasions"]]
    return Findings(summary={"outcomes": {name: outcomes.count(name) for name in OUTCOMES}})


def invasions_in(
    scenario: LifespanScenario, history: History, site: int, detection: Detection
) -> list[Invasion]:
    if scenario.traits.alpha.dimorphic and not scenario.introductions:
        return []  # there is no resident to invade
    fish, invaders, released = (
        history.series[n][:, site] for n in ("fish", "invaders", "released")
    )
    hatchery = any(release.every for release in scenario.introductions)
    releases = [] if hatchery else np.flatnonzero(released).tolist()
    start = starting_attractor(scenario.locals[site])
    return find_invasions(
        fish, invaders, releases, detection.stretches, (start and start.rhythm) or None
    )


def _outcomes(scenario: LifespanScenario, invasions: list[Invasion]) -> list[Measure]:
    planned = planned_invasion(scenario)
    measures, first = [], planned.result.outcome if planned else None
    for outcome in sorted(OUTCOMES, key=lambda name: name != first):
        expected = Expected()
        if planned and planned.result.outcome != "undecided":
            certain = float(outcome == planned.result.outcome)
            expected = Expected(certain, "deterministic outcome", TOLERANCES["outcome"])
        names = (
            f"outcome_{outcome}",
            f"Share of invasions with outcome “{outcome.replace('_', ' ')}”",
        )
        measures += [
            Measure(*names, float(one.outcome == outcome), expected, is_event=True)
            for one in invasions
        ]
    return measures


def _invasion_growth(
    scenario: LifespanScenario, history: History, invasions: list[Invasion]
) -> list[Measure]:
    planned, life = planned_invasion(scenario), scenario.locals[0].lifespan
    years = math.lcm(*life.years) * math.ceil(_RARE_YEARS / math.lcm(*life.years))
    if years > 2 * _RARE_YEARS:  # by then the invader is no longer rare
        years = life.years[1] * math.ceil(_RARE_YEARS / life.years[1])
    if not (planned and invasions) or invasions[0].year + years > history.last_year:
        return []
    invaders = history.series["invaders"][invasions[0].year :, 0]
    expected = Expected()
    if planned.resident.period:  # in chaos, the years that the invaders meet are not predictable
        growth = early_growth(life, planned.resident, planned.release.trait, planned.year, years)
        expected = Expected(growth, "growth while rare", TOLERANCES["invasion_growth"])
    names = "invasion_growth", f"Invaders' growth per year, over their first {years} years"
    observed = float(invaders[years] / invaders[0]) ** (1 / years)
    return [Measure(*names, observed, expected, years=years)]


def _levels(scenario: LifespanScenario, history: History, final: Stretch) -> list[Measure]:
    alpha, planned = scenario.traits.alpha, planned_invasion(scenario)
    drifts = alpha.varies_continuously
    stays = planned and planned.result.outcome in ("coexistence", "replacement")
    if is_plain(scenario) and not drifts and not stays:
        return _on_attractor(scenario, history, final) + shared.beside_projection(
            scenario, history, None
        )
    projected = shared.projection_for(scenario, history)
    measures = shared.beside_projection(scenario, history, projected)
    names, columns = ("mean_alpha", "Mean α of the young"), ("alpha", "fish")
    trait = shared.trait_beside_projection(
        scenario, history, projected, names, columns, TOLERANCES["trajectory"]
    )
    measures.append(trait)
    if drifts and (ess := ess_in(scenario, scenario.years)) is not None:
        # No verdict: mutation holds the mean off an ESS at the boundary.
        measures.append(
            replace(trait, quantity="alpha_vs_ess", expected=Expected(ess, "steady-state ESS"))
        )
    return measures


@lru_cache(maxsize=64)
def _predicted_levels(scenario: LifespanScenario) -> dict[str, dict[str, float]]:
    """Mean E in good and in bad years, for each of the resident's attractors, by rhythm."""
    river, levels = scenario.locals[0], {}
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
