"""Finding a model's modules, so that no other code asks which model it has."""

import importlib
from types import ModuleType
from typing import Literal

from ibm_migration.scenario import Scenario

Layer = Literal["biology", "reference", "analysis", "report", "app"]


def part(scenario: Scenario, layer: Layer, module: str = "") -> ModuleType:
    """`ibm_migration.<layer>.<model>`, or a module inside it, imported on first use."""
    return importlib.import_module(f"ibm_migration.{layer}.{scenario.model}.{module}".rstrip("."))
