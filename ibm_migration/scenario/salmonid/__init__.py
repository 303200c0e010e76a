"""Settings of the salmonid model."""

from ibm_migration.scenario.salmonid.settings import SalmonidScenario

__all__ = ["SalmonidScenario"]
