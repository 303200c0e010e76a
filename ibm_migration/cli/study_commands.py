"""This module holds the commands that store their runs, and so can be resumed."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ibm_migration.cli.options import (
    OBSERVED_HELP,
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
    SameStart,
    Scheduler,
    Seed,
    Today,
    Years,
)
from ibm_migration.support.number_formats import table_text


@contextmanager
def _resumable(out: Path) -> Iterator[None]:
    """On Ctrl-C, tell the user how to resume the study, and exit with status 130."""
    try:
        yield
    except KeyboardInterrupt:
        print_message(
            f"Interrupted. The finished runs are stored in {out}. Run the same command again to "
            "continue."
        )
        raise typer.Exit(130) from None


def _finish_study(study: Any, no_report: bool) -> None:
    """Print a study's notes, first five errors, seed and location. Exit with 1 if it had errors."""
    print_notes(study.notes)
    for error in study.errors[:5]:
        print_message(f"Not completed: {error}")
    print_message(f"Seed {study.scenario.seed}. {location_message(study.folder, no_report)}")
    if study.errors:
        raise typer.Exit(1)


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=a,b,c|KEY=LOW:HIGH:COUNT",
            help="A key to vary, with its values. It can be repeated.",
        ),
    ],
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    replicates: Replicates = None,
    same_weather: Annotated[
        bool,
        Option(
            "--same-weather",
            help="Give each replicate the same environmental noise at every point (common random "
            "numbers).",
        ),
    ] = False,
    same_start: SameStart = False,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Run replicates over a grid of values. The same command resumes or extends the study."""
    from ibm_migration.commands.sweep import sweep

    out = out or Path("outputs", f"{Path(scenario).stem}-sweep")
    with _resumable(out):
        study = sweep(
            scenario, parse_key_values(vary, "--vary"), overrides(set), seed=seed, years=years,
            replicates=replicates, engine=engine, jobs=jobs, scheduler=scheduler, out=out,
            report=not no_report, overwrite=overwrite, same_weather=same_weather,
            same_start=same_start,
        )  # fmt: skip
    verdicts = Counter(row["verdict"] for row in study.judged_rows())
    print("\n".join(study.findings))
    print("Runs: " + ", ".join(f"{count:,} {status}" for status, count in study.statuses.items()))
    print("Verdicts: " + (", ".join(f"{n:,} {word}" for word, n in verdicts.items()) or "none"))
    _finish_study(study, no_report)


def compare(
    scenario: ScenarioName,
    options: Annotated[
        Path | None,
        Option(
            help="A TOML file of [[options]]. By default, the scenario's own options are compared."
        ),
    ] = None,
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    today: Today = None,
    replicates: Annotated[
        int | None, Option(help="The number of replicates of each option. By default, 30.")
    ] = None,
    replicate: Replicate = None,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Compare management options from today's stock, and write a decision table."""
    from ibm_migration.commands.comparison import compare

    out = out or Path("outputs", f"{Path(scenario).stem}-compare")
    with _resumable(out):
        found = compare(
            scenario, overrides(set), options=options, seed=seed, years=years, today=today,
            replicates=replicates, replicate=replicate, engine=engine, jobs=jobs,
            scheduler=scheduler, out=out, report=not no_report, overwrite=overwrite,
        )  # fmt: skip
    print("\n".join([*found.findings, "", found.table_text()]))
    _finish_study(found, no_report)


def sensitivity(
    scenario: ScenarioName,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=LOW:HIGH", help="A key to vary, with its range. It can be repeated."),
    ],
    quantity: Annotated[
        list[str] | None,
        Option(
            help="A result to analyse. It can be repeated. By default, the spawners and the catch."
        ),
    ] = None,
    samples: Annotated[
        int,
        Option(help="The number of base samples of the keys, which is rounded up to a power of 2."),
    ] = 64,
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    replicates: Annotated[
        int | None, Option(help="The number of replicates to average at each sampled point.")
    ] = None,
    same_start: SameStart = False,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Rank scenario keys by their share of a result's variance (Sobol indices)."""
    from ibm_migration.commands.sensitivity import sensitivity

    out = out or Path("outputs", f"{Path(scenario).stem}-sensitivity")
    with _resumable(out):
        found = sensitivity(
            scenario, parse_key_values(vary, "--vary"), overrides(set), quantity=quantity,
            samples=samples, seed=seed, years=years, replicates=replicates, engine=engine,
            jobs=jobs, scheduler=scheduler, out=out, report=not no_report, overwrite=overwrite,
            same_start=same_start,
        )  # fmt: skip
    print("\n".join([*found.findings, "", table_text(found.table, digits=3)]))
    _finish_study(found, no_report)


def calibrate(
    scenario: ScenarioName,
    observed: Annotated[Path, Option(help=OBSERVED_HELP)],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=LOW:HIGH",
            help="A key to estimate, with its plausible range. It can be repeated.",
        ),
    ] = None,
    until: Annotated[
        list[int] | None,
        Option(
            help="Fit the record up to this year, and score the forecast of the later years. "
            "It can be repeated."
        ),
    ] = None,
    runs: Annotated[
        int | None,
        Option(
            help=(
                "The number of simulations for each fit. By default 2,800, or 1,500 with "
                "--no-yearly."
            )
        ),
    ] = None,
    no_yearly: Annotated[
        bool,
        Option(
            "--no-yearly",
            help="Match only the record's level, trend and variability, and not its individual "
            "years.",
        ),
    ] = False,
    column: ColumnHeadings = None,
    year_column: YearColumn = None,
    river_column: RiverColumn = None,
    where: Where = None,
    missing: Missing = None,
    keep: Keep = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    set: Overrides = None,
    seed: Seed = None,
    years: Years = None,
    engine: EngineName = "arrays",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Estimate scenario keys by matching simulations to observed data."""
    from ibm_migration.commands.calibration import calibrate

    out = out or Path("outputs", f"{Path(scenario).stem}-calibrate")
    reading = given_reading_options(
        where,
        year_column=year_column,
        river_column=river_column,
        missing=missing,
        keep=keep,
        decimal=decimal,
        sheet=sheet,
    )
    with _resumable(out):
        found = calibrate(
            scenario, observed, parse_key_values(vary, "--vary"), overrides(set), until=until,
            runs=runs, yearly=not no_yearly,
            columns=parse_key_values(column, "--column"), reading=reading, seed=seed, years=years,
            engine=engine, jobs=jobs, scheduler=scheduler, out=out, report=not no_report,
            overwrite=overwrite,
        )  # fmt: skip
    print("\n".join(found.findings))
    if found.ranges:
        print(f"\n{table_text(found.table, digits=3)}")
    _finish_study(found, no_report)
