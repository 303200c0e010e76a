"""The report of `fit`: findings, fitted curves, stock status and checks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from ibm_migration.fitting.curves import CURVES, DELAYED_BETAS, recruits, steady_beta
from ibm_migration.fitting.hindcast import Hindcast
from ibm_migration.fitting.result import Fit, estimate_note
from ibm_migration.fitting.river_fits import RiverFit, status, yield_profile
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.style import PREDICTED, CaptionedFigure, new_figure
from ibm_migration.support.display import interval, number
from ibm_migration.support.notes import warning
from ibm_migration.wording import Sentence, say

# ── The page ──────────────────────────────────────────────────────────────────────────────────────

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


def hindcast_warnings(hindcasts: dict[str, Hindcast]) -> list[Sentence]:
    """Return a warning that names the rivers whose hindcast misses the counts, if there are any."""
    ratios = {name: one.ratio for name, one in hindcasts.items() if one.disagrees(len(hindcasts))}
    return [say(warning("hindcast_misses_counts", ratios=ratios))] if ratios else []


def _estimate_tables(found: Fit) -> list[Table]:
    """Return three tables: reference points, the curve's other estimates, and ages at return."""

    def cell(row: pd.Series) -> str:
        return say(estimate_note(row.estimate, row.low, row.high, stacked=True))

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


# ── The figures, each with a panel for every river ────────────────────────────────────────────────

_MOST_RIVERS = 24
_COUNTS_STYLE: dict[str, Any] = {
    "color": "black",
    "linewidth": 0.8,
    "marker": ".",
    "markersize": 4,
    "label": "counted",
}


def report_figures(
    found: Fit, hindcasts: dict[str, Hindcast], futures: list[Series]
) -> Iterator[CaptionedFigure]:
    """Yield the figures of a fit, in the order of the report.

    `hindcasts` are by river, and `futures` are replicates that go on from the last counts.
    """
    panels = partial(_figure_by_river, found)
    caption = (
        "The curves give the median recruits, and the band is the 95% interval of the curve for "
        "the whole record. The last eight broods are marked. On the axes, k "
        "stands for thousands and M for millions."
    )
    if found.curve == "larkin":
        caption += " Larkin's is drawn for a brood that follows three years of average spawners."
    yield panels(
        _draw_recruitment, "curve", "Spawners and recruits", caption, ("Spawners", "Recruits")
    )
    caption = (
        "The line is productivity (α), with its 95% interval. Each dot is one brood's recruits "
        "per spawner, corrected for density dependence."
    )
    yield panels(
        _draw_productivity,
        "productivity",
        "Productivity over time",
        caption,
        ("Brood year", "α (recruits per spawner)"),
    )
    caption = (
        "Spawners and harvest rates are divided by their values at maximum sustainable yield "
        "(MSY), for the whole record. Spawners below the line are too few for that yield, and a "
        "harvest rate above the line is too high."
    )
    yield panels(
        _draw_status, "status", "The stock's status", caption, ("Year", "Ratio to the value at MSY")
    )
    caption = (
        "The curve is the probability that a constant escapement gives at least 90% of the "
        "maximum sustainable yield (MSY)."
    )
    yield panels(
        _draw_yield_profile,
        "yield",
        "Choosing an escapement goal",
        caption,
        ("Escapement (spawners)", "Probability of 90% of MSY"),
    )
    if hindcasts:
        caption = (
            "The scenario replays the record from its first counts, under the harvest that "
            "really happened, with each brood's real ages. Recruitment deviations are redrawn at "
            "random. The band contains the middle 90% of the replicates."
        )
        yield panels(
            partial(_draw_hindcast, hindcasts),
            "hindcast",
            "The hindcast",
            caption,
            ("Year", "Spawners"),
        )
    caption = (
        "The scenario continues from the last counts, at the harvest rate of the last two "
        f"generations. The band contains the middle 80% of {len(futures)} futures."
    )
    if futures:
        yield panels(
            partial(_draw_forecast, found, futures),
            "future",
            "Counted, then simulated",
            caption,
            ("Year", "Spawners"),
        )
    caption = (
        "A value above 0 means that the brood left more recruits than the curve for the whole "
        "record predicts."
    )
    yield panels(
        _draw_residuals, "residuals", "Residuals", caption, ("Brood year", "ln(seen / fitted)")
    )


