"""Typed, frozen settings, and reading and writing them as TOML."""

from ibm_migration.scenario.loader import Source, load, presets
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.scenario.toml_writer import to_toml

__all__ = ["Scenario", "Source", "load", "presets", "to_toml"]
