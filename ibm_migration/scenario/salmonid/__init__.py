"""This package declares the keys of the salmonid model, and checks them.

Start with `settings`, which assembles the scenario, and `life_history`, which declares the life
cycle. `growth`, `genetics`, `fishery`, `hatchery` and `watershed` declare the optional parts. The
other modules derive ages and curves, read reach tables, and write warnings.
"""

from ibm_migration.scenario.salmonid.settings import SalmonidScenario

__all__ = ["SalmonidScenario"]
