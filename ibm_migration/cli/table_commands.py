"""This module holds the commands that read a user's data file: fit, portfolio and inspect."""

from pathlib import Path
from typing import Annotated

import typer

from ibm_migration.cli.options import (
    AsJson,
    ColumnHeadings,
    Decimal,
    Keep,
    Missing,
    NoReport,
    Option,
    RiverColumn,
    SheetName,
    SmoltAge,
    ValueColumns,
    Where,
    YearColumn,
    location_message,
    parse_filters,
    parse_key_values,
    print_message,
    print_notes,
)
from ibm_migration.commands.shared_options import (
    Overwrite,
)
from ibm_migration.support.input_files import protecting_inputs
from ibm_migration.support.number_formats import number, table_text

SpawnersColumn = Annotated[str | None, Option(help="The heading of the column of spawners.")]
CatchColumns = Annotated[
    list[str] | None,
    Option(help="The heading of the column of catch. Repeat it to add several columns up."),
]
AgeColumns = Annotated[
    list[str] | None,
    Option(help="The heading of a column of fish of one age. Repeat it for each age."),
]
WildColumn = Annotated[
    str | None, Option(help="The heading of the column with the wild-born share of the spawners.")
]
HatcheryColumn = Annotated[
    str | None,
    Option(help="The heading of the column with the hatchery-born share of the spawners."),
]


