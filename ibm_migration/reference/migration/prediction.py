"""This module gives the theoretical predictions for a migration scenario, and their caveats."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ibm_migration.reference.epochs import constant_epochs, final_epoch
from ibm_migration.reference.migration import ess as evolution
from ibm_migration.reference.migration.initial_state import FOUNDERS
from ibm_migration.reference.migration.life_cycle import LifeCycle
from ibm_migration.reference.migration.steady_states import (
    Equilibrium,
    equilibria,
    equilibrium_at,
    equilibrium_eggs,
    stable_equilibrium,
)
from ibm_migration.reference.migration.stochastic_ess import fluctuating_ess
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import rivers_at_start


@dataclass(frozen=True)
class RiverPrediction:
    """The ESS and equilibria of one river in isolation, if one year's conditions lasted."""

    cycle: LifeCycle
    ess: evolution.Ess
    at_ess: Equilibrium | None
    destination: Equilibrium | None  # the equilibrium that this scenario's φ leads to, if stable


@lru_cache(maxsize=64)
def predict_river(
    scenario: MigrationScenario, year: int | None = None, site: int = 0
) -> RiverPrediction:
    """Predict one river's ESS and final equilibrium under a year's rates, by default the last."""
    cycle = LifeCycle(scenario, year, site)
    ess = evolution.find_ess(cycle)
    destination = at_ess = _largest_equilibrium(cycle, ess.phi)
    if not scenario.evolves:
        destination = stable_equilibrium(cycle, cycle.initial)
    elif mates_at_random(scenario):
        mating_ess = None if scenario.two_pools else evolution.find_ess(cycle, True).phi
        destination = _largest_equilibrium(cycle, mating_ess)
    return RiverPrediction(
        cycle, ess, at_ess, destination if destination and destination.stable else None
    )


def _largest_equilibrium(cycle: LifeCycle, phi: float | None) -> Equilibrium | None:
    """Return the largest equilibrium at this φ, or None if φ is None."""
    return None if phi is None else equilibrium_at(cycle, equilibrium_eggs(cycle, phi)[-1], phi)


def mates_at_random(scenario: MigrationScenario) -> bool:
    trait = scenario.traits.present[0]
    return trait.inheritance == "sexual" and trait.mating == "random"


def summary(scenario: MigrationScenario) -> dict[str, Any]:
    """Return the values that `predict` reports, for the conditions of the run's last year."""
    rivers = [
        {"site": name, **_river_summary(scenario, site)} for site, name in enumerate(scenario.sites)
    ]
    figures: dict[str, Any]
    if len(rivers) > 1:
        brief = ("site", "r0", "r0_migrant", "r0_resident", "ess", "ess_kind")
        figures = {
            "r0": None,
            "ess": None,
            "rivers": [{key: river[key] for key in brief} for river in rivers],
        }
    else:
        figures = {key: value for key, value in rivers[0].items() if key != "site"}
        if scenario.changing or scenario.plan.harvest:
            figures["ess_before"] = predict_river(rivers_at_start(scenario)[0]).ess.phi
            figures["epochs"] = [
                {
                    "from_year": scenario.calendar(e.first),
                    "until_year": scenario.calendar(e.last),
                    "ess": predict_river(scenario, e.last).ess.phi,
                }
                for e in constant_epochs(scenario)
            ]
    if fluctuates(scenario) and (ess := fluctuating_ess(scenario)):
        figures |= {"ess_fluctuating": ess.phi, "ess_fluctuating_kind": ess.kind}
    return figures | {"warnings": warnings(scenario)}


def fluctuates(scenario: MigrationScenario) -> bool:
    """Return whether the stock keeps fluctuating, because its conditions vary or it cycles."""
    if final_epoch(scenario) is None:
        return True
    at_ess = predict_river(scenario).at_ess if len(scenario.sites) == 1 else None
    return bool(at_ess and not at_ess.stable)


