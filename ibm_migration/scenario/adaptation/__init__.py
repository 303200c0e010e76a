"""This package declares the keys of the local-adaptation model. They are all in `settings`."""

from ibm_migration.scenario.adaptation.settings import AdaptationScenario

__all__ = ["AdaptationScenario"]
