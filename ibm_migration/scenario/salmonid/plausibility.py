"""Salmonid settings that are allowed, but would mislead."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ibm_migration.scenario.salmonid.growth import HABITATS
from ibm_migration.scenario.salmonid.hatchery import OwnRates
from ibm_migration.scenario.salmonid.watershed import SEA

# Generous bounds: most programmes get a few percent of their smolts back, or far less.
_HIGHEST_SMOLT_RETURN, _HIGHEST_EGG_RETURN = 0.15, 0.02
USUAL_SMOLT_RETURN = 0.005
_FEWEST_SIMULATED = 10


def warnings(scenario: Any) -> Iterator[str]:
    """`scenario` is a `SalmonidScenario`, which imports this."""
    has_parr = scenario.parr.age > 1 or scenario.longest_wait > 0
    for name, has_fish in zip(
        HABITATS, (scenario.takes(0), scenario.takes(1), has_parr), strict=True
    ):
        if scenario.growth and has_fish and not scenario.setting(f"{name}.growth"):
            yield f"There is no [{name}.growth], so a {name} does not grow."
    for index, hatchery in enumerate(scenario.hatcheries):
        site = scenario.release_site(hatchery)
        returning = _smolt_to_adult_return(scenario, site, scenario.hatchery_rates[index])
        if (
            hatchery.broodstock
            and "migrant.by_length.survival" not in scenario.curve_keys
            and returning > _HIGHEST_SMOLT_RETURN
            and hatchery.survival * returning > _HIGHEST_EGG_RETURN
        ):
            likely = scenario.locals[site].rate("migrant.survival")[0][0] * USUAL_SMOLT_RETURN
            likely *= scenario.hatchery_rates[index].survival_factor[0, 0] / returning
            yield (
                f"hatcheries.{index}: {returning:.0%} of its smolts would return, a rate that no "
                "real hatchery has, so its effect is far too large. Give them a survival of their "
                f'own: set = {{ "migrant.survival.0" = {likely:.2g} }} gives a smolt-to-adult '
                f"return of {USUAL_SMOLT_RETURN:.1%}."
            )
        simulated = hatchery.broodstock * scenario.fraction
        if scenario.fraction < 1 and 0 < simulated < _FEWEST_SIMULATED:
            yield (
                f"hatcheries.{index}: its broodstock is only {simulated:.2g} simulated fish, so "
                "chance decides much of what it does. Raise scale."
            )


def _smolt_to_adult_return(scenario: Any, site: int, own: OwnRates) -> float:
    river = scenario.locals[site]
    alive = np.cumprod(river.rate("migrant.survival") * own.survival_factor, axis=-1)
    maturity = river.rate("migrant.maturity") if own.maturity is None else own.maturity
    share = float((alive * maturity).sum(axis=-1).mean())
    while scenario.rivers and site != SEA:
        share *= scenario.rivers[site].passage_down
        site = scenario.below[site]
    return share
