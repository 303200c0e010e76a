"""Settings of the local-adaptation model."""

from ibm_migration.scenario.adaptation.settings import AdaptationScenario

__all__ = ["AdaptationScenario"]
