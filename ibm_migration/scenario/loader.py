"""Loading a checked scenario from a preset, a TOML file or a dict of keys, and writing it back.

Start with `load`.
"""

import csv
import hashlib
import io
import json
import os
import textwrap
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import tomli_w
from pydantic import BaseModel, ValidationError

from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.environment import DRAWS_FILE, Hindcast
from ibm_migration.scenario.input_files import FileProblem, with_files_read
from ibm_migration.scenario.keys import (
    SEXES,
    AbsentList,
    KeyProblem,
    as_how_read,
    first_problem,
    flatten,
    get_key,
    is_within,
    meaning_of,
    rescale_in_table,
    split_key,
    unknown_key,
    with_changes,
)
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.migrations import migrated
from ibm_migration.scenario.models import plausibility_of
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import check_environment
from ibm_migration.scenario.shared_past import check_past, with_past
from ibm_migration.scenario.shared_settings import FORMAT, Scenario
from ibm_migration.support import files
from ibm_migration.support.errors import UNNAMED_SCENARIO, InputError, suggest_valid
from ibm_migration.support.files import contents_of
from ibm_migration.support.notes import Note, warning
from ibm_migration.tables.encodings import CODE_PAGE_NOTE, decode, in_a_code_page, read_bytes

# ── Writing TOML, with a comment on each key ──────────────────────────────────────────────────────

_SHARED = list(Scenario.model_fields)
_WIDTH = 110


def to_toml(scenario: Scenario) -> str:
    """Write a scenario as TOML, with each key's meaning as a comment.

    Args:
        scenario: A scenario, as `load` returns it.

    Returns:
        Text that loads as the same scenario.
    """
    return "\n".join(_table_lines(scenario, "")) + "\n"


def _table_lines(settings: BaseModel, prefix: str) -> Iterator[str]:
    """Yield the TOML lines of one table: its own keys first, and then its nested tables."""
    sections = {}
    for key in type(settings).model_fields:
        value = getattr(settings, key)
        if isinstance(value, BaseModel):
            sections[key] = [(f"[{prefix}{key}]", value)]
        elif isinstance(value, tuple) and all(isinstance(item, BaseModel) for item in value):
            sections[key] = [(f"[[{prefix}{key}]]", item) for item in value]
        elif value is not None:
            meaning = meaning_of(type(settings), key).replace("`", "")
            line = f"{key} = {toml_value(value)}"
            yield _with_comment(line, meaning)
    # The model's own tables come first, because users edit them most.
    for key in sorted(sections, key=lambda name: name in _SHARED):
        for heading, section in sections[key]:
            lines = list(_table_lines(section, f"{prefix}{key}."))
            if lines and lines[0]:
                yield from ("", heading)
            yield from lines


def _with_comment(line: str, comment: str) -> str:
    """Put a comment at the end of a line if it fits there, and otherwise above the line."""
    if len(one_line := f"{line:<28} # {comment}") <= _WIDTH:
        return one_line
    wrapped = textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="# ")
    return "\n".join([*wrapped, line])


def toml_value(value: Any) -> str:
    """Return a value as TOML text on one line."""
    if isinstance(value, dict):
        pairs = (f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, str):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
    return json.dumps(value)


# ── A calibration's posterior draws, in a CSV file next to the scenario ───────────────────────────
# The file has a row for each draw. It has a column for each calibrated key, and one for each noise,
# river and year. The scenario's `[hindcast]` table gives the file's name and checksum.

SCENARIO_FILES = ("scenario.toml", DRAWS_FILE)
_BEFORE_THE_YEAR = ", year "


def write_scenario(folder: Path, scenario: Scenario) -> None:
    """Write scenario.toml into a folder, and next to it the draws of a scenario's hindcast."""
    if scenario.hindcast is None:
        files.write_text(folder / "scenario.toml", to_toml(scenario))
        return
    draws = _as_csv(scenario.posterior or {}, scenario.hindcast)
    files.write_text(folder / DRAWS_FILE, draws)
    table = (
        "\n# The posterior draws of the keys and of the past's noise. Keep that file with this "
        "one.\n"
        f'[hindcast]\nfile = "{DRAWS_FILE}"\nchecksum = "{_checksum(draws.encode())}"\n'
    )
    files.write_text(folder / "scenario.toml", to_toml(without_draws(scenario)) + table)


