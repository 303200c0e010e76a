"""Settings of the partial-migration model."""

from ibm_migration.scenario.migration.settings import MigrationScenario

__all__ = ["MigrationScenario"]
