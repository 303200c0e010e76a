"""This module gives the theoretical predictions for a life-span scenario."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ibm_migration.reference.landscape import Network
from ibm_migration.reference.lifespan import invasion
from ibm_migration.reference.lifespan.attractor_catalogue import Attractor, attractors
from ibm_migration.reference.lifespan.initial_state import starting_attractor
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import make_schedule, rivers_at_start


@dataclass(frozen=True)
class PlannedInvasion:
    """A scenario's one introduction, the resident's attractor, and the predicted outcome."""

    release: Introduction
    year: int
    resident: Attractor
    result: invasion.Invasion


def is_paper_setting(scenario: LifespanScenario) -> bool:
    """Return whether the scenario has the setting of Diekmann et al. (1999).

    That is one river with constant rates and no harvest or disturbance, and one resident strategy
    that starts on its attractor.
    """
    extras = (
        scenario.changing
        or scenario.plan.harvest
        or scenario.plan.disturbances
        or scenario.start.fish
    )
    return len(scenario.sites) == 1 and not extras and not scenario.traits.alpha.dimorphic


@lru_cache(maxsize=64)
def planned_invasion(scenario: LifespanScenario) -> PlannedInvasion | None:
    """Predict the outcome of the scenario's invasion.

    Return None unless there is exactly one introduction, of clones that do not mutate, in the
    setting of Diekmann et al. (1999).
    """
    releases = [release for release in scenario.plan.introductions if release.count]
    alpha, river = scenario.traits.alpha, rivers_at_start(scenario)[0]
    if not is_paper_setting(scenario) or len(releases) != 1 or releases[0].every:
        return None
    resident, release = starting_attractor(river), releases[0]
    if resident is None or alpha.evolves or alpha.inheritance != "clonal":
        return None
    year = invasion.release_year(resident, release.year, release.when)
    strategies = river.traits.alpha.initial, release.trait
    result = invasion.invade(
        river.lifespan, resident, *strategies, release.count / river.scale, year
    )
    return PlannedInvasion(release, year, resident, result)


def ess_in(scenario: LifespanScenario, year: int) -> float | None:
    """Return the steady-state ESS of α in the first river, under that year's rates and harvest."""
    short, long = Network(scenario).escaping(year)[0]
    gamma = make_schedule(scenario).at(year)["lifespan.gamma"][0]
    return invasion.steady_state_ess(short, gamma * long)


def summary(scenario: LifespanScenario) -> dict[str, Any]:
    """Return what `predict` reports: the attractors, the ESS and an invasion's outcome."""
    for local in rivers_at_start(scenario):
        starting_attractor(local)  # raises if the pattern is impossible
    river = rivers_at_start(scenario)[0]
    life, alpha, start = river.lifespan, river.traits.alpha.initial, starting_attractor(river)
    planned = planned_invasion(scenario)
    invader = (
        scenario.plan.introductions[0].trait if scenario.plan.introductions else float(alpha < 0.5)
    )
    known = attractors(life, alpha)
    return {
        "outcome": planned and planned.result.outcome,
        "final_period": planned and planned.result.period,
        "invader_peak_density": planned and planned.result.peak_density,
        "invasion_growth": planned
        and invasion.invasion_growth(life, planned.resident, invader, planned.year),
        "start": start and start.pattern,
        "steady_state_ess": ess_in(scenario, scenario.years),
        "steady_state_ess_before": ess_in(river, 0),
        "mixtures_invade_below": invasion.invading_mixtures(life, start)
        if start and start.period and alpha == 1
        else None,
        "attractors": [
            {
                "pattern": one.pattern,
                "period": one.period,
                "environment": one.environment.tolist()[: one.period or 0],
                "invasion_growth_by_phase": [
                    invasion.invasion_growth(life, one, invader, phase)
                    for phase in range(one.period or 1)
                ],
            }
            for one in known[:40]
        ],
        "warnings": warnings(scenario),
    }


def warnings(scenario: LifespanScenario) -> list[str]:
    """Return notes on where the theory does not apply to this scenario."""
    start = starting_attractor(rivers_at_start(scenario)[0])
    notes = {
        "The resident has no attractor with fish: it dies out.": start is None,
        "The numbers of fish fluctuate, so the ESS for a steady state may not apply.": bool(
            start and start.period != 1 and scenario.traits.alpha.evolves
        ),
        "An outcome is predicted only for a single introduction of clones, without mutation, into "
        "one resident at its attractor in a constant river.": bool(
            any(release.count for release in scenario.plan.introductions)
            and planned_invasion(scenario) is None
        ),
        "Attractors and the ESS are those of the first river by itself.": len(scenario.sites) > 1,
    }
    return [note for note, applies in notes.items() if applies]
