"""This module makes a checked scenario from a preset's name, a TOML file or a dict of keys."""

import json
import os
import tomllib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import ValidationError

from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.dotted_keys import (
    AbsentList,
    get_key,
    is_within,
    with_changes,
)
from ibm_migration.scenario.draws_file import with_draws_read
from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.migrations import migrated
from ibm_migration.scenario.proportions import rescale_in_table
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule_checks import check_environment
from ibm_migration.scenario.shared_past import check_past, with_past
from ibm_migration.scenario.shared_settings import FORMAT, Scenario
from ibm_migration.scenario.validation_errors import first_problem, unknown_key
from ibm_migration.support.errors import UNNAMED_SCENARIO, InputError, suggest_valid
from ibm_migration.tables.encodings import CODE_PAGE_NOTE, decode, in_a_code_page, read_bytes

MODELS: dict[str, type[Scenario]] = {
    "migration": MigrationScenario,
    "lifespan": LifespanScenario,
    "adaptation": AdaptationScenario,
    "salmonid": SalmonidScenario,
}
AnyScenario = TypeVar("AnyScenario", bound=Scenario)
PRESETS = Path(__file__).parent / "presets"
Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def presets() -> list[str]:
    """List the built-in scenarios.

    Returns:
        Their names, in alphabetical order.
    """
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def load(source: Source, set: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario.

    Args:
        source: A preset's name, a TOML file, a dict of keys, or another scenario.
        set: Keys to override, such as `{"traits.phi.initial": 0.9}`. `None` removes a key.

    Returns:
        The scenario, which cannot be changed. `help` on it lists its keys.

    Raises:
        InputError: A key or file cannot be used. The message names it.
    """
    if isinstance(source, Scenario) and not set:
        return source
    table, folder = _read_source(source)
    settings = Scenario
    try:
        context = {"folder": folder}
        if table.get("model") in tuple(MODELS):
            table = migrated(table, MODELS[table["model"]])
        table = _with_overrides(table, set or {}, context)
        settings = _scenario_class(table)
        return _validated(table, context)
    except (ValidationError, KeyProblem) as error:
        key, problem = first_problem(error, settings, MODELS)
        raise InputError(f"{key}: {problem}", name_of(source)) from None


def scenario_for_replicate(scenario: AnyScenario, replicate: int) -> AnyScenario:
    """Return the scenario of one replicate, with the values of one draw from the posterior.

    Replicates take the draws in turn, in the same order under every option. A scenario that uses no
    posterior is returned as it is.
    """
    if not scenario.draws_from_posterior:
        return scenario
    if scenario.past:
        option, baseline = (
            scenario_for_replicate(one, replicate)
            for one in (scenario.without_past, scenario.at_start)
        )
        return cast(AnyScenario, with_past(option, baseline, scenario.past.until_year))
    row = replicate % scenario.posterior_draws
    values: dict[str, Any] = {key: draws[row] for key, draws in (scenario.posterior or {}).items()}
    if scenario.hindcast:
        values["hindcast"] = scenario.hindcast.one_draw(row).model_dump()
    return cast(AnyScenario, _with_draw(scenario.without_posterior, row, json.dumps(values)))


@lru_cache(maxsize=128)
def _with_draw(scenario: Scenario, row: int, values: str) -> Scenario:
    """Return the scenario with one row of its posterior, whose values are given as JSON."""
    try:
        return load(scenario, json.loads(values))
    except InputError as error:
        raise InputError(
            f"posterior: draw {row} (counted from 0) is not a valid scenario. {error.problem}. "
            "Calibrate again, or delete that entry from each list in [posterior]"
        ) from None


def check_draws(scenario: Scenario) -> None:
    """Refuse an invalid posterior draw before any replicate runs, and not partway through."""
    rows = scenario.posterior_draws if scenario.draws_from_posterior else 0
    for replicate in scenario.replicate_numbers[:rows]:
        scenario_for_replicate(scenario, replicate)


def _validated(table: Mapping[str, Any], context: dict[str, Any]) -> Scenario:
    """Build a scenario from a table of keys, and run all checks on it."""
    span = {key: table.get(key) for key in ("first_year", "years")}  # series files need them
    rivers = table.get("rivers") if isinstance(table.get("rivers"), list) else ()
    span["rivers"] = [str(one.get("name")) for one in rivers or () if isinstance(one, dict)]
    scenario = _scenario_class(table).model_validate(table, context=context | span)
    check_environment(scenario)
    check_past(scenario)
    return scenario


def _with_overrides(
    table: Mapping[str, Any], changes: Mapping[str, Any], context: dict[str, Any]
) -> dict[str, Any]:
    """Return a copy of the table with the overrides applied, and with any reach table read.

    If an override names a position in a list that the file leaves out, it changes that position in
    the key's default.
    """
    changed = with_changes(table, {})
    if "hindcast" not in changes:
        changed = with_draws_read(changed, context["folder"])
    model = next((one for name, one in MODELS.items() if name == changed.get("model")), Scenario)
    changed, changes = model.with_own_files_read(changed, changes, context["folder"])
    if isinstance(changed.get("posterior"), dict) and "posterior" not in changes:
        changed["posterior"] = _remaining_posterior(changed["posterior"], changes)
    for key, value in changes.items():
        try:
            changed = with_changes(changed, {key: value})
        except AbsentList as absent:
            settings = _scenario_class(changed)
            if problem := unknown_key(settings, absent.key):
                raise KeyProblem(*problem) from None
            try:
                default = get_key(_validated(changed, context).as_table(), absent.key)
            except (KeyError, ValidationError):
                default = []
            changed = with_changes(changed, {absent.key: default, key: value})
    rescale_in_table(changed, changes, _scenario_class(changed).SHARES)
    if "today" not in changes:
        _fit_today_into_the_run(changed, changes)
    return changed


def _fit_today_into_the_run(table: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Keep `today` within the run, by editing the scenario's table in place.

    It is removed if a new `first_year` puts it outside the run. If `years` is overridden, it is
    capped at the last year.
    """
    today, first = table.get("today"), table.get("first_year", 0)
    years = table.get("years", Scenario.model_fields["years"].default)
    if not (isinstance(today, int) and isinstance(first, int) and isinstance(years, int)):
        return
    if "first_year" in changes and not first <= today <= first + years:
        del table["today"]
    elif "years" in changes:
        table["today"] = min(today, first + years)


def _remaining_posterior(posterior: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the posterior without the keys that the user sets, or that lie inside those."""
    return {
        key: draws
        for key, draws in posterior.items()
        if not any(is_within(key, changed) for changed in changes)
    }


def with_options(set: Mapping[str, Any] | None, **options: int | None) -> dict[str, Any]:
    """Return the overrides together with those of a command's options that are not None."""
    return {**(set or {}), **{key: value for key, value in options.items() if value is not None}}


def read_options(file: str | os.PathLike[str]) -> Mapping[str, Any]:
    """Read a file that contains only `[[options]]` tables, and return them as overrides."""
    table = _read_source(file)[0]
    if set(table) - {"how_read"} != {"options"}:
        raise InputError("must contain [[options]], and nothing else", os.fspath(file))
    return table


def name_of(source: Source) -> str:
    """Return the name by which messages refer to the source of a scenario."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else UNNAMED_SCENARIO


def _read_source(source: Source) -> tuple[Mapping[str, Any], Path]:
    """Return the source's table of keys, and the folder in which to look for the files it names."""
    if isinstance(source, Scenario):
        return source.as_table(), Path()
    if isinstance(source, Mapping):
        return source, Path()
    path = PRESETS / f"{source}.toml" if source in presets() else Path(source)
    if not path.suffix and not os.path.isfile(path):
        raise InputError(
            f"{source}: no such preset or file. {suggest_valid(str(source), presets())}"
        )
    raw = read_bytes(path)
    text = decode(raw, path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        problem = f"{path}: not valid TOML: {error}{_quote_line(text, error)}"
        raise InputError(
            f"{problem}. {CODE_PAGE_NOTE}" if in_a_code_page(raw) else problem
        ) from None
    if in_a_code_page(raw):
        table["how_read"] = f"{path.name}: {CODE_PAGE_NOTE}"
    return table, Path() if path.parent == PRESETS else path.parent


def _quote_line(text: str, error: Exception) -> str:
    """Return the line that a TOML error refers to, as a suffix for the message."""
    number = str(error).partition("at line ")[2].partition(",")[0]
    return f": {text.split(chr(10))[int(number) - 1].strip():.100}" if number.isdigit() else ""


def _scenario_class(table: Mapping[str, Any]) -> type[Scenario]:
    """Return the scenario class of the model that the table names. Refuse a newer format."""
    stored = table.get("format", FORMAT)
    if isinstance(stored, int | float) and stored > FORMAT:
        raise KeyProblem("format", f"is {stored}, but this release reads up to {FORMAT}. Upgrade")
    model = str(table.get("model", ""))
    if model not in MODELS:
        problem = f"unknown model '{model}'" if model else "is required"
        raise KeyProblem("model", f"{problem}. {suggest_valid(model, MODELS)}")
    return MODELS[model]
