"""The command line. Results go to standard output, messages to standard error.

Heavy modules are imported inside the commands, so that `--help` is instant.
"""

import itertools
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ibm_migration.errors import InputError
from ibm_migration.printing import aligned, number, table_text
from ibm_migration.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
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
Missing = Annotated[list[float] | None, Option(help="A code for no value, such as -99.")]


def say(message: str) -> None:
    print(message, file=sys.stderr)


def _pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} {text}: must be written KEY=VALUE")
        if option == "--vary" and key.strip() in pairs:
            raise InputError(f"--vary {key}: is given twice")
        pairs[key.strip()] = value
    return pairs


def _overrides(texts: list[str] | None) -> dict[str, Any]:
    from ibm_migration.scenario.keys import parse_value

    return {key: parse_value(value) for key, value in _pairs(texts, "--set").items()}


def _filters(texts: list[str] | None) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in texts or []:
        ((column, value),) = _pairs([text], "--where").items()
        filters.setdefault(column, []).append(value)
    return filters


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print it.")
    ] = False,
) -> None:
    """Individual-based salmon and trout life histories, set beside the theory."""


@app.command("list")
def list_presets() -> None:
    """List the presets."""
    from ibm_migration.scenario import load, presets

    rows = [[name, load(name).model, load(name).title] for name in presets()]
    print(aligned(["preset", "model", "title"], sorted(rows, key=lambda row: row[1], reverse=True)))


@app.command()
def show(scenario: ScenarioName, set: Overrides = None) -> None:
    """Print a scenario as commented TOML, to copy and edit."""
    from ibm_migration.scenario import load, to_toml

    print(to_toml(load(scenario, _overrides(set))), end="")


@app.command()
def predict(scenario: ScenarioName, set: Overrides = None, json: AsJson = False) -> None:
    """Print what the deterministic model says."""
    from ibm_migration.commands.prediction import predict
    from ibm_migration.files import to_json

    prediction = predict(scenario, _overrides(set))
    if json:
        print(to_json(dict(prediction)), end="")
    else:
        print(table_text(prediction.table.dropna(), digits=6))
        for name, table in prediction.tables.items():
            print(f"\n{name}\n{table_text(table, digits=6)}")
    for warning in prediction["warnings"]:
        say(f"Warning: {warning}")


