"""The program's entry point, and its commands: the flags of each, and what it prints."""

import itertools
import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ibm_migration.cli.options import (
    KIND_OF_YEARS,
    OBSERVED_HELP,
    READING,
    REQUIRED,
    Arguments,
    Flag,
    flag,
    positional,
    switch,
    vary_flag,
    with_flags,
    with_reading_gathered,
)
from ibm_migration.support.display import aligned_table, number, table_text
from ibm_migration.support.errors import InputError
from ibm_migration.support.files import protecting_inputs
from ibm_migration.support.notes import Weight, detail
from ibm_migration.support.process_setup import ONE_THREAD, collect_garbage_rarely
from ibm_migration.support.version import __version__
from ibm_migration.wording import Sentence, say, that_matter

_OUTPUT = "out report overwrite"
_STUDY = f"engine jobs scheduler {_OUTPUT}"
_BROOD_COLUMNS = (
    "year_column river_column value_column spawners_column catch_column age_column wild_column "
    "hatchery_column"
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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


def print_message(message: str) -> None:
    """Print a message to standard error, apart from the results."""
    print(message, file=sys.stderr)


def print_notes(notes: Sequence[Sentence], out: Path | None, report: bool) -> None:
    """Print the notes that matter to standard error, and how many more the report has.

    Where no report is written, only the details are left out.
    """
    has_report = out is not None and report
    shown = that_matter(notes) if has_report else [n for n in notes if n.weight > Weight.DETAIL]
    for note in shown:
        label = "Warning: " if note.weight >= Weight.WARNING else "Note: "
        print_message(label + note.removeprefix(label))
    if more := len(notes) - len(shown):
        line = detail("more_notes_in_report", count=more, has_folder=bool(out), has_report=report)
        print_message(say(line))


def _location(out: Path, report: bool) -> str:
    """Return a message that gives the path of the report, or of the results if there is none."""
    return f"The report is {out / 'report.html'}" if report else f"Results are in {out}"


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
@with_flags("scenario set")
def show(scenario: str, set: dict[str, Any]) -> None:
    """Print a scenario as commented TOML, to copy and edit."""
    from ibm_migration.scenario import load, to_toml

    print(to_toml(load(scenario, set)), end="")


@app.command()
@with_flags(
    f"scenario set json {_OUTPUT}",
    out=flag(Path, "A folder in which to write the tables and a report."),
)
def predict(json: bool, **given: Any) -> None:
    """Print the growth rate, elasticities and equilibria of the deterministic model."""
    from ibm_migration.commands.prediction import predict
    from ibm_migration.support.files import to_json

    prediction = predict(**given)
    if json:
        print(to_json(dict(prediction)), end="")
    else:
        print("\n".join(prediction["findings"]), end="\n\n")
        print(table_text(prediction.table.dropna(), digits=6))
        for name, table in prediction.tables.items():
            if table.notna().any().sum() > 1:  # Row labels without any value are left out.
                print(f"\n{name}\n{table_text(table, digits=6)}")
    notes = [] if json else prediction["notes"]
    print_notes(notes + prediction["warnings"], given["out"], given["report"])
    if given["out"] is not None:
        print_message(_location(given["out"], given["report"]))


@app.command()
@with_flags(
    f"scenario set seed years replicates replicate observed columns {READING} engine jobs {_OUTPUT}"
)
def run(out: Path | None, **given: Any) -> None:
    """Simulate a scenario, check it against theory, and write a report."""
    from ibm_migration.commands.run import run

    if out is None:
        name = Path(given["scenario"]).stem
        numbered = (Path("outputs", name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
        out = next(folder for folder in numbered if given["overwrite"] or not folder.exists())
    result = run(out=out, **with_reading_gathered(given))
    print("\n".join(result.findings), end="\n\n")
    if result.observed is not None:
        print(table_text(result.observed, digits=3), end="\n\n")
    for table in (result.shown(judged, meaning=False) for judged in (True, False)):
        if not table.empty:
            print(table_text(table), end="\n\n")
    print_notes(result.notes, out, given["report"])
    print_message(f"Seed {result.scenario.seed}. {_location(out, given['report'])}")
    if result.failures or any(history.stop_reason for history in result.histories):
        raise typer.Exit(1)


def _run_study(command: Callable[..., Any], given: Arguments) -> Any:
    """Run a command that stores its runs. On Ctrl-C, say how to resume it, and exit with 130."""
    out = given["out"] or Path("outputs", f"{Path(given['scenario']).stem}-{command.__name__}")
    try:
        return command(**given | {"out": out})
    except KeyboardInterrupt:
        print_message(
            f"Interrupted. The finished runs are stored in {out}. Run the same command again to "
            "continue."
        )
        raise typer.Exit(130) from None


def _finish_study(study: Any, report: bool) -> None:
    """Print a study's notes, first five errors, seed and location. Exit with 1 if it had errors."""
    print_notes(study.notes, study.folder, report)
    for error in study.errors[:5]:
        print_message(f"Not completed: {error}")
    print_message(f"Seed {study.scenario.seed}. {_location(study.folder, report)}")
    if study.errors:
        raise typer.Exit(1)


@app.command()
@with_flags(
    f"scenario vary set seed years replicates same_weather same_start {_STUDY}",
    vary=vary_flag(
        "KEY=a,b,c|KEY=LOW:HIGH:COUNT", "A key to vary, with its values. It can be repeated."
    ),
    same_weather=switch(
        "--same-weather",
        "Give each replicate the same environmental noise at every point (common random numbers).",
    ),
)
def sweep(**given: Any) -> None:
    """Run replicates over a grid of values. The same command resumes or extends the study."""
    from ibm_migration.commands.sweep import sweep

    study = _run_study(sweep, given)
    verdicts = Counter(row["verdict"] for row in study.judged_rows())
    print("\n".join(study.findings))
    print("Runs: " + ", ".join(f"{count:,} {status}" for status, count in study.statuses.items()))
    print("Verdicts: " + (", ".join(f"{n:,} {word}" for word, n in verdicts.items()) or "none"))
    _finish_study(study, given["report"])


@app.command()
@with_flags(
    f"file curve productivity hold_out years river age smolt_age units {_BROOD_COLUMNS} "
    f"decimal sheet where missing keep json {_OUTPUT}",
    file=positional(
        list[Path],
        "A brood table as a CSV or xlsx file, or the word `example`. Several files are joined.",
    ),
    curve=flag(str, "The stock–recruit curve: ricker, beverton_holt or larkin.", "ricker"),
    productivity=flag(
        str,
        "Whether the scenario starts from today's productivity (changing) or from that of the "
        "whole record (constant).",
        "changing",
    ),
    hold_out=flag(
        int, "Leave this many of the last broods out of the fit, and test the forecast on them.", 0
    ),
    years=KIND_OF_YEARS,
    river=flag(str, "Fit only this river."),
    units=flag(
        float, "The number of fish per unit in the file, such as 1000 if it counts in thousands.", 1
    ),
    value_column=flag(str, "The heading of the column of recruits, or of the total run."),
    out=flag(Path, "A folder in which to write the fitted scenario and a report."),
)
def fit(json: bool, **given: Any) -> None:
    """Fit stock–recruit curves to your own counts, and write a scenario for the stock."""
    from ibm_migration.commands.fit import fit
    from ibm_migration.support.files import to_json

    found = fit(**given)
    print_message(found.how_read)
    if json:
        print(to_json(found.as_dict()), end="")
    else:
        print("\n".join([*found.findings, "", table_text(found.table)]))
        if given["hold_out"]:
            print(f"\n{table_text(found.hold_out, digits=3)}")
    print_notes(found.notes, given["out"], given["report"])
    print_message(
        f"To write {'a scenario and ' * found.has_scenario}a report, add --out and a folder's name."
        if given["out"] is None
        else _location(given["out"], given["report"])
    )


@app.command()
@with_flags(
    f"scenario options set seed years today replicates replicate {_STUDY}",
    options=flag(
        Path, "A TOML file of [[options]]. By default, the scenario's own options are compared."
    ),
    replicates=flag(int, "The number of replicates of each option. By default, 30."),
)
def compare(**given: Any) -> None:
    """Compare management options from today's stock, and write a decision table."""
    from ibm_migration.commands.comparison import compare

    found = _run_study(compare, given)
    print("\n".join([*found.findings, "", found.table_text()]))
    _finish_study(found, given["report"])


@app.command()
@with_flags(
    f"scenario vary quantity samples set seed years replicates same_start {_STUDY}",
    vary=vary_flag("KEY=LOW:HIGH", "A key to vary, with its range. It can be repeated."),
    quantity=flag(
        list[str],
        "A result to analyse. It can be repeated. By default, the spawners and the catch.",
    ),
    samples=flag(
        int, "The number of base samples of the keys, which is rounded up to a power of 2.", 64
    ),
    replicates=flag(int, "The number of replicates to average at each sampled point."),
)
def sensitivity(**given: Any) -> None:
    """Rank scenario keys by their share of a result's variance (Sobol indices)."""
    from ibm_migration.commands.sensitivity import sensitivity

    found = _run_study(sensitivity, given)
    print("\n".join([*found.findings, "", table_text(found.table, digits=3)]))
    _finish_study(found, given["report"])


@app.command()
@with_flags(
    f"scenario observed vary until runs yearly columns {READING} set seed years {_STUDY}",
    observed=flag(Path, OBSERVED_HELP, REQUIRED),
    vary=vary_flag(
        "KEY=LOW:HIGH", "A key to estimate, with its plausible range. It can be repeated.", None
    ),
    until=flag(
        list[int],
        "Fit the record up to this year, and score the forecast of the later years. It can be "
        "repeated.",
    ),
    runs=flag(
        int, "The number of simulations for each fit. By default 2,800, or 1,500 with --no-yearly."
    ),
    yearly=switch(
        "--no-yearly",
        "Match only the record's level, trend and variability, and not its individual years.",
    ),
)
def calibrate(**given: Any) -> None:
    """Estimate scenario keys by matching simulations to observed data."""
    from ibm_migration.commands.calibration import calibrate

    found = _run_study(calibrate, with_reading_gathered(given))
    print("\n".join(found.findings))
    if found.ranges:
        print(f"\n{table_text(found.table, digits=3)}")
    _finish_study(found, given["report"])


@app.command()
@with_flags(
    "file detrend decimal sheet year_column river_column value_column where missing keep json "
    "out overwrite",
    file=positional(Path, "Spawner counts by river and year, as a CSV or xlsx file."),
    detrend=flag(str, "Whether to remove each river's linear trend first: none or linear.", "none"),
    out=flag(Path, "A folder in which to write a report and CSV files."),
)
@protecting_inputs()
def portfolio(json: bool, out: Path | None, overwrite: bool, **given: Any) -> None:
    """Print the portfolio effect in your own counts."""
    from ibm_migration.analysis.observed_portfolio import portfolio
    from ibm_migration.support.files import to_json

    found = portfolio(**given)
    print_message(found.how_read)
    if out is not None:
        from ibm_migration.report.portfolio_page import write_portfolio_report
        from ibm_migration.support.output_folders import REPORT_FILES, staged_output

        with staged_output(
            out, overwrite, ("portfolio-effects.csv", "portfolio-rivers.csv", *REPORT_FILES)
        ) as folder:
            write_portfolio_report(found, given["file"].name, folder)
        print_message(_location(out, report=True))
    if json:
        print(to_json(found.as_dict()), end="")
    else:
        print("\n".join(found.findings), end="\n\n")
        print(
            f"{table_text(found.table)}\n\nz = {number(found.effects.z)}, over "
            f"{len(found.counts)} years\n"
        )
        print(table_text(found.rivers))
    print_notes(found.notes, out, report=True)


def _either(names: str, help: str) -> Flag:
    """Declare a pair of opposite flags, whose argument is None if neither is given."""
    return Flag(bool, Option(names, help=help))


@app.command()
@with_flags(
    f"file use name scenario columns months years age smolt_age {_BROOD_COLUMNS} date_column "
    f"day_first year_first average_repeats fahrenheit decimal sheet where missing keep {_OUTPUT}",
    file=positional(Path, "A CSV, text or xlsx file."),
    use=flag(str, "Check only one use: fit, portfolio, observed, series or driver."),
    name=flag(str, "The quantity to read as a driver, such as flow or temperature."),
    scenario=flag(str, "The scenario with which an observed record is to be compared."),
    months=Flag(
        list[int],
        Option("--month", help="A month to average over, from 1 to 12. It can be repeated."),
    ),
    years=KIND_OF_YEARS,
    date_column=flag(str, "The heading of the column of dates."),
    day_first=_either(
        "--day-first/--month-first",
        "Whether the day or the month comes first in a date such as 03/04/2020.",
    ),
    year_first=_either(
        "--year-first/--year-last",
        "Whether the year comes first or last in a date such as 20/03/04.",
    ),
    average_repeats=switch("--average-repeats", "Average the readings that share a date and time."),
    fahrenheit=_either("--fahrenheit/--celsius", "The unit of the temperatures."),
    out=flag(Path, "A folder in which to write the values as they were read, with plots."),
)
def inspect(**given: Any) -> None:
    """Show how a file would be read for each use. It exits with 2 if the file suits none."""
    from ibm_migration.commands.inspection import inspect

    found = inspect(**given)
    print(found)
    if given["out"] is not None:
        print_message(_location(given["out"], given["report"]))
    if not found.readable:
        raise typer.Exit(2)


@app.command("app")
@with_flags(
    "scenario observed columns port host open_browser",
    scenario=positional(str, "A preset, a TOML file, or a study's folder.", None),
    port=flag(int, "The port to listen on.", 8765, min=1, max=65535),
    host=flag(
        str,
        "The address to listen on. Any but the default lets other machines open the page.",
        "127.0.0.1",
    ),
    open_browser=switch("--no-open", "Do not open a browser."),
)
def serve(**given: Any) -> None:
    """Watch a simulation in the browser."""
    from ibm_migration.app.server import serve

    serve(**given)


@app.command()
@with_flags(
    "seed jobs random",
    seed=flag(int, "The random seed. The checks should pass with any seed.", 1),
    random=flag(int, "The number of random scenarios to check, besides the presets.", 20, min=0),
)
def verify(seed: int, jobs: int | None, random: int) -> None:
    """Check presets and random scenarios against theory. It exits with 1 if any check fails."""
    from ibm_migration.commands.verification import verify

    passed = []
    for check in verify(seed, jobs, random):
        print(f"{'ok  ' if check.passed else 'MISS'}  {check.name}: {check.detail}", flush=True)
        passed.append(check.passed)
    print(f"{sum(passed)} of {len(passed)} checks passed.")
    if not all(passed):
        raise typer.Exit(1)
