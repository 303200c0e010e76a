"""The options that commands share, and how their text is read."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ibm_migration.support.errors import InputError

Option = typer.Option
ScenarioName = Annotated[str, typer.Argument(help="A preset's name, or a TOML file.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key. Repeatable.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Seed = Annotated[int | None, Option(help="Left out, one is drawn and recorded.")]
Years = Annotated[int | None, Option(help="Years to simulate.")]
Replicates = Annotated[int | None, Option(help="Independent runs.")]
EngineName = Annotated[str, Option(help="arrays or agents; both give the same fish.")]
Jobs = Annotated[int | None, Option(help="Processes to use. Left out, all cores.")]
Out = Annotated[Path | None, Option(help="The output folder. Left out, one under outputs/.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip the HTML report and its figures.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results in the output folder.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler.")]
Replicate = Annotated[int | None, Option(help="Replay just this replicate.")]
SameStart = Annotated[
    bool,
    Option(
        "--same-start", help="Start all points from today's stock, not each from its equilibrium."
    ),
]
Decimal = Annotated[str | None, Option(help="'.' or ',', if the file is ambiguous.")]
SheetName = Annotated[str | None, Option(help="The sheet of a workbook.")]
YearColumn = Annotated[str | None, Option(help="The heading of the years.")]
RiverColumn = Annotated[str | None, Option(help="The heading of the rivers, in a long table.")]
ValueColumns = Annotated[
    list[str] | None, Option(help="The heading of the values. In a wide table, one for each river.")
]
Where = Annotated[
    list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only such rows. Repeatable.")
]
Missing = Annotated[list[float] | None, Option(help="A code for no value, beside the usual ones.")]
Keep = Annotated[
    list[float] | None, Option(help="A value that is real, although far from the rest.")
]
SmoltAge = Annotated[
    int | None, Option(help="For a table by sea age: the usual winters in the river.")
]
OwnHeadings = Annotated[
    list[str] | None,
    Option(
        "--column", metavar="NAME=HEADING", help="The record's heading for a column. Repeatable."
    ),
]
RECORD = "A CSV or xlsx file with a year, perhaps a river, and columns as in timeseries.csv."


def say(message: str) -> None:
    print(message, file=sys.stderr)


def key_values(texts: list[str] | None, option: str) -> dict[str, str]:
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
    from ibm_migration.scenario.dotted_keys import parse_value

    return {key: parse_value(value) for key, value in key_values(texts, "--set").items()}


def filters_of(texts: list[str] | None) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in texts or []:
        ((column, value),) = key_values([text], "--where").items()
        filters.setdefault(column, []).append(value)
    return filters


def reading_of(where: list[str] | None, **options: Any) -> dict[str, Any]:
    """Those that were given of the options that say how to read a record."""
    return {key: value for key, value in (options | {"where": filters_of(where)}).items() if value}


def where_it_is(out: Path, no_report: bool) -> str:
    return f"Results are in {out}" if no_report else f"The report is {out / 'report.html'}"