def fit(
    file: Annotated[
        list[Path],
        typer.Argument(
            help="A brood table as a CSV or xlsx file, or the word `example`. Several files are "
            "joined."
        ),
    ],
    curve: Annotated[
        str, Option(help="The stock–recruit curve: ricker, beverton_holt or larkin.")
    ] = "ricker",
    productivity: Annotated[
        str,
        Option(
            help="Whether the scenario starts from today's productivity (changing) or from that of "
            "the whole record (constant)."
        ),
    ] = "changing",
    hold_out: Annotated[
        int,
        Option(
            help="Leave this many of the last broods out of the fit, and test the forecast on them."
        ),
    ] = 0,
    years: Annotated[
        str | None,
        Option(
            help="Whether a row's year is the brood year (brood) or the year of return (return)."
        ),
    ] = None,
    river: Annotated[str | None, Option(help="Fit only this river.")] = None,
    age: Annotated[int | None, Option(help="The age at return, if the file has none.")] = None,
    smolt_age: SmoltAge = None,
    units: Annotated[
        float,
        Option(
            help="The number of fish per unit in the file, such as 1000 if it counts in thousands."
        ),
    ] = 1,
    year_column: YearColumn = None,
    river_column: RiverColumn = None,
    value_column: Annotated[
        str | None, Option(help="The heading of the column of recruits, or of the total run.")
    ] = None,
    spawners_column: SpawnersColumn = None,
    catch_column: CatchColumns = None,
    age_column: AgeColumns = None,
    wild_column: WildColumn = None,
    hatchery_column: HatcheryColumn = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    where: Where = None,
    missing: Missing = None,
    keep: Keep = None,
    json: AsJson = False,
    out: Annotated[
        Path | None, Option(help="A folder in which to write the fitted scenario and a report.")
    ] = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit stock–recruit curves to your own counts, and write a scenario for the stock."""
    from ibm_migration.commands.fit import fit
    from ibm_migration.support.files import to_json

    found = fit(
        file, curve=curve, river=river, age=age, units=units, year_column=year_column,
        river_column=river_column, value_column=value_column, spawners_column=spawners_column,
        catch_column=catch_column, decimal=decimal, sheet=sheet, where=parse_filters(where),
        missing=missing or None,
        keep=keep or None, out=out, report=not no_report, overwrite=overwrite,
        productivity=productivity, hold_out=hold_out, years=years, age_column=age_column,
        wild_column=wild_column, hatchery_column=hatchery_column, smolt_age=smolt_age,
    )  # fmt: skip
    print_message(found.how_read)
    if json:
        print(to_json(found.as_dict()), end="")
    else:
        print("\n".join([*found.findings, "", table_text(found.table)]))
        if hold_out:
            print(f"\n{table_text(found.hold_out, digits=3)}")
    print_notes(found.notes)
    print_message(
        "To write a scenario and a report, add --out and the name of a folder."
        if out is None
        else location_message(out, no_report)
    )


@protecting_inputs()
def portfolio(
    file: Annotated[
        Path, typer.Argument(help="Spawner counts by river and year, as a CSV or xlsx file.")
    ],
    detrend: Annotated[
        str, Option(help="Whether to remove each river's linear trend first: none or linear.")
    ] = "none",
    decimal: Decimal = None,
    sheet: SheetName = None,
    year_column: YearColumn = None,
    river_column: RiverColumn = None,
    value_column: ValueColumns = None,
    where: Where = None,
    missing: Missing = None,
    keep: Keep = None,
    json: AsJson = False,
    out: Annotated[
        Path | None, Option(help="A folder in which to write a report and CSV files.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the portfolio effect in your own counts."""
    from ibm_migration.analysis.observed_portfolio import portfolio
    from ibm_migration.support.files import to_json

    found = portfolio(
        file, detrend=detrend, decimal=decimal, sheet=sheet, year_column=year_column,
        river_column=river_column, value_column=value_column or None, where=parse_filters(where),
        missing=missing or None,
        keep=keep or None,
    )  # fmt: skip
    print_message(found.how_read)
    if out is not None:
        from ibm_migration.report.portfolio_page import write_portfolio_report
        from ibm_migration.support.output_folders import REPORT_FILES, staged_output

        with staged_output(
            out, overwrite, ("portfolio-effects.csv", "portfolio-rivers.csv", *REPORT_FILES)
        ) as folder:
            write_portfolio_report(found, file.name, folder)
        print_message(location_message(out, no_report=False))
    if json:
        print(to_json(found.as_dict()), end="")
    else:
        print("\n".join(found.findings), end="\n\n")
        print(
            f"{table_text(found.table)}\n\nz = {number(found.effects.z)}, over "
            f"{len(found.counts)} years\n"
        )
        print(table_text(found.rivers))
    print_notes(found.notes)


def inspect(
    file: Annotated[Path, typer.Argument(help="A CSV, text or xlsx file.")],
    use: Annotated[
        str | None, Option(help="Check only one use: fit, portfolio, observed, series or driver.")
    ] = None,
    name: Annotated[
        str | None, Option(help="The quantity to read as a driver, such as flow or temperature.")
    ] = None,
    scenario: Annotated[
        str | None, Option(help="The scenario with which an observed record is to be compared.")
    ] = None,
    column: ColumnHeadings = None,
    month: Annotated[
        list[int] | None, Option(help="A month to average over, from 1 to 12. It can be repeated.")
    ] = None,
    years: Annotated[
        str | None,
        Option(
            help="Whether a row's year is the brood year (brood) or the year of return (return)."
        ),
    ] = None,
    age: Annotated[int | None, Option(help="The age at return, if the file has none.")] = None,
    smolt_age: SmoltAge = None,
    year_column: YearColumn = None,
    river_column: RiverColumn = None,
    value_column: ValueColumns = None,
    spawners_column: SpawnersColumn = None,
    catch_column: CatchColumns = None,
    age_column: AgeColumns = None,
    wild_column: WildColumn = None,
    hatchery_column: HatcheryColumn = None,
    date_column: Annotated[str | None, Option(help="The heading of the column of dates.")] = None,
    day_first: Annotated[
        bool | None,
        Option(
            "--day-first/--month-first",
            help="Whether the day or the month comes first in a date such as 03/04/2020.",
        ),
    ] = None,
    year_first: Annotated[
        bool | None,
        Option(
            "--year-first/--year-last",
            help="Whether the year comes first or last in a date such as 20/03/04.",
        ),
    ] = None,
    average_repeats: Annotated[
        bool, Option("--average-repeats", help="Average the readings that share a date and time.")
    ] = False,
    fahrenheit: Annotated[
        bool | None, Option("--fahrenheit/--celsius", help="The unit of the temperatures.")
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    where: Where = None,
    missing: Missing = None,
    keep: Keep = None,
    out: Annotated[
        Path | None,
        Option(help="A folder in which to write the values as they were read, with plots."),
    ] = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Show how a file would be read for each use. It exits with 2 if the file suits none."""
    from ibm_migration.commands.inspection import inspect

    found = inspect(
        file, use=use, name=name, scenario=scenario, columns=parse_key_values(column, "--column"),
        months=month or None, years=years, age=age, smolt_age=smolt_age, year_column=year_column,
        river_column=river_column, date_column=date_column, day_first=day_first,
        value_column=value_column or None, spawners_column=spawners_column, age_column=age_column,
        catch_column=catch_column, wild_column=wild_column, hatchery_column=hatchery_column,
        year_first=year_first, average_repeats=average_repeats, fahrenheit=fahrenheit,
        decimal=decimal, sheet=sheet, where=parse_filters(where), missing=missing or None,
        keep=keep or None, out=out, report=not no_report, overwrite=overwrite,
    )  # fmt: skip
    print(found)
    if out is not None:
        print_message(location_message(out, no_report))
    if not found.readable:
        raise typer.Exit(2)
