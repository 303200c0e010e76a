"""Settings of the salmonid model."""

from ibm_migration.scenario.salmonid.whole import SalmonidScenario

__all__ = ["SalmonidScenario"]
