"""Simulate salmon and trout as individual fish, and compare the results with theory."""

import importlib
from typing import TYPE_CHECKING, Any

from ibm_migration.support.version import __version__

if TYPE_CHECKING:
    from ibm_migration.analysis.attractors import detect_attractors
    from ibm_migration.analysis.observed_portfolio import portfolio
    from ibm_migration.commands.calibration import calibrate
    from ibm_migration.commands.comparison import compare
    from ibm_migration.commands.fit import fit
    from ibm_migration.commands.inspection import inspect
    from ibm_migration.commands.prediction import predict
    from ibm_migration.commands.run import run
    from ibm_migration.commands.sensitivity import sensitivity
    from ibm_migration.commands.sweep import sweep
    from ibm_migration.engines.agents import AgentEngine, Fish
    from ibm_migration.engines.mesa_models import ArrayEngine
    from ibm_migration.machinery.rules import rule
    from ibm_migration.machinery.sampling import normal, uniform
    from ibm_migration.scenario import load, presets, to_toml
    from ibm_migration.study.study_tables import open_study
    from ibm_migration.support.errors import InputError, StorageError

__all__ = [
    "AgentEngine",
    "ArrayEngine",
    "Fish",
    "InputError",
    "StorageError",
    "__version__",
    "calibrate",
    "compare",
    "detect_attractors",
    "fit",
    "inspect",
    "load",
    "normal",
    "open_study",
    "portfolio",
    "predict",
    "presets",
    "rule",
    "run",
    "sensitivity",
    "sweep",
    "to_toml",
    "uniform",
]

# Imported on first use, so that `--help` does not wait for Numba and Mesa.
_HOMES = {
    "analysis.attractors": ["detect_attractors"],
    "analysis.observed_portfolio": ["portfolio"],
    "machinery.sampling": ["normal", "uniform"],
    "machinery.rules": ["rule"],
    "engines.agents": ["AgentEngine", "Fish"],
    "engines.mesa_models": ["ArrayEngine"],
    "support.errors": ["InputError", "StorageError"],
    "scenario": ["load", "presets", "to_toml"],
    "commands.sensitivity": ["sensitivity"],
    "commands.calibration": ["calibrate"],
    "commands.comparison": ["compare"],
    "commands.fit": ["fit"],
    "commands.inspection": ["inspect"],
    "commands.prediction": ["predict"],
    "commands.run": ["run"],
    "study.study_tables": ["open_study"],
    "commands.sweep": ["sweep"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
