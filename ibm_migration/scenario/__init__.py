"""Scenarios, the settings that define a simulation: their keys, their checks and their files.

Start with `shared_settings`, which declares the keys that all models share. Each model's own keys
are under its name. `loader` makes a checked scenario from a TOML file and the files that it names,
and `schedule` turns it into the rates of each river and year.
"""

from ibm_migration.scenario.loader import Source, load, presets, to_toml
from ibm_migration.scenario.shared_settings import Scenario

__all__ = ["Scenario", "Source", "load", "presets", "to_toml"]
