"""This module holds the program's entry point, and the commands that work on a single scenario."""

import itertools
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ibm_migration.cli import study_commands, table_commands
from ibm_migration.cli.options import (
    OBSERVED_HELP,
    AsJson,
    ColumnHeadings,
    Decimal,
    EngineName,
    Keep,
    Missing,
    NoReport,
    Option,
    Out,
    Overrides,
    RiverColumn,
    ScenarioName,
    SheetName,
    Where,
    YearColumn,
    given_reading_options,
    location_message,
    overrides,
    parse_key_values,
    print_message,
    print_notes,
)
from ibm_migration.commands.shared_options import (
    Jobs,
    Overwrite,
    Replicate,
    Replicates,
    Seed,
    Years,
)
from ibm_migration.support.errors import InputError
from ibm_migration.support.number_formats import aligned_table, table_text
from ibm_migration.support.process_setup import ONE_THREAD, collect_garbage_rarely
from ibm_migration.support.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Simulate salmon and trout as individual fish, and compare the results with theory."""


@app.command("list")
def list_presets() -> None:
    """List the presets, which are the scenarios that come with the package."""
    from ibm_migration.scenario import load, presets

    rows = [[name, load(name).model, load(name).title] for name in presets()]
    print(
        aligned_table(
            ["preset", "model", "title"], sorted(rows, key=lambda row: row[1], reverse=True)
        )
    )


@app.command()
def show(scenario: ScenarioName, set: Overrides = None) -> None:
    """Print a scenario as commented TOML, to copy and edit."""
    from ibm_migration.scenario import load, to_toml

    print(to_toml(load(scenario, overrides(set))), end="")


@app.command()
def predict(
    scenario: ScenarioName,
    set: Overrides = None,
    json: AsJson = False,
    out: Annotated[
        Path | None, Option(help="A folder in which to write the tables and a report.")
    ] = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Print the growth rate, elasticities and equilibria of the deterministic model."""
    from ibm_migration.commands.prediction import predict
    from ibm_migration.support.files import to_json

    prediction = predict(
        scenario, overrides(set), out=out, report=not no_report, overwrite=overwrite
    )
    if json:
        print(to_json(dict(prediction)), end="")
    else:
        print("\n".join(prediction["findings"]), end="\n\n")
        print(table_text(prediction.table.dropna(), digits=6))
        for name, table in prediction.tables.items():
            if table.notna().any().sum() > 1:  # Row labels without any value are left out.
                print(f"\n{name}\n{table_text(table, digits=6)}")
        print_notes(prediction["notes"])
    print_notes(prediction["warnings"])
    if out is not None:
        print_message(location_message(out, no_report))


@app.command()
def run(
    scenario: ScenarioName,
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    replicates: Replicates = None,
    replicate: Replicate = None,
    observed: Annotated[Path | None, Option(help=OBSERVED_HELP)] = None,
    column: ColumnHeadings = None,
    year_column: YearColumn = None,
    river_column: RiverColumn = None,
    where: Where = None,
    missing: Missing = None,
    keep: Keep = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a scenario, check it against theory, and write a report."""
    from ibm_migration.commands.run import run
    from ibm_migration.support.parallel_figures import forks_allowed

    if out is None:
        name = Path(scenario).stem
        numbered = (Path("outputs", name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
        out = next(folder for folder in numbered if overwrite or not folder.exists())
    reading = given_reading_options(
        where,
        year_column=year_column,
        river_column=river_column,
        missing=missing,
        keep=keep,
        decimal=decimal,
        sheet=sheet,
    )
    with forks_allowed(jobs != 1):
        result = run(
            scenario, overrides(set), seed=seed, years=years, replicates=replicates,
            replicate=replicate, engine=engine, jobs=jobs, out=out, report=not no_report,
            overwrite=overwrite, observed=observed, columns=parse_key_values(column, "--column"),
            reading=reading,
        )  # fmt: skip
    print("\n".join(result.findings), end="\n\n")
    if result.observed is not None:
        print(table_text(result.observed, digits=3), end="\n\n")
    for table in (result.shown(judged, meaning=False) for judged in (True, False)):
        if not table.empty:
            print(table_text(table), end="\n\n")
    print_notes(result.notes)
    print_message(f"Seed {result.scenario.seed}. {location_message(out, no_report)}")
    if result.failures or any(history.stop_reason for history in result.histories):
        raise typer.Exit(1)


for command in (
    study_commands.sweep,
    table_commands.fit,
    study_commands.compare,
    study_commands.sensitivity,
    study_commands.calibrate,
    table_commands.portfolio,
    table_commands.inspect,
):
    app.command()(command)


@app.command("app")
def serve(
    scenario: Annotated[
        str | None, typer.Argument(help="A preset, a TOML file, or a study's folder.")
    ] = None,
    observed: Annotated[Path | None, Option(help=OBSERVED_HELP)] = None,
    column: ColumnHeadings = None,
    port: Annotated[int, Option(min=1, max=65535, help="The port to listen on.")] = 8765,
    host: Annotated[
        str,
        Option(
            help="The address to listen on. Any but the default lets other machines open the page."
        ),
    ] = "127.0.0.1",
    no_open: Annotated[bool, Option("--no-open", help="Do not open a browser.")] = False,
) -> None:
    """Watch a simulation in the browser."""
    from ibm_migration.app.server import serve

    serve(scenario, host, port, not no_open, observed, parse_key_values(column, "--column"))


@app.command()
def verify(
    seed: Annotated[int, Option(help="The random seed. The checks should pass with any seed.")] = 1,
    jobs: Jobs = None,
    random: Annotated[
        int, Option(min=0, help="The number of random scenarios to check, besides the presets.")
    ] = 20,
) -> None:
    """Check presets and random scenarios against theory. It exits with 1 if any check fails."""
    from ibm_migration.commands.verification import verify

    passed = []
    for check in verify(seed, jobs, random):
        print(f"{'ok  ' if check.passed else 'MISS'}  {check.name}: {check.detail}", flush=True)
        passed.append(check.passed)
    print(f"{sum(passed)} of {len(passed)} checks passed.")
    if not all(passed):
        raise typer.Exit(1)


def main() -> None:
    """Run the command line. It exits with 2 on an input error, and 1 on a disk or memory error."""
    # Output has symbols such as φ, which the default encoding of a Windows pipe cannot represent.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    collect_garbage_rarely()
    # The matrices are too small to gain from several threads. The user's own settings prevail.
    os.environ.update(ONE_THREAD | dict(os.environ))
    try:
        app(prog_name="ibm-migration")
    except (InputError, OSError, MemoryError) as error:
        print_message(f"Error: {str(error) or 'out of memory. Lower scale or max_fish'}")
        for note in getattr(error, "__notes__", []):
            print_message(note)
        sys.exit(2 if isinstance(error, InputError) else 1)