def _figure_by_river(
    found: Fit,
    draw: Callable[[Axes, RiverFit], None],
    name: str,
    title: str,
    caption: str,
    labels: tuple[str, str],
) -> CaptionedFigure:
    """Return a figure with a panel for each river, which `draw` fills.

    `labels` name the x and y axes.
    """
    fits = found.fits[:_MOST_RIVERS]
    columns = min(len(fits), 2 if len(fits) < 5 else 3)
    rows = -(-len(fits) // columns)
    figure, panels = new_figure(rows, columns, height=1.8 + 1.8 * rows, squeeze=False)
    key: dict[str, Artist] = {}
    for axes, fit in zip(panels.flat, fits, strict=False):
        draw(axes, fit)
        key |= {
            label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if len(fits) > 1:
            axes.set_title(style.escape_text(fit.stock.name))
    for axes in panels.flat[len(fits) :]:
        axes.remove()
    figure.supxlabel(labels[0], fontsize=10)
    figure.supylabel(labels[1], fontsize=10)
    if key:
        figure.legend(key.values(), list(key), loc="outside upper center", ncols=5)
    if len(found.fits) > _MOST_RIVERS:
        caption += f" The first {_MOST_RIVERS} rivers."
    return CaptionedFigure(name, title, caption, figure)


def _draw_recruitment(axes: Axes, fit: RiverFit) -> None:
    """Draw recruits against spawners, with the fitted curves and the replacement line.

    The chosen curve is drawn for the whole record, with its 95% band, and for today's productivity.
    The alternative curve is dotted.
    """
    stock, spawners = fit.stock, np.linspace(0, 1.05 * fit.stock.parents.max(), 120)

    def line(curve: str, values: dict) -> np.ndarray:
        delayed = (steady_beta(values) - values["beta"]) * stock.parents.mean()
        return recruits(curve, values["alpha"] * np.exp(-delayed), values["beta"], spawners)

    curve, is_recent = fit.chosen.curve, stock.years >= stock.years[-8]
    for shown, marker, colour, label in (
        (~is_recent, "o", style.SKY, "broods"),
        (is_recent, "D", style.RED, "the last broods"),
    ):
        points = stock.parents[shown], stock.recruits[shown]
        axes.plot(*points, marker, markersize=3.5, color=colour, label=label)
    drawn = {key: values[:1000, None] for key, values in fit.chosen.draws.items()}
    band = np.quantile(line(curve, drawn), [0.025, 0.975], axis=0)
    axes.fill_between(spawners, *band, color=style.GREY, alpha=0.25, linewidth=0)
    axes.plot(
        spawners, line(curve, fit.chosen.values), label=f"{CURVES[curve]}, record", **PREDICTED
    )
    axes.plot(
        spawners, line(curve, fit.today.values), color=style.RED, label=f"{CURVES[curve]}, today"
    )
    other = fit.other.curve
    axes.plot(
        spawners,
        line(other, fit.other.values),
        ":",
        color=style.BLUE,
        label=f"{CURVES[other]}, record",
    )
    axes.plot(spawners, spawners, color=style.GREY, linewidth=0.6, label="replacement")
    axes.set(xlim=(0, spawners[-1]), ylim=(0, 1.08 * stock.recruits.max()))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))


