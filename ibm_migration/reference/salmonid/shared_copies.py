"""Which stocks can be projected together, as the copies of one infinite stock.

A small stock's projection spends its time in calling NumPy, and not in arithmetic. Many copies then
cost hardly more than one.
"""

from collections.abc import Hashable

import numpy as np

from ibm_migration.scenario.dotted_keys import flatten
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Rates, founder_rates

# Copies cannot differ in these rates, which determine the grids or are read without a `COPY` axis.
ONE_BY_ONE = (
    "fry.optimum", "fry.width", "passage_down", "straying.rate", "parr.smolt_ages",
    "migrant.repeat_after", "mating.family_cv", "drift", "scale",
)  # fmt: skip
_CONDITION_EFFECTS = ("migrant.condition_effect", "resident.condition_effect")


def signature_of(scenario: SalmonidScenario) -> Hashable:
    """Return a signature that is equal for scenarios whose founders can be copies of one stock.

    It is None for a scenario that must be projected alone, because its arrays are large or its
    grids depend on its rates.
    """
    if scenario.growth or any(map(scenario.is_ever_nonzero, _CONDITION_EFFECTS)):
        return None
    free = tuple(key for key in scenario.RATES if not key.startswith(ONE_BY_ONE))
    fixed = [
        (key, value)
        for key, value in flatten(scenario.as_table())
        if not key.rpartition(".set.")[2].startswith(free) or key.startswith("hatcheries")
    ]
    classes = [(scenario.is_path_taken(n), path.years) for n, path in enumerate(scenario.paths)]
    return repr([fixed, classes, scenario.has_mature_parr])


def rates_of_a_copy(scenario: SalmonidScenario) -> Rates:
    """Return the founders' rates, with each hatchery's factors on the wild survival at sea."""
    factors = enumerate((own.survival_factor for own in scenario.hatchery_rates), start=1)
    return founder_rates(scenario) | {f"hatchery {origin}": own for origin, own in factors}


def stack_rates(rates: list[Rates]) -> Rates:
    """Return the rates of several copies, with a leading axis for those in which they differ."""
    return {
        key: first
        if all(np.array_equal(first, other[key]) for other in rates[1:])
        else np.stack([one[key] for one in rates])
        for key, first in rates[0].items()
    }
