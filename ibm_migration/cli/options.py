"""The flags of the command line, and their conversion to the arguments of the Python commands.

A flag is declared once, under the name of the Python argument that it fills. Those that several
Python commands share take their help from `commands.shared_options`. The signatures themselves
cannot be read here, because importing the commands would make `--help` slow, so a test checks that
the two agree.
"""

import functools
import inspect
import operator
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from ibm_migration.commands import shared_options as shared
from ibm_migration.support.errors import InputError

Arguments = dict[str, Any]
REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Flag:
    """A flag's type, Typer's declaration of it, and its default.

    `parse` turns the flag's value into the Python argument.
    """

    type: Any
    declaration: Any
    default: Any = None
    parse: Callable[[Any], Any] = lambda value: value


def flag(type: Any, help: str, default: Any = None, **settings: Any) -> Flag:
    """Declare a flag that has the name and the value of its argument."""
    return Flag(type, Option(help=help, **settings), default)


def switch(name: str, help: str) -> Flag:
    """Declare a flag without a value. One named `--no-…` makes its argument false."""
    parse = operator.not_ if name.startswith("--no-") else bool
    return Flag(bool, Option(name, help=help), False, parse)


def positional(type: Any, help: str, default: Any = REQUIRED) -> Flag:
    return Flag(type, Argument(help=help), default)


def vary_flag(metavar: str, help: str, default: Any = REQUIRED) -> Flag:
    return Flag(list[str], Option(metavar=metavar, help=help), default, _varied_keys)


def _shared(option: Any, type: Any = None, **settings: Any) -> Flag:
    """Declare the flag of a shared option, with another type if text cannot give Python's."""
    own_type, declaration, *_ = get_args(option)
    return Flag(type or own_type, declaration, **settings)


def _pairs(texts: list[str] | None, name: str) -> list[tuple[str, str]]:
    """Split the KEY=VALUE texts of the repeatable flag with this name."""
    pairs = []
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{name} {text}: must be written KEY=VALUE")
        pairs.append((key.strip(), value))
    return pairs


def _overrides(texts: list[str] | None) -> dict[str, Any]:
    from ibm_migration.scenario.keys import parse_value

    return {key: parse_value(value) for key, value in dict(_pairs(texts, "--set")).items()}


def _varied_keys(texts: list[str] | None) -> dict[str, str]:
    varied = {}
    for key, values in _pairs(texts, "--vary"):
        if key in varied:
            raise InputError(f"--vary {key}: is given twice")
        varied[key] = values
    return varied


def _headings(texts: list[str] | None) -> dict[str, str]:
    return dict(_pairs(texts, "--column"))


def _filters(texts: list[str] | None) -> dict[str, list[str]]:
    """Return the accepted values of each column."""
    filters: dict[str, list[str]] = {}
    for column, value in _pairs(texts, "--where"):
        filters.setdefault(column, []).append(value)
    return filters


OBSERVED_HELP = (
    "An observed record to compare with: a CSV or xlsx file with a year column, and other "
    "columns named as in timeseries.csv."
)
# The flags that several commands have.
FLAGS = {
    "scenario": positional(str, "The name of a preset, or the path of a scenario's TOML file."),
    "set": _shared(shared.Overrides, list[str], parse=_overrides),
    "seed": _shared(shared.Seed),
    "years": _shared(shared.Years),
    "today": _shared(shared.Today),
    "replicates": _shared(shared.Replicates),
    "replicate": _shared(shared.Replicate),
    "same_start": _shared(shared.SameStart, default=False),
    "engine": _shared(shared.Engine, str, default="arrays"),
    "jobs": _shared(shared.Jobs),
    "scheduler": _shared(shared.Scheduler),
    "json": switch("--json", "Print the results as JSON."),
    "out": flag(Path, "The folder for the results. By default, a new one under outputs/."),
    "report": switch("--no-report", "Skip the HTML report and its figures."),
    "overwrite": _shared(shared.Overwrite, default=False),
    # Reading a user's table
    "observed": flag(Path, OBSERVED_HELP),
    "columns": _shared(shared.Columns, list[str], parse=_headings),
    "decimal": flag(str, "The decimal mark, '.' or ',', if the file is ambiguous."),
    "sheet": flag(str, "The sheet to read, if a workbook has several tables."),
    "where": Flag(
        list[str],
        Option(
            metavar="COLUMN=VALUE",
            help="Keep only the rows in which this column has this value. It can be repeated.",
        ),
        parse=_filters,
    ),
    "missing": flag(
        list[float], "A number that stands for a missing value in this file. It can be repeated."
    ),
    "keep": flag(list[float], "An outlier to accept as a real value. It can be repeated."),
    "year_column": flag(str, "The heading of the column of years."),
    "river_column": flag(
        str, "The heading of the column of river names, if all rivers share one column of values."
    ),
    "value_column": flag(
        list[str],
        "The heading of the column of values. If each river has its own column, repeat this for "
        "each.",
    ),
    # Reading a brood table
    "age": flag(int, "The age at return, if the file has none."),
    "smolt_age": flag(
        int, "The usual smolt age in years, which is needed if the table gives only sea ages."
    ),
    "spawners_column": flag(str, "The heading of the column of spawners."),
    "catch_column": flag(
        list[str], "The heading of the column of catch. Repeat it to add several columns up."
    ),
    "age_column": flag(
        list[str], "The heading of a column of fish of one age. Repeat it for each age."
    ),
    "wild_column": flag(str, "The heading of the column with the wild-born share of the spawners."),
    "hatchery_column": flag(
        str, "The heading of the column with the hatchery-born share of the spawners."
    ),
}
KIND_OF_YEARS = flag(
    str, "Whether a row's year is the brood year (brood) or the year of return (return)."
)
# The commands that compare runs with a record take these together, as the argument `reading`.
READING = "year_column river_column where missing keep decimal sheet"


def with_flags(names: str, /, **own: Flag) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags with these names, in this order, from `own` or else from `FLAGS`.

    The command is called with the parsed values as keyword arguments.
    """
    flags = {name: own.get(name) or FLAGS[name] for name in names.split()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def call(**values: Any) -> None:
            command(**{name: flags[name].parse(value) for name, value in values.items()})

        call.__annotations__ = {
            name: Annotated[one.type, one.declaration] for name, one in flags.items()
        }
        call.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(
                    name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=one.default,
                    annotation=call.__annotations__[name],
                )
                for name, one in flags.items()
            ]
        )
        return call

    return decorate


def with_reading_gathered(given: Arguments) -> Arguments:
    """Return the arguments with those of `READING` that were given in one dict, `reading`."""
    names = READING.split()
    others = {name: value for name, value in given.items() if name not in names}
    return others | {"reading": {name: given[name] for name in names if given[name]}}