def without_draws(scenario: Scenario) -> Scenario:
    """Return the scenario as it is shown to readers, without the draws of a hindcast."""
    return scenario.replaced(posterior=None, hindcast=None) if scenario.hindcast else scenario


def _as_csv(posterior: dict[str, tuple[float, ...]], hindcast: Hindcast) -> str:
    columns: dict[str, Any] = dict(posterior)
    for name in hindcast.deviations:
        for year, draws in zip(hindcast.years, hindcast.values(name).T, strict=True):
            columns[f"{name}{_BEFORE_THE_YEAR}{year}"] = map(str, draws)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _checksum(raw: bytes) -> str:
    """Return a digest that ignores line ends, which git may change on Windows."""
    return hashlib.sha256(raw.replace(b"\r\n", b"\n")).hexdigest()[:16]


def with_draws_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a scenario's table with the contents of its file of draws, if it names one."""
    named = table.get("hindcast")
    if not (isinstance(named, dict) and "file" in named):
        return table
    path = folder / str(named["file"])
    try:
        raw = contents_of(path)
    except (OSError, ValueError, InputError):
        raise KeyProblem(
            "hindcast.file",
            f"{path} is missing or cannot be read. It has the posterior draws, and `calibrate` "
            "wrote it next to the scenario. Copy the two files together",
        ) from None
    if _checksum(raw) != named.get("checksum"):
        raise KeyProblem(
            "hindcast.file",
            f"{path} was edited or saved again, or is from another calibration: its checksum "
            "differs from the scenario's. Restore it, or calibrate again",
        )
    try:
        posterior, hindcast = _from_csv(raw.decode())
    except (ValueError, StopIteration):
        raise KeyProblem("hindcast.file", f"{path} is not a file of posterior draws") from None
    own = {"posterior": posterior} if posterior else {}
    return own | table | {"hindcast": hindcast.model_dump()}


def _from_csv(text: str) -> tuple[dict[str, list[float]], Hindcast]:
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    posterior, by_name, years = {}, dict[str, list[np.ndarray]](), []
    for heading, draws in zip(header, np.array(rows, float).T, strict=True):
        name, has_a_year, year = heading.rpartition(_BEFORE_THE_YEAR)
        if has_a_year:
            by_name.setdefault(name, []).append(draws)
            years.append(int(year))
        else:
            posterior[heading] = draws.tolist()
    deviations = {name: np.transpose(by_year) for name, by_year in by_name.items()}
    return posterior, Hindcast.of(min(years), deviations)


# ── Loading ───────────────────────────────────────────────────────────────────────────────────────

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
        if table.get("model") in tuple(MODELS):
            table = migrated(table, MODELS[table["model"]])
        table = _with_overrides(table, set or {}, folder)
        settings = _scenario_class(table)
        return _validated(table, folder)
    except (ValidationError, KeyProblem) as error:
        key, problem = first_problem(error, settings, MODELS)
        raise InputError(f"{key}: {problem}", name_of(source), key) from None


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


def _validated(table: Mapping[str, Any], folder: Path) -> Scenario:
    """Build a scenario from a table of keys and the files that it names, and run all checks."""
    settings = _scenario_class(table)
    try:
        table = with_files_read(table, folder)
    except FileProblem:
        # A faulty key, such as a misspelt `years`, may be the cause, and so is named first.
        try:
            settings.model_validate({**table, "environment": (), "drivers": ()})
        except ValidationError as error:
            if error.errors()[0]["loc"]:
                raise
        raise
    scenario = settings.model_validate(table)
    check_environment(scenario)
    check_past(scenario)
    return scenario


def _with_overrides(
    table: Mapping[str, Any], changes: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """Return a copy of the table with the overrides applied, and with any reach table read.

    If an override names a position in a list that the file leaves out, it changes that position in
    the key's default.
    """
    changed = with_changes(table, {})
    if "hindcast" not in changes:
        changed = with_draws_read(changed, folder)
    model = next((one for name, one in MODELS.items() if name == changed.get("model")), Scenario)
    changed, changes = model.with_own_files_read(changed, changes, folder)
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
                default = get_key(_validated(changed, folder).as_table(), absent.key)
            except (KeyError, ValidationError, FileProblem):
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
            f"{problem}. {as_how_read(CODE_PAGE_NOTE)}" if in_a_code_page(raw) else problem
        ) from None
    if in_a_code_page(raw):
        table["how_read"] = f"{path.name}: {as_how_read(CODE_PAGE_NOTE)}"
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