@app.command()
def run(
    scenario: ScenarioName,
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    replicates: Replicates = None,
    replicate: Annotated[int | None, Option(help="Replay just this replicate.")] = None,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Simulate, compare with theory, and write a report."""
    from ibm_migration.commands.running import run

    if out is None:
        name = Path(scenario).stem
        numbered = (Path("outputs", name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
        out = next(folder for folder in numbered if overwrite or not folder.exists())
    result = run(
        scenario, _overrides(set), seed=seed, years=years, replicates=replicates,
        replicate=replicate, engine=engine, jobs=jobs, out=out, report=not no_report,
        overwrite=overwrite,
    )  # fmt: skip
    print("\n".join(result.findings), end="\n\n")
    for table in (result.shown(judged, meaning=False) for judged in (True, False)):
        if not table.empty:
            print(table_text(table), end="\n\n")
    for note in result.notes:
        say(f"Note: {note}")
    say(f"Seed {result.scenario.seed}. {_where(out, no_report)}")
    if result.failures or any(history.stop_reason for history in result.histories):
        raise typer.Exit(1)


def _where(out: Path, no_report: bool) -> str:
    return f"Results are in {out}" if no_report else f"The report is {out / 'report.html'}"


@app.command()
def sweep(
    scenario: ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=a,b,c|KEY=LOW:HIGH:COUNT", help="Repeatable.")],
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    replicates: Replicates = None,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Run replicates over a grid of values. The same command resumes or extends the study."""
    from ibm_migration.commands.sweeping import sweep

    out = out or Path("outputs", f"{Path(scenario).stem}-sweep")
    try:
        study = sweep(
            scenario, _pairs(vary, "--vary"), _overrides(set), seed=seed, years=years,
            replicates=replicates, engine=engine, jobs=jobs, scheduler=scheduler, out=out,
            report=not no_report, overwrite=overwrite,
        )  # fmt: skip
    except KeyboardInterrupt:
        say(f"Interrupted. Finished runs are stored in {out}; the same command carries on.")
        raise typer.Exit(130) from None
    verdicts = study.points["verdict"].value_counts()
    print("\n".join(study.findings))
    print("Runs: " + ", ".join(f"{count:,} {status}" for status, count in study.statuses.items()))
    print("Verdicts: " + (", ".join(f"{n:,} {word}" for word, n in verdicts.items()) or "none"))
    for note in study.notes:
        say(f"Note: {note}")
    for error in study.errors[:5]:
        say(f"Not completed: {error}")
    say(f"Seed {study.scenario.seed}. {_where(out, no_report)}")
    if study.errors:
        raise typer.Exit(1)


@app.command()
def portfolio(
    file: Annotated[Path, typer.Argument(help="Spawner counts: CSV or xlsx, wide or long.")],
    detrend: Annotated[str, Option(help="none or linear.")] = "none",
    decimal: Decimal = None,
    sheet: SheetName = None,
    year_column: YearColumn = None,
    river_column: RiverColumn = None,
    value_column: ValueColumns = None,
    where: Where = None,
    missing: Missing = None,
    json: AsJson = False,
    out: Annotated[Path | None, Option(help="Also write a report and CSV files here.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the portfolio effect in your own counts."""
    from ibm_migration.analysis.counts import portfolio
    from ibm_migration.files import to_json

    found = portfolio(
        file, detrend=detrend, decimal=decimal, sheet=sheet, year_column=year_column,
        river_column=river_column, value_column=value_column or None, where=_filters(where),
        missing=missing or None,
    )  # fmt: skip
    say(found.how_read)
    if out is not None:
        from ibm_migration.folders import staged
        from ibm_migration.report.portfolio_page import write_portfolio_report

        with staged(out, overwrite) as folder:
            write_portfolio_report(found, file.name, folder)
        say(_where(out, no_report=False))
    if json:
        print(to_json(found.as_dict()), end="")
    else:
        print(
            f"{table_text(found.table)}\n\nz = {number(found.effects.z)}, over "
            f"{len(found.counts)} years\n"
        )
        print(table_text(found.rivers))
    for note in found.notes:
        say(f"Note: {note}")


@app.command("app")
def serve(
    scenario: Annotated[
        str | None, typer.Argument(help="A preset, a TOML file, or a study's folder.")
    ] = None,
    port: Annotated[int, Option(min=1, max=65535)] = 8765,
    host: Annotated[str, Option(help="Another address lets other machines in.")] = "127.0.0.1",
    no_open: Annotated[bool, Option("--no-open", help="Do not open a browser.")] = False,
) -> None:
    """Watch the fish in the browser."""
    from ibm_migration.app.server import serve

    serve(scenario, host, port, open_browser=not no_open)


@app.command()
def verify(
    seed: Annotated[int, Option(help="Any seed should pass.")] = 1,
    jobs: Jobs = None,
    random: Annotated[int, Option(min=0, help="Random scenarios to draw from the seed.")] = 20,
) -> None:
    """Check presets and random scenarios against theory. Takes minutes; exits 1 on a miss."""
    from ibm_migration.commands.verification import verify

    passed = []
    for check in verify(seed, jobs, random):
        print(f"{'ok  ' if check.passed else 'MISS'}  {check.name}: {check.detail}", flush=True)
        passed.append(check.passed)
    print(f"{sum(passed)} of {len(passed)} checks passed.")
    if not all(passed):
        raise typer.Exit(1)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # φ must survive a Windows pipe
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app(prog_name="ibm-migration")
    except (InputError, OSError, MemoryError) as error:
        say(f"Error: {str(error) or 'out of memory. Lower scale or max_fish'}")
        for note in getattr(error, "__notes__", []):
            say(note)
        sys.exit(2 if isinstance(error, InputError) else 1)
