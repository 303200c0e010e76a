"""Individual-based salmon and trout life histories, set beside the theory."""

import importlib
from typing import TYPE_CHECKING, Any

from ibm_migration.support.version import __version__

if TYPE_CHECKING:
    from ibm_migration.analysis.attractors import detect_attractors
    from ibm_migration.analysis.counts import portfolio
    from ibm_migration.commands.calibrating import calibrate
    from ibm_migration.commands.comparing import compare
    from ibm_migration.commands.fitting import fit
    from ibm_migration.commands.inspection import inspect
    from ibm_migration.commands.prediction import predict
    from ibm_migration.commands.running import run
    from ibm_migration.commands.sensitivity import sensitivity
    from ibm_migration.commands.sweeping import sweep
    from ibm_migration.engines.agents import AgentEngine, Fish
    from ibm_migration.engines.mesa_models import ArrayEngine
    from ibm_migration.machinery.marking import rule
    from ibm_migration.machinery.sampling import normal, uniform
    from ibm_migration.scenario import load, presets, to_toml
    from ibm_migration.study.stored import open_study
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
    "analysis.counts": ["portfolio"],
    "machinery.sampling": ["normal", "uniform"],
    "machinery.marking": ["rule"],
    "engines.agents": ["AgentEngine", "Fish"],
    "engines.mesa_models": ["ArrayEngine"],
    "support.errors": ["InputError", "StorageError"],
    "scenario": ["load", "presets", "to_toml"],
    "commands.sensitivity": ["sensitivity"],
    "commands.calibrating": ["calibrate"],
    "commands.comparing": ["compare"],
    "commands.fitting": ["fit"],
    "commands.inspection": ["inspect"],
    "commands.prediction": ["predict"],
    "commands.running": ["run"],
    "study.stored": ["open_study"],
    "commands.sweeping": ["sweep"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
