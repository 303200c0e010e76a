"""This module declares the flags that only the command line has, and parses the text of flags.

The options that the Python commands have too are declared in `commands.shared_options`.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ibm_migration.commands import shared_options as shared
from ibm_migration.support.errors import InputError

Option = typer.Option
ScenarioName = Annotated[
    str, typer.Argument(help="The name of a preset, or the path of a scenario's TOML file.")
]
Overrides = Annotated[list[str] | None, shared.flag_of(shared.Overrides)]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON.")]
EngineName = Annotated[str, shared.flag_of(shared.Engine)]
Out = Annotated[
    Path | None, Option(help="The folder for the results. By default, a new one under outputs/.")
]
NoReport = Annotated[bool, Option("--no-report", help="Skip the HTML report and its figures.")]
Decimal = Annotated[
    str | None, Option(help="The decimal mark, '.' or ',', if the file is ambiguous.")
]
SheetName = Annotated[
    str | None, Option(help="The sheet to read, if a workbook has several tables.")
]
YearColumn = Annotated[str | None, Option(help="The heading of the column of years.")]
RiverColumn = Annotated[
    str | None,
    Option(
        help="The heading of the column of river names, if all rivers share one column of values."
    ),
]
ValueColumns = Annotated[
    list[str] | None,
    Option(
        help="The heading of the column of values. If each river has its own column, repeat "
        "this for "
        "each."
    ),
]
Where = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN=VALUE",
        help="Keep only the rows in which this column has this value. It can be repeated.",
    ),
]
Missing = Annotated[
    list[float] | None,
    Option(help="A number that stands for a missing value in this file. It can be repeated."),
]
Keep = Annotated[
    list[float] | None, Option(help="An outlier to accept as a real value. It can be repeated.")
]
SmoltAge = Annotated[
    int | None,
    Option(help="The usual smolt age in years, which is needed if the table gives only sea ages."),
]
ColumnHeadings = Annotated[list[str] | None, shared.flag_of(shared.Columns)]
OBSERVED_HELP = (
    "An observed record to compare with: a CSV or xlsx file with a year column, and other "
    "columns named as in timeseries.csv."
)


def print_message(message: str) -> None:
    """Print a message to standard error, apart from the results."""
    print(message, file=sys.stderr)


def print_notes(notes: Iterable[str]) -> None:
    """Print each note to standard error. One that begins as a warning keeps that label."""
    for note in notes:
        print_message(note if note.startswith("Warning: ") else f"Note: {note}")


def parse_key_values(texts: list[str] | None, option: str) -> dict[str, str]:
    """Parse the KEY=VALUE texts of a repeatable flag.

    `option` is the flag's name. If a key is repeated, its last value is used, except that `--vary`
    refuses the repeat.
    """
    pairs: dict[str, str] = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} {text}: must be written KEY=VALUE")
        if option == "--vary" and key.strip() in pairs:
            raise InputError(f"--vary {key}: is given twice")
        pairs[key.strip()] = value
    return pairs


def overrides(texts: list[str] | None) -> dict[str, Any]:
    """Parse the `--set` flags into scenario keys and their values."""
    from ibm_migration.scenario.dotted_keys import parse_value

    return {key: parse_value(value) for key, value in parse_key_values(texts, "--set").items()}


def parse_filters(texts: list[str] | None) -> dict[str, list[str]]:
    """Parse the `--where` flags into a list of the accepted values for each column."""
    filters: dict[str, list[str]] = {}
    for text in texts or []:
        ((column, value),) = parse_key_values([text], "--where").items()
        filters.setdefault(column, []).append(value)
    return filters


def given_reading_options(where: list[str] | None, **options: Any) -> dict[str, Any]:
    """Return the options for reading a file of observations, without those that were not given."""
    return {
        key: value for key, value in (options | {"where": parse_filters(where)}).items() if value
    }


def location_message(out: Path, no_report: bool) -> str:
    """Return a message that gives the path of the report, or of the results if there is none."""
    return f"Results are in {out}" if no_report else f"The report is {out / 'report.html'}"
