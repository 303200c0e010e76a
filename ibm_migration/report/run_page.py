"""This module writes the report of `run`: the findings, the verdicts and the model's figures."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from ibm_migration.calibration.observed_comparison import ObservedComparison
from ibm_migration.report.models import figures_of
from ibm_migration.report.page import VERDICTS_CAPTION, Table, write_page
from ibm_migration.report.record_figures import checks_table, record_figure
from ibm_migration.report.response_figures import response_figures
from ibm_migration.report.stock_overview import changes_table, overview_figure
from ibm_migration.report.style import CaptionedFigure
from ibm_migration.scenario import to_toml
from ibm_migration.scenario.draws_file import without_draws
from ibm_migration.study.run_result import Result
from ibm_migration.support.number_formats import interval, number


def write_run_report(
    result: Result, folder: Path, observed_comparison: ObservedComparison | None = None
) -> None:
    """Write the report of a run, and its figures, to `folder`.

    If `observed_comparison` is given, the report also compares the run with that observed record.
    """
    scenario, judged = result.scenario, list(result.shown(judged=True).itertuples())
    verdicts = Table(
        "The check against theory",
        [
            "Quantity",
            "Verdict",
            "Simulated",
            "95% interval",
            "Predicted",
            "Gap",
            "Tolerance",
            "Reference",
        ],
        [
            [
                row.meaning,
                row.verdict,
                *_value_cells(row),
                interval(row.gap_low, row.gap_high, digits=2),
                f"± {number(row.tolerance, 2)}",
                row.reference,
            ]
            for row in judged
        ],
        VERDICTS_CAPTION,
    )
    others = Table(
        "Also measured",
        ["Quantity", "Simulated", "95% interval", "For comparison", "Reference"],
        [
            [row.meaning, *_value_cells(row), number(row.reference)]
            for row in result.shown(judged=False).itertuples()
        ],
        "These quantities have no verdict. A value for comparison rests on other assumptions, so "
        "the simulation is not expected to match it exactly.",
    )
    after_today = " after today" if scenario.first_future_year > 1 else ""
    has_changes, theory_first = not result.changes.empty, result.leads_with_theory
    is_prominent = theory_first or any(row.verdict == "differs" for row in judged)
    first_tables = [checks_table(observed_comparison.checks)] if observed_comparison else []
    changes = [changes_table(result)] if has_changes else []
    first_tables += [verdicts, *changes] if is_prominent else changes
    write_page(
        folder,
        chain(
            _opening_figures(result, observed_comparison, has_changes and not theory_first),
            figures_of(scenario).report_figures(scenario, result),
            response_figures(scenario, result.histories[0].schedule),
        ),
        title=scenario.title or f"A run of the {scenario.model} model",
        subtitle=f"{scenario.replicates:,} replicate{'s' if scenario.replicates > 1 else ''} of "
        f"{scenario.years:,} years at scale {scenario.scale:,g}, seed {scenario.seed}. The "
        f"first {scenario.burn_in:.0%} of the years{after_today} are the burn-in, which is "
        "left out of long-term means.",
        lead=result.findings,
        notes=result.notes,
        zero=scenario.calendar(0),
        today=scenario.elapsed_years,
        first_tables=first_tables,
        last_tables=[others] if is_prominent else [verdicts, others],
        scenario=to_toml(without_draws(scenario)),
    )


def _value_cells(row: Any) -> list[str]:
    """Format a row's observed value, 95% interval and predicted value."""
    return [number(row.observed), interval(row.low, row.high), number(row.predicted)]


def _opening_figures(
    result: Result, observed_comparison: ObservedComparison | None, with_overview: bool
) -> Iterator[CaptionedFigure]:
    """Yield the figure of the observed record, and the overview of the stock, where they apply.

    This is a generator so that the figures are drawn later, when `write_page` has set the style.
    """
    if observed_comparison:
        yield record_figure(observed_comparison.record, observed_comparison.runs, "replicates")
    if with_overview:
        yield overview_figure(result)
