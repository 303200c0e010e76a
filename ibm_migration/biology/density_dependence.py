"""This module holds the rule for density-dependent survival."""

from ibm_migration.machinery.rule_decorator import Chance, rule


@rule
def crowded_survival(survival: float, crowding: float, density: float) -> Chance:
    """Return the probability of survival, reduced by the density of competitors.

    It has the Beverton–Holt form, survival / (1 + crowding × density).
    """
    return survival / (1 + crowding * density)
