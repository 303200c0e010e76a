"""This package declares the keys of the life-span model. They are all in `settings`."""

from ibm_migration.scenario.lifespan.settings import LifespanScenario

__all__ = ["LifespanScenario"]
