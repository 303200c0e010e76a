"""Salmonid settings that are allowed, but would mislead."""

from collections.abc import Iterator
from typing import Any

from ibm_migration.scenario.salmonid.watershed import SEA

# Generous bounds: most programmes get a few percent of their smolts back, or far less.
_HIGHEST_SMOLT_RETURN, _HIGHEST_EGG_RETURN = 0.15, 0.02
_USUAL_SMOLT_RETURN = 0.005
_FEWEST_SIMULATED = 10


def warnings(scenario: Any) -> Iterator[str]:
    """`scenario` is a `SalmonidScenario`, which imports this."""
    for index, hatchery in enumerate(scenario.hatcheries):
        returning = _smolt_to_adult_return(scenario, scenario.site_of(hatchery))
        if (
            hatchery.broodstock
            and returning > _HIGHEST_SMOLT_RETURN
            and hatchery.survival * returning > _HIGHEST_EGG_RETURN
        ):
            likely = hatchery.survival * _USUAL_SMOLT_RETURN / returning
            yield (
                f"hatcheries.{index}: {returning:.0%} of its smolts would return, a rate that no "
                "real hatchery has, so its effect is far too large. They survive as wild migrants "
                f"do. Put their losses at sea into its survival: {likely:.2g} gives a "
                f"smolt-to-adult return of {_USUAL_SMOLT_RETURN:.1%}."
            )
        simulated = hatchery.broodstock * scenario.fraction
        if scenario.fraction < 1 and 0 < simulated < _FEWEST_SIMULATED:
            yield (
                f"hatcheries.{index}: its broodstock is only {simulated:.2g} simulated fish, so "
                "chance decides much of what it does. Raise scale."
            )


def _smolt_to_adult_return(scenario: Any, site: int) -> float:
    share = float(scenario.reaching_maturity("migrant")[site].sum())
    while scenario.rivers and site != SEA:
        share *= scenario.rivers[site].passage_down
        site = scenario.below[site]
    return share
