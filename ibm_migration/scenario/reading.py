"""From a preset's name or a TOML file to a checked scenario."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ibm_migration.errors import InputError, suggest
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.base import FORMAT, Scenario
from ibm_migration.scenario.fields import KeyProblem
from ibm_migration.scenario.keys import with_changes
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.problems import first_problem
from ibm_migration.sheets.text import decode, read_bytes

# The one registration of a model. Its other parts are found by this name; see `parts`.
MODELS: dict[str, type[Scenario]] = {
    "migration": MigrationScenario,
    "lifespan": LifespanScenario,
    "adaptation": AdaptationScenario,
}
PRESETS = Path(__file__).parent / "presets"
Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def presets() -> list[str]:
    """The names of the built-in scenarios."""
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load(source: Source, set: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario from a preset's name, a TOML file, a dict or another scenario.

    `set` overrides keys, as in `{"traits.phi.initial": 0.9}`.
    """
    if isinstance(source, Scenario) and not set:
        return source
    table, folder = _read(source)
    settings = Scenario
    try:
        table = with_changes(table, set or {})
        settings = _settings_for(table)
        return settings.model_validate(table, context={"folder": folder})
    except (ValidationError, KeyProblem) as error:
        key, problem = first_problem(error, settings)
        raise InputError(f"{name_of(source)}: {key}: {problem}") from None


def name_of(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "scenario"


def _read(source: Source) -> tuple[Mapping[str, Any], Path]:
    if isinstance(source, Scenario):
        return source.as_table(), Path()
    if isinstance(source, Mapping):
        return source, Path()
    path = PRESETS / f"{source}.toml" if source in presets() else Path(source)
    if not path.suffix and not os.path.isfile(path):
        raise InputError(f"{source}: no such preset or file. {suggest(str(source), presets())}")
    text = decode(read_bytes(path), path)
    try:
        return tomllib.loads(text), Path() if path.parent == PRESETS else path.parent
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_quote_line(text, error)}") from None


def _quote_line(text: str, error: Exception) -> str:
    number = str(error).partition("at line ")[2].partition(",")[0]
    return f": {text.split(chr(10))[int(number) - 1].strip():.100}" if number.isdigit() else ""


def _settings_for(table: Mapping[str, Any]) -> type[Scenario]:
    stored = table.get("format", FORMAT)
    if isinstance(stored, int | float) and stored > FORMAT:
        raise KeyProblem("format", f"is {stored}, but this release reads up to {FORMAT}. Upgrade")
    model = str(table.get("model", ""))
    if model not in MODELS:
        problem = f"unknown model '{model}'" if model else "is required"
        raise KeyProblem("model", f"{problem}. {suggest(model, MODELS)}")
    return MODELS[model]
