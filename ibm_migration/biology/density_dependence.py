"""Survival among many of one's own kind."""

from ibm_migration.machinery.rule_decorator import Chance, rule


@rule
def crowded_survival(survival: float, crowding: float, density: float) -> Chance:
    """Survival falls with the density of a fish's own stage."""
    return survival / (1 + crowding * density)