def _use_log_y_axis(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.yaxis.set_major_formatter(
        lambda value, _: f"{value:g}" if value < 1 else EngFormatter(sep="")(value)
    )
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_productivity(axes: Axes, fit: RiverFit) -> None:
    """Draw the time-varying productivity α by brood year, with its 95% interval."""
    years, (low, median, high) = fit.stock.years, fit.today.path
    axes.plot(years, median * np.exp(fit.today.residuals), ".", color=style.SKY, label="broods")
    axes.fill_between(years, low, high, color=style.RED, alpha=0.2, linewidth=0)
    axes.plot(years, median, color=style.RED, label="α in its time")
    axes.axhline(fit.chosen.values["alpha"], **PREDICTED, label="the whole record's")
    axes.axhline(1, color=style.GREY, linewidth=0.6, label="replacement")
    _use_log_y_axis(axes)


def _draw_status(axes: Axes, fit: RiverFit) -> None:
    """Draw each year's spawners and harvest rate, relative to their values at MSY."""
    table = status(fit).set_index("year")
    for name, marker, colour, label in (
        ("spawners_over_s_msy", "o-", style.BLUE, "spawners / $S_{MSY}$"),
        ("harvest_rate_over_u_msy", "^-", style.ORANGE, "harvest rate / $U_{MSY}$"),
    ):
        if table[name].notna().any():
            axes.plot(table[name], marker, markersize=3, color=colour, label=label)
    if not axes.lines:
        axes.text(0.5, 0.5, "neither ratio is known", ha="center", transform=axes.transAxes)
        return
    axes.axhline(1, **PREDICTED)
    axes.set_ylim(0, None)


def _draw_yield_profile(axes: Axes, fit: RiverFit) -> None:
    """Draw the probability that a constant escapement yields at least 90% of MSY."""
    table = yield_profile(fit).set_index("escapement")
    axes.plot(table["chance"], **PREDICTED, label="the whole record")
    axes.plot(table["chance_now"], color=style.RED, label="today's productivity")
    axes.set(xlim=(0, table.index[-1]), ylim=(0, 1.02))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_hindcast(hindcasts: dict[str, Hindcast], axes: Axes, fit: RiverFit) -> None:
    """Draw the counted spawners over the middle 90% of the hindcast's replicates."""
    if (hindcast := hindcasts.get(fit.stock.name)) is None:
        axes.text(0.5, 0.5, "too few runs are known", ha="center", transform=axes.transAxes)
        return
    counted = hindcast.counted[hindcast.counted > 0]
    floor = counted.min() / 5  # A replicate may have no fish, which a log axis cannot show.
    _draw_quantile_band(
        axes, hindcast.simulated.loc[counted.index].clip(lower=floor / 2), [0.05, 0.5, 0.95]
    )
    axes.plot(counted, **_COUNTS_STYLE)
    _use_log_y_axis(axes)
    axes.set_ylim(bottom=floor)


def _draw_quantile_band(axes: Axes, replicates: pd.DataFrame, quantiles: list[float]) -> None:
    """Draw the middle one of three quantiles as a line, and shade between the other two."""
    low, median, high = replicates.quantile(quantiles, axis=1).to_numpy()
    axes.fill_between(replicates.index, low, high, color=style.BLUE, alpha=0.25, linewidth=0)
    axes.plot(
        replicates.index, median, color=style.BLUE, linewidth=0.9, label="the replicates' median"
    )


def _draw_forecast(found: Fit, futures: list[Series], axes: Axes, fit: RiverFit) -> None:
    """Draw the counted spawners, and then the middle 80% of the simulated future ones."""
    site, stock = found.fits.index(fit), fit.stock
    fish = pd.DataFrame([series["spawners"][:, site] for series in futures]).T
    fish = fish.set_axis(found.scenario.calendar(fish.index))[: found.scenario.years + 1]
    _draw_quantile_band(
        axes, fish[(fish.index - stock.years[0]) % stock.step == 0], [0.1, 0.5, 0.9]
    )
    axes.plot(stock.spawners[stock.spawners > 0], **_COUNTS_STYLE)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_residuals(axes: Axes, fit: RiverFit) -> None:
    """Draw each brood's log residual from the curve that was fitted to the whole record."""
    axes.vlines(fit.stock.years, 0, fit.chosen.residuals, color=style.BLUE, linewidth=2)
    axes.axhline(0, **PREDICTED)
