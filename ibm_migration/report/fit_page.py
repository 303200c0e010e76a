"""This module writes the report of `fit`: findings, fitted curves, stock status and checks."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ibm_migration.fitting.findings import rounded_with_interval
from ibm_migration.fitting.hindcast import Hindcast
from ibm_migration.fitting.result import Fit
from ibm_migration.fitting.stock_recruit_curves import CURVES, DELAYED_BETAS
from ibm_migration.reference.landscape import Series
from ibm_migration.report.fit_figures import report_figures
from ibm_migration.report.page import Table, write_page
from ibm_migration.support.number_formats import interval, number

_REFERENCE_POINT_HEADINGS = {
    "alpha_now": "α today", "alpha": "α, record", "s_msy_now": "S_MSY today",
    "s_msy": "S_MSY, record", "u_msy_now": "U_MSY today", "u_msy": "U_MSY, record",
}  # fmt: skip
_CURVE_HEADINGS = {
    "beta": "β, per fish", **dict(zip(DELAYED_BETAS, ("β₁", "β₂", "β₃"), strict=True)),
    "sigma": "σ", "autocorrelation": "Autocorrelation",
    "s_eq": "S_eq", "s_gen": "S_gen", "drift_sd": "Drift",
}  # fmt: skip


@dataclass(frozen=True)
class FitSimulations:
    """This class contains the results of simulating the fitted scenario.

    `hindcasts` replay each river's record, and `futures` go on from its last counts. `checks` and
    `cycles` compare the simulated statistics and population cycles with the observed ones.
    """

    hindcasts: dict[str, Hindcast]
    futures: list[Series]
    checks: pd.DataFrame
    cycles: pd.DataFrame


def write_fit_report(found: Fit, simulated: FitSimulations, folder: Path) -> None:
    """Write the report of a stock–recruit fit, and its figures, to `folder`."""
    points, curve, ages = _estimate_tables(found)
    last = [
        curve,
        _hold_out_table(found),
        _checks_table(simulated),
        _cycles_table(simulated),
        ages,
        _correlations_table(found),
    ]
    write_page(
        folder, report_figures(found, simulated.hindcasts, simulated.futures),
        title=f"{CURVES[found.curve]} fit to {found.source}", subtitle=found.how_read,
        lead=found.findings, notes=hindcast_warnings(simulated.hindcasts),
        first_tables=[points], last_tables=last, last_notes=found.notes,
        scenario=found.toml if found.has_scenario else None,
    )  # fmt: skip


def hindcast_warnings(hindcasts: dict[str, Hindcast]) -> list[str]:
    """Return a warning that names the rivers whose hindcast misses the counts, if there are any."""
    mismatched = [
        f"{river} ({one.ratio:.2g} times the counts)"
        for river, one in hindcasts.items()
        if one.disagrees(len(hindcasts))
    ]
    if not mismatched:
        return []
    return [
        "Under the real harvest, the scenario does not reproduce the counted spawners of "
        f"{', '.join(mismatched)}. Check how the table was read, and try another curve."
    ]


def _estimate_tables(found: Fit) -> list[Table]:
    """Return three tables: reference points, the curve's other estimates, and ages at return."""

    def cell(row: pd.Series) -> str:
        return rounded_with_interval(row.estimate, row.low, row.high, "\n")

    cells = found.table.assign(text=found.table.apply(cell, axis=1))
    cells = cells.pivot(index="river", columns="quantity", values="text").loc[found.rivers["name"]]

    def table(title: str, headings: dict[str, str], caption: str) -> Table:
        shown = [key for key in headings if key in cells]
        rows = cells[shown].fillna("0").reset_index().to_numpy().tolist()
        header = ["River", *(headings[key] for key in shown)]
        return Table(title, header, rows if shown else [], caption)

    ages = sorted({age for fit in found.fits for age in fit.stock.by_age})
    return [
        table(
            "Reference points",
            _REFERENCE_POINT_HEADINGS,
            "Brackets are 95% intervals. α is the median number of recruits per spawner at low "
            "density. S_MSY is the escapement that gives the maximum sustainable yield, and "
            "U_MSY is the harvest rate at that escapement.",
        ),
        table(
            "The rest of the fit",
            _CURVE_HEADINGS,
            "These describe the curve for the whole record. σ is the standard deviation of the "
            "log residuals, and the autocorrelation is between successive broods. S_eq is the "
            "equilibrium number of spawners without fishing. S_gen is the number of spawners "
            "that would reach S_MSY in one generation without fishing. Drift is the standard "
            "deviation of the change in ln α from one brood to the next.",
        ),
        table(
            "Ages at return",
            {f"age_{age}": f"Age {age}" for age in ages},
            "These are the shares of the recruits that return at each age.",
        ),
    ]


def _hold_out_table(found: Fit) -> Table:
    """Tabulate the observed and forecast mean ln(R/S) of the broods left out of a trial fit."""
    rows = [
        [
            row.river,
            number(row.observed, 3),
            number(row.predicted, 3),
            interval(row.low, row.high, digits=3),
        ]
        for row in found.hold_out.itertuples()
    ]
    header = ["River", "Observed", "Forecast", "80% interval"]
    return Table(
        "The held-out broods",
        header,
        rows,
        "The values are the mean of ln(recruits / spawners) over the broods that were left out "
        "of the fit. The forecast uses their real numbers of spawners.",
    )


def _checks_table(simulated: FitSimulations) -> Table:
    """Tabulate the statistics of the record against those of the simulated replicates."""
    rows = [
        [
            row.river,
            row.quantity,
            number(row.observed, 3),
            number(row.simulated, 3),
            interval(row.low, row.high, digits=3),
        ]
        for row in simulated.checks.itertuples()
    ]
    header = ["River", "Quantity", "Observed", "Simulated", "Range of the replicates"]
    caption = (
        "Each river's simulated values come from its hindcast, which replays the recorded years. "
        "Portfolio effects come from projections of the fitted scenario."
    )
    return Table("Simulated and observed statistics", header, rows, caption)


def _cycles_table(simulated: FitSimulations) -> Table:
    """Tabulate the cycles in the counts and in the hindcast, for rivers where either has one."""
    rows = [
        [
            row.river,
            row.counted,
            f"{row.simulated}, in {row.share_of_replicates:.0%}",
            f"{row.share_like_the_counts:.0%}",
        ]
        for row in simulated.cycles.itertuples()
        if {row.counted, row.simulated} != {"no cycle"}
    ]
    header = [
        "River",
        "In the counts",
        "In the hindcast's replicates",
        "Replicates like the counts",
    ]
    caption = (
        "These are the cycles that were detected in the logarithm of the spawners, for most of "
        "the years. A cycle in the hindcast may come from its starting counts or from the "
        "harvest, and not only from the fitted curve."
    )
    return Table("Population cycles", header, rows, caption)


def _correlations_table(found: Fit) -> Table:
    """Tabulate the 30 highest correlations between the recruitment residuals of two rivers."""
    rows = [
        [
            row.river,
            row.other,
            number(row.correlation, 2),
            interval(row.low, row.high, digits=2),
            row.broods,
        ]
        for row in found.correlations.sort_values("correlation", ascending=False)
        .head(30)
        .itertuples()
    ]
    header = ["River", "Other", "Correlation", "95% interval", "Broods"]
    caption = (
        "These are correlations between the rivers' residuals, after removing the part that each "
        "previous residual predicts. The 30 highest are listed, and summary.json has them all."
    )
    return Table("Correlations between rivers", header, rows, caption)
