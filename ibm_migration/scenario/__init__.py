"""Typed, frozen settings, and reading and writing them as TOML."""

from ibm_migration.scenario.base import Scenario
from ibm_migration.scenario.reading import Source, load, presets
from ibm_migration.scenario.writing import to_toml

__all__ = ["Scenario", "Source", "load", "presets", "to_toml"]