# ── Refusing overrides that would not do what their author means ──────────────────────────────────
# The commands make these checks, and `load` does not, so that a stored study always opens.

_MOST_NAMED = 5
_SCALING = (
    "To multiply it, use `times` in an option, or an [[environment]] table of kind `step` with a "
    "`factor`"
)


def load_checked(source: Source, set: Mapping[str, Any] | None) -> Scenario:
    """Load a scenario that a user is about to run, and check their overrides."""
    scenario, typed = load(source, set), dict(flatten(set or {}))

    def without(keys: list[str]) -> Scenario:
        return load(source, {key: value for key, value in typed.items() if key not in keys})

    try:
        check_overrides(scenario, typed, without)
    except InputError as error:
        raise InputError(error.problem, name_of(source)) from None
    if skipped := as_how_read(*rivers_skipped(scenario, typed)):
        return scenario.replaced(how_read=" ".join(filter(None, [scenario.how_read, skipped])))
    return scenario


def check_overrides(
    scenario: Scenario, keys: Iterable[str], without: Callable[[list[str]], Scenario]
) -> None:
    """Refuse typed keys that are overridden in turn, or that the model cannot take at face value.

    `scenario` has the typed values, and `without` returns it as it was before some were typed.
    """
    keys = list(keys)
    try:
        for key in keys:
            _check_it_reaches_a_river(scenario, key)
            _check_no_draw_replaces(scenario, key)
        plausibility_of(scenario).check_meaning(scenario, keys, without)
    except KeyProblem as problem:
        raise InputError(f"{problem.key}: {problem}") from None


def rivers_skipped(scenario: Scenario, keys: Iterable[str]) -> Iterator[Note]:
    """Yield a note for each typed key in whose place some rivers keep a value of their own."""
    for key in keys:
        if names := _rivers_with_their_own(scenario, key):
            yield warning("rivers_skipped", key=key, rivers=names[:_MOST_NAMED])


def without_sex(key: str) -> str:
    return ".".join(part for part in split_key(key) if part not in SEXES)


def _value(scenario: Scenario, key: str) -> Any:
    """Return the value at a dotted key, or None if the scenario has none."""
    table = scenario.as_table()
    for name in (key, without_sex(key)):
        with suppress(KeyError, IndexError, ValueError, TypeError):
            return get_key(table, name)
    return None


def _rivers_with_their_own(scenario: Scenario, key: str) -> list[str]:
    """Name the rivers whose own `set` gives this shared key another value."""
    candidates = [
        site
        for site, river in enumerate(scenario.rivers)
        if any(is_within(one, own) for own in river.set for one in (key, without_sex(key)))
    ]
    shared = _value(scenario, key) if candidates else None
    rivers = scenario.river_scenarios
    return [scenario.sites[site] for site in candidates if _value(rivers[site], key) != shared]


def _check_it_reaches_a_river(scenario: Scenario, key: str) -> None:
    if len(_rivers_with_their_own(scenario, key)) == len(scenario.sites):
        raise KeyProblem(
            key,
            "every river has its own value, so this would change no fish. Set "
            f"rivers.0.set.{key} for the first river, and so on. {_SCALING}",
        )


def _check_no_draw_replaces(scenario: Scenario, key: str) -> None:
    """Refuse a key that a posterior draw changes again, such as one for both sexes."""
    table = split_key(key)[0]
    drawn = [one for one in scenario.posterior or () if split_key(one)[0] == table]
    # A draw that lies inside the key was typed with it, since setting the key removes any other.
    if not (drawn and scenario.draws_from_posterior) or any(is_within(one, key) for one in drawn):
        return
    if _value(scenario_for_replicate(scenario, 0), key) != _value(scenario, key):
        raise KeyProblem(
            key,
            f"each replicate's posterior draws of {', '.join(drawn[:_MOST_NAMED])} would replace "
            f"this value. Set the drawn key by that name first. {_SCALING}",
        )
