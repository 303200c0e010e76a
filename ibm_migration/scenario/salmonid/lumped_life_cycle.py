"""Refusal of what makes no sense where all natural deaths come before age 1.

A brood table cannot say when fish die, so `fit` writes such a life cycle. Its rates are right only
as a product, and every fish that reaches age 1 returns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.salmonid.plausibility import USUAL_SMOLT_RETURN

_FACTORS = ("fry.survival", "migrant.survival", "migrant.fecundity")
# A real egg-to-fry or smolt-to-adult survival differs from the lumped one by more than this factor.
_LARGEST_CHANGE = 5
_UNHEARD_OF_RETURN = 0.5  # of smolts. Only a lumped life cycle has more
_WHY = "a scenario from `fit` puts all natural deaths between the egg and age 1"


def check_lumped_life_cycle(
    scenario: Any, keys: list[str], without: Callable[[list[str]], Any]
) -> None:
    """Refuse released fish that would all return, and a rate typed as if it were a real stage's.

    `scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
    """
    if not (scenario.real_fish and scenario.start.spawners):
        return
    typed = [key for key in keys if any(rate in key for rate in _FACTORS)]
    typed = [key for key in typed if not key.startswith(("hatcheries", "genes", "posterior"))]
    before = without(typed) if typed else scenario
    if _survival_at_sea(before) < _UNHEARD_OF_RETURN:
        return
    if typed and before.sites == scenario.sites:
        _check_productivity(_recruits_per_female(scenario), _recruits_per_female(before), typed[0])
    if _survival_at_sea(scenario) < 1 / _LARGEST_CHANGE:
        return  # The overrides have moved the deaths to the sea.
    for index, hatchery in enumerate(scenario.hatcheries):
        if hatchery.broodstock and not hatchery.sets("migrant.survival"):
            raise KeyProblem(
                f"hatcheries.{index}",
                f"every one of its smolts would return, because {_WHY}. Give the hatchery its "
                f'smolt-to-adult return, as in set = {{ "migrant.survival.0" = '
                f"{USUAL_SMOLT_RETURN} }}",
            )
    for index, release in enumerate(scenario.introductions):
        if release.count:
            raise KeyProblem(
                f"introductions.{index}",
                f"every released fry would return as an adult, because {_WHY}. Use a hatchery with "
                "its own survival at sea, or a scenario that has a survival for each stage",
            )


def _survival_at_sea(scenario: Any) -> float:
    """Return the highest survival from smolt to the oldest age, in any river."""
    return float(scenario.typed_rates["migrant.survival"].prod(axis=-1).max())


def _recruits_per_female(scenario: Any) -> np.ndarray:
    """Return each river's recruits per female at low density."""
    rates = scenario.typed_rates
    returning = rates["migrant.survival"].cumprod(axis=-1) * rates["migrant.maturity"]
    return rates["fry.survival"] * (returning.mean(axis=1) * rates["migrant.fecundity"]).sum(axis=1)


def _check_productivity(after: np.ndarray, before: np.ndarray, key: str) -> None:
    for ratio in after[before > 0] / before[before > 0]:
        if not 1 / _LARGEST_CHANGE <= ratio <= _LARGEST_CHANGE:
            raise KeyProblem(
                key,
                f"this would multiply the fitted productivity by {ratio:.2g}, because {_WHY}. Its "
                "fry.survival is from egg to adult, and its survival at sea is 1. To move deaths "
                "to the sea, set both so that their product is kept. If you mean the change, use "
                "`times` in an option, or an [[environment]] table of kind `step` with a `factor`",
            )
