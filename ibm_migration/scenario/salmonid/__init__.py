"""The keys of the salmonid model, and their checks.

Start with `settings`, which assembles the scenario, and `life_history`, which declares the life
cycle. `genetics`, `management` and `watershed` declare the optional parts. `options` has what a
variant keeps of its baseline, and `columns` names the outputs.
"""

from ibm_migration.scenario.salmonid.settings import SalmonidScenario

__all__ = ["SalmonidScenario"]
