"""The lookup of the module that a layer has for a scenario's model."""

import importlib
from typing import Any

from ibm_migration.scenario.shared_settings import Scenario


def module_of(scenario: Scenario, path: str) -> Any:
    """Return the module at `path` within the package, with the scenario's model for `{model}`.

    The other models' modules are not imported. `tests/project/model_interfaces.py` has mypy check
    each such module against its layer's protocol.
    """
    return importlib.import_module(f"ibm_migration.{path.format(model=scenario.model)}")