def _river_summary(scenario: MigrationScenario, site: int) -> dict[str, Any]:
    """Return one river's R₀, ESS and equilibria, as if it were isolated."""
    view = predict_river(scenario, site=site)
    cycle = view.cycle
    figures: dict[str, Any] = {
        "r0": cycle.r0(cycle.initial),
        "r0_migrant": cycle.morph_r0()[0],
        "r0_resident": cycle.morph_r0()[1],
        "ess": view.ess.phi,
        "ess_kind": view.ess.kind,
        "ess_attractors": list(view.ess.attractors),
        "ess_closed_form": evolution.closed_form_ess(cycle),
        "at_ess": view.at_ess and _describe(cycle, view.at_ess),
        "ideal_free": view.at_ess
        and all(abs(success - 1) < 1e-6 for success in view.at_ess.lifetime_success),
        "allee_threshold": evolution.allee_threshold(cycle),
        "equilibria": [_describe(cycle, point) for point in equilibria(cycle, cycle.initial)],
        "projection_matrix": cycle.projection_matrix(cycle.initial).tolist(),
    }
    if mates_at_random(scenario) and not scenario.two_pools:
        figures["ess_random_mating"] = evolution.find_ess(cycle, random_mating=True).phi
    if evolution.is_two_stage(cycle):
        for name, morph in zip(scenario.MORPHS, cycle.morphs, strict=True):
            levels = [cycle.scale * z for z in evolution.replacement_densities(morph)]
            figures |= zip((f"{name}_capacity", f"{name}_threshold"), levels[::-1], strict=False)
    return figures


def _describe(cycle: LifeCycle, point: Equilibrium) -> dict[str, Any]:
    pools = {"migrant_eggs": point.state[0], "resident_eggs": point.state[cycle.split]}
    return {
        "phi": point.phi if point.eggs else None,
        "eggs": point.eggs,
        **({name: float(eggs) for name, eggs in pools.items()} if cycle.two_pools else {}),
        "migrants": point.migrants,
        "residents": point.residents,
        "lifetime_success_migrants": point.lifetime_success[0],
        "lifetime_success_residents": point.lifetime_success[1],
        "stable": point.stable,
    }


def warnings(scenario: MigrationScenario) -> list[str]:
    """Return notes on where the papers' theorems do not apply to this scenario."""
    if len(scenario.sites) > 1:
        return [
            "Theory gives no ESS for rivers that exchange strays. Each river's ESS is for that "
            "river in isolation."
        ]
    view = predict_river(scenario)
    cycle, ess, r0 = view.cycle, view.ess, view.cycle.r0(view.cycle.initial)
    formula = evolution.closed_form_ess(cycle)
    has_allee = any(morph.shape == "allee" for morph in cycle.morphs)
    start = LifeCycle(rivers_at_start(scenario)[0])
    notes = {
        "Total egg output falls at high density (Ricker, or Hassell with c > 1). That violates "
        "hypothesis H2 of De Leenheer et al. (2017), so the stock may cycle and not reach the "
        "ESS.": any(
            m.shape == "ricker" or (m.shape == "hassell" and m.c > 1) for m in cycle.morphs
        ),
        f"R₀ is {r0:.4g} at the initial φ. Below 1, a small stock dies out.": r0 < 1,
        "One morph has R₀ below 1, so it could not persist alone. That violates condition 4 of "
        "De Leenheer et al. (2017).": min(cycle.morph_r0()) < 1 <= r0 and not has_allee,
        "The scenario has no density dependence, so the stock grows or declines at the rate λ, "
        "and has no equilibrium.": cycle.is_linear,
        "Theorem 3.3 of Trivedi et al. (2022) assumes that each morph can invade the other. That "
        f"is not so here, so its formula ({formula or 0:.4g}) is not the ESS.": formula is not None
        and ess.kind != "interior",
        "Evolution is bistable: the initial φ decides where it ends.": ess.kind == "bistable",
        "Migrants and residents do equally well at every φ, so φ drifts.": ess.kind == "neutral",
        "The equilibrium at the ESS is unstable, so that ESS may not apply. `predict` gives the "
        "ESS of the cycling stock as ess_fluctuating.": bool(
            view.at_ess and not view.at_ess.stable
        ),
        "The ESS is at a boundary, φ = 0 or 1. Mutation keeps the mean of φ somewhat away from "
        "it, so the verdicts compare the simulation with a projection that includes "
        "mutation.": scenario.evolves and ess.phi in (0, 1),
        "The papers' ESS is derived for clones. Here one φ serves both sexes and every spawner "
        "is as likely a father as any other, which favours the morph that survives best. With a "
        "φ for each sex the females keep the papers' ESS, and an advantage to migrant males can "
        "take φ above it.": mates_at_random(scenario),
        "Conditions are still changing at the end of the run. So `ess` and the equilibria are "
        "those of the last year's rates, without noise, releases or escapement goals. Where it "
        "is given, `ess_fluctuating` allows for continuing fluctuations.": final_epoch(scenario)
        is None,
        f"No equilibrium has fish at the initial φ, so the run starts with {FOUNDERS:,} fish. "
        "Set start.fish for another number.": not scenario.start.fish
        and len(equilibria(start, start.initial)) == 1,
    }
    return [note for note, applies in notes.items() if applies]
