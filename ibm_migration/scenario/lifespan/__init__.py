"""Settings of the life-span model."""

from ibm_migration.scenario.lifespan.settings import LifespanScenario

__all__ = ["LifespanScenario"]
