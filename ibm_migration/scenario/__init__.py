"""This package reads, checks and writes scenarios, the settings that define a simulation.

Start with `shared_settings`, which declares the keys that all models share. Each model's own keys
are in the subpackage of its name. `loader` makes a checked scenario from a TOML file, and
`schedule` turns it into the rates of each river and year.
"""

from ibm_migration.scenario.loader import Source, load, presets
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.scenario.toml_writer import to_toml

__all__ = ["Scenario", "Source", "load", "presets", "to_toml"]
