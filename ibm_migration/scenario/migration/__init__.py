"""This package declares the keys of the partial-migration model.

Start with `settings`. `final_conditions` extends the conditions at the end of a run, for the
calculation of the evolutionarily stable strategy.
"""

from ibm_migration.scenario.migration.settings import MigrationScenario

__all__ = ["MigrationScenario"]
