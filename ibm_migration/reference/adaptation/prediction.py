"""This module gives the theoretical predictions for an adaptation scenario."""

from typing import Any

import numpy as np

from ibm_migration.reference.adaptation.breeding_values import infinitesimal_limits
from ibm_migration.reference.adaptation.equations import Equations
from ibm_migration.reference.adaptation.fluctuations import portfolio_effect
from ibm_migration.reference.adaptation.steady_states import (
    MOST_RIVERS,
    Equilibrium,
    equilibria,
    tipping_points,
)
from ibm_migration.reference.epochs import final_epoch
from ibm_migration.scenario.adaptation import AdaptationScenario


def is_infinitesimal(scenario: AdaptationScenario) -> bool:
    return scenario.traits.x.inheritance == "infinitesimal"


def stable_limits(scenario: AdaptationScenario) -> list[Equilibrium]:
    """Return the stable states that the simulated stock converges to as its scale grows."""
    found = infinitesimal_limits(scenario) if is_infinitesimal(scenario) else equilibria(scenario)
    return [one for one in found if one.stable]


def summary(scenario: AdaptationScenario) -> dict[str, Any]:
    """Return what `predict` reports: equilibria, portfolio effects and tipping points."""
    equations = Equations.of(scenario)
    figures: dict[str, Any] = {
        "stray_rates": equations.rates["straying.rate"].tolist(),
        "equilibria": [
            _describe(one)
            | {
                "portfolio_effect": portfolio_effect(equations, one),
                "portfolio_effect_process_only": portfolio_effect(equations, one, False),
            }
            for one in equilibria(scenario)
        ],
    }
    if is_infinitesimal(scenario):
        figures["infinitesimal_limits"] = list(map(_describe, infinitesimal_limits(scenario)))
    if len(scenario.sites) == 2:
        figures |= tipping_points(scenario)
    return figures | {"warnings": warnings(scenario)}


def _describe(point: Equilibrium) -> dict[str, Any]:
    means = np.where(point.fish > 0, point.trait_mean, np.nan)
    return {"fish": point.fish.tolist(), "trait_mean": means.tolist(), "stable": point.stable}


def warnings(scenario: AdaptationScenario) -> list[str]:
    """Return notes on where the theory does not apply to this scenario."""
    ends_constant = final_epoch(scenario) is not None
    searched = len(scenario.sites) <= MOST_RIVERS
    notes = {
        "With infinitesimal inheritance, the fish are compared with a projection of the whole "
        "distribution of breeding values. That can differ a lot from the papers' equations, "
        "which assume a normal distribution of fixed variance.": is_infinitesimal(scenario),
        "With gaussian inheritance, the trait's change is imposed and does not emerge: the "
        "fish's traits are redrawn each year from the normal distribution that the equations "
        "assume. For a trait that emerges from mating, set traits.x.inheritance to "
        "infinitesimal.": not is_infinitesimal(scenario),
        "The deterministic model has no stable equilibrium.": ends_constant
        and searched
        and not stable_limits(scenario),
        f"With more than {MOST_RIVERS} rivers the search for equilibria is too costly, and was "
        "skipped. The verdicts compare the simulation with the projection.": not searched,
        "Conditions are still changing at the end of the run, so the equilibria are those of the "
        "last year's rates, without noise or releases of fish.": not ends_constant,
    }
    return [note for note, applies in notes.items() if applies]
