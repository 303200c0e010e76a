"""The figures that several models or reports have in common."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ibm_migration.analysis.findings import WHY_THE_RANKS_DIFFER
from ibm_migration.analysis.history import History, projection_for
from ibm_migration.calibration import predictive_checks
from ibm_migration.calibration.forecast import quantiles
from ibm_migration.calibration.record import Record
from ibm_migration.reference.infinite_stock import Series, share
from ibm_migration.reference.matrix_analysis import MatrixAnalysis
from ibm_migration.report import style
from ibm_migration.report.page import Table
from ibm_migration.report.style import (
    PROJECTED,
    CaptionedFigure,
    colour,
    escape_text,
    legend_above,
    new_figure,
)
from ibm_migration.scenario import Scenario
from ibm_migration.study.run_result import Result
from ibm_migration.support.display import interval, number

# ── Rivers through time, and distributions of traits ──────────────────────────────────────────────

MOST_RIVERS_IN_LEGEND = 8  # A legend names at most this many rivers.


def draw_rivers(
    axes: Axes,
    scenario: Scenario,
    values: np.ndarray,
    projected: np.ndarray | None,
    source: str = "projection",
) -> None:
    """Draw a line for each river, with its projection dotted if one is given.

    Both arrays are indexed by year and river. `source` is the projection's label in the legend.
    """
    for site, name in enumerate(scenario.sites):
        label = escape_text(name) if len(scenario.sites) <= MOST_RIVERS_IN_LEGEND else None
        axes.plot(values[:, site], color=colour(site), label=label, linewidth=0.9)
    if projected is not None:
        axes.plot(projected, **style.restyled(PROJECTED, linewidth=1.1))[0].set_label(source)
    axes.set_xlabel("Year")
    axes.margins(x=0)


def river_figures(result: Result) -> Iterator[CaptionedFigure]:
    """Yield a figure of each river's abundance in the first replicate, if there are several."""
    if len(result.scenario.sites) == 1:
        return
    history = result.histories[0]
    projected: Series | None = projection_for(result.scenario, history)
    figure, axes = new_figure()
    draw_rivers(
        axes, result.scenario, history.series["fish"], projected["fish"] if projected else None
    )
    axes.set(ylabel="Fish", ylim=(0, None))
    legend_above(axes, 5)
    caption = (
        f"This is replicate {history.replicate}. Any dotted lines are its projection, under the "
        "same environmental noise."
    )
    yield CaptionedFigure("rivers", "Each river through time", caption, figure)


def draw_distribution(axes: Axes, histories: list[History], name: str, of_what: str) -> None:
    """Draw a heat map of a trait's distribution by year, pooled over rivers and replicates.

    `name` is the trait's label, and `of_what` says what was counted, such as "eggs".
    """
    longest = max((history.distribution for history in histories), key=lambda d: len(d.years))
    counts = np.zeros_like(longest.counts[:, 0])
    for history in histories:
        counts[: len(history.distribution.years)] += history.distribution.counts.sum(axis=1)
    shares = 100 * np.nan_to_num(share(counts, counts.sum(axis=1, keepdims=True)))
    extent = (0, max(longest.years[-1], 1), longest.edges[0], longest.edges[-1])
    top = max(float(np.quantile(shares, 0.995)), 1)
    image = axes.imshow(
        shares.T, origin="lower", aspect="auto", extent=extent, cmap="Blues", vmin=0, vmax=top
    )
    axes.figure.colorbar(image, ax=axes, label=f"% of {of_what} per bin of 0.02", extend="max")
    axes.set(xlabel="Year", ylabel=name)


# ── Attractors and the outcomes of invasions ──────────────────────────────────────────────────────

_NO_ATTRACTOR_COLOURS = {"transition": "#DDDDDD", "undecided": "#F4F4F4", "none": "#BBBBBB"}
# Even years are dark and odd years light, so that they can be told apart without colour vision.
EVEN_YEAR_COLOUR, ODD_YEAR_COLOUR = "#00513B", style.PINK
_TWO_YEAR_CYCLE_COLOURS = {
    "hl, good years even": EVEN_YEAR_COLOUR,
    "hl, good years odd": ODD_YEAR_COLOUR,
}
_MOST_STRIPS = 200


def first_river_phrase(scenario: Scenario) -> str:
    """Return a phrase for a caption that names the first river, or "" if there is only one."""
    return f", in {scenario.sites[0]}" if len(scenario.sites) > 1 else ""


def attractor_strips(result: Result, scenario: Scenario, signal: str) -> CaptionedFigure:
    """Draw a strip for each replicate, coloured by the attractor that the first river is on.

    `signal` names, for the caption, the time series from which the attractors were detected.
    """
    table = result.tables["attractors"]
    table = table[
        (table["site"] == scenario.sites[0])
        & (table["replicate"] < scenario.first_replicate + _MOST_STRIPS)
    ]
    years = (table["last_year"] + 1 - table["first_year"]).rename("years")
    labels = years.groupby(table["label"]).sum().sort_values(ascending=False).index
    unused_colours = [
        shade for shade in style.PALETTE if shade not in (ODD_YEAR_COLOUR, style.GREEN, style.GREY)
    ]
    shades = {}
    for label in labels:
        shades[label] = (_TWO_YEAR_CYCLE_COLOURS | _NO_ATTRACTOR_COLOURS).get(label) or (
            unused_colours.pop(0) if unused_colours else "black"
        )
    figure, axes = new_figure(height=min(4.6, 1.8 + 0.15 * table["replicate"].nunique()))
    axes.barh(
        table["replicate"].astype(int), years.astype(int),
        left=table["first_year"].astype(int) - scenario.calendar(0),
        height=1 if len(result.histories) > 40 else 0.85, color=table["label"].map(shades).tolist(),
    )  # fmt: skip
    named = {shade: "other" if shade == "black" else label for label, shade in shades.items()}
    handles = [Patch(facecolor=shade, label=label) for shade, label in named.items()]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel="Year", ylabel="Replicate", xlim=(0, scenario.years))
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.margins(y=0)
    caption = (
        "Each strip shows the attractors of one replicate (at most "
        f"{_MOST_STRIPS}){first_river_phrase(scenario)}, as detected from {signal} alone. In a "
        "cycle's name, h stands for a year with a high value, and l for one with a low value."
    )
    return CaptionedFigure("attractors", "Attractor and phase", caption, figure)


def outcome_bars(result: Result) -> CaptionedFigure:
    """Draw the share of invasions with each outcome, and mark the deterministic outcome."""
    rows = [
        row for table in (result.comparisons, result.measurements) for row in table.itertuples()
    ]
    rows = [row for row in rows if row.quantity.startswith("outcome_")]
    names = [row.quantity.removeprefix("outcome_").replace("_", " ") for row in rows]
    shares, lows, highs, predicted = np.array(
        [(r.observed, r.low, r.high, r.predicted) for r in rows]
    ).T
    figure, axes = new_figure(height=3)
    axes.barh(
        names,
        shares,
        xerr=np.abs([shares - lows, highs - shares]),
        color=style.SKY,
        label="simulated, with 95% interval",
    )
    if (predicted == 1).any():
        axes.plot([1], [predicted.argmax()], "D", color="black", label="deterministic outcome")
    axes.set(xlabel=f"Share of {rows[0].samples:,} invasions", xlim=(0, 1.03))
    axes.invert_yaxis()
    legend_above(axes)
    caption = (
        "In a phase shift or an attractor switch the invader grew, then died out: the "
        "resident struck back."
    )
    return CaptionedFigure("outcomes", "How the invasions ended", caption, figure)


# ── The elasticities and the age structure from a matrix analysis ─────────────────────────────────

_MOST_BARS = 24
_SMALLEST_DRAWN = 1e-6  # The long tail of repeat spawners is cut off at this share of the stock.
_RESULTS = {"lambda": "λ, the growth rate when rare", "spawners": "the equilibrium spawners"}


def elasticity_figure(found: MatrixAnalysis, remarks: str = "") -> CaptionedFigure:
    """Draw a bar for each key's elasticity of λ, and beside it for that of the spawners."""
    table = pd.DataFrame(found.elasticities).set_index("key").dropna(axis=1, how="all")
    sizes = table.abs() / table.abs().max().clip(lower=1e-9)
    largest = sizes.max(axis=1).nlargest(_MOST_BARS).index
    shown = table[table.index.isin(largest)]
    figure, panels = new_figure(
        1, shown.shape[1], height=1.2 + 0.24 * len(shown), sharey=True, squeeze=False
    )
    for axes, (column, values) in zip(panels[0], shown.items(), strict=True):
        bars = axes.barh(
            range(len(values)), values, color=np.where(values < 0, style.ORANGE, style.BLUE)
        )
        axes.bar_label(bars, fmt="{:z.2f}", padding=2, fontsize=8)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(xlabel="Elasticity (% per 1% rise in the key)", ylim=(len(values) - 0.4, -0.6))
        axes.set_title(f"Effect on {_RESULTS[str(column)]}")
        axes.margins(x=0.15)
    panels[0, 0].set_yticks(range(len(shown)), map(style.escape_text, shown.index))
    sentences = [
        "An elasticity is the percentage change in a result when a key rises by 1%.",
        f"The {len(shown)} largest of {len(table)} are drawn." if len(shown) < len(table) else "",
        WHY_THE_RANKS_DIFFER if shown.shape[1] == 2 else "",
        "A rate that applies in several years of life has an effect in each.",
        "Elasticities do not say which key is easiest to change.",
        remarks,
    ]
    caption = " ".join(filter(None, sentences))
    return CaptionedFigure("elasticities", "Which rates matter most", caption, figure)


def has_elasticities(found: MatrixAnalysis) -> bool:
    """Return whether the analysis has any elasticity to draw."""
    return any(np.isfinite(row[column]) for row in found.elasticities for column in _RESULTS)


def age_structure_figure(found: MatrixAnalysis) -> CaptionedFigure:
    """Draw the stable age distribution and the reproductive values, over all rivers together."""
    table = pd.DataFrame(found.stable_age_distribution)
    table["value"] = table["share"] * [row["value"] for row in found.reproductive_values]
    table = table.groupby(["stage", "age"], sort=False)[["share", "value"]].sum()
    table = table[table["share"] > _SMALLEST_DRAWN].reset_index()
    figure, (shares, values) = new_figure(1, 2, height=3.4)
    for index, (stage, rows) in enumerate(table.groupby("stage", sort=False)):
        look = {"color": style.colour(index), "marker": "osD^"[index % 4], "label": stage}
        shares.semilogy(rows["age"], 100 * rows["share"], **look)
        fertile = rows[rows["value"] > 0]
        values.semilogy(fertile["age"], fertile["value"] / fertile["share"], **look)
    shares.set(xlabel="Age (years)", ylabel="Share of all individuals (%)")
    values.set(xlabel="Age (years)", ylabel="Reproductive value (newborn = 1)")
    for axes in (shares, values):
        axes.locator_params(axis="x", integer=True)
    style.shared_legend(figure, columns=4)
    caption = (
        "Left: the stable age distribution, which a rare stock approaches as it grows at the rate "
        "λ. Right: the reproductive value, which is what a female of each age contributes to "
        "future generations, compared with a newborn. Both axes are logarithmic."
    )
    return CaptionedFigure("age-structure", "Age structure and reproductive value", caption, figure)


# ── An observed record beside simulated runs ──────────────────────────────────────────────────────

_MOST_PANELS = 16


def _y_label(column: str, kind: str) -> str:
    """Return the axis label for an output column of this kind: a count, a share or a mean."""
    if kind != "mean":
        return "Number" if kind == "count" else "Share (0 to 1)"
    return "Length (mm)" if "length" in column else "Age (years)" if "age" in column else "Value"


def record_figure(
    record: Record, runs: np.ndarray, whose: str, until: float = math.inf
) -> CaptionedFigure:
    """Draw each observed series over the median and the middle 90% of the simulated runs.

    `runs` is indexed by run, series and year, and `whose` describes the runs in the caption.
    Observations after the year `until` are marked as held back from the calibration.
    """
    shown = record.series[:_MOST_PANELS]
    rows = math.ceil(len(shown) / 2)
    figure, panels = new_figure(rows, min(len(shown), 2), height=0.9 + 2.5 * rows, squeeze=False)
    for place, (axes, one) in enumerate(zip(panels.flat, shown, strict=False)):
        low, middle, high = quantiles(runs[:, place])
        axes.fill_between(
            range(len(low)),
            low,
            high,
            color=style.BLUE,
            alpha=0.25,
            linewidth=0,
            label="90% of the runs",
        )
        axes.plot(middle, color=style.BLUE, label="their median")
        parts = {
            "the record": (one.within(0, until), "black"),
            "held back": (one.within(until + 1, math.inf), style.RED),
        }
        for name, (part, shade) in parts.items():
            if len(part.years):
                look = {"color": shade, "markersize": 3.5, "elinewidth": 0.7, "label": name}
                axes.errorbar(
                    part.years,
                    part.values,
                    part.error_bars,
                    fmt="o" if shade == "black" else "s",
                    **look,
                )
        axes.set(title=style.escape_text(one.label), xlabel="Year", ylabel=_y_label(*one.place[:2]))
        axes.set_ylim(0 if one.place.kind == "count" else None, None)
        axes.margins(x=0.01)
    for axes in panels.flat[len(shown) :]:
        axes.remove()
    style.shared_legend(figure, columns=4)
    caption = (
        f"The band comes from {len(runs):,} {whose}. Error bars are one standard deviation of the "
        "record's observation error."
    )
    if len(shown) < len(record.series):
        caption += f" These are the first {len(shown)} of {len(record.series)} series."
    return CaptionedFigure("observed", "The observed record and the simulations", caption, figure)


def checks_table(found: pd.DataFrame) -> Table:
    """Tabulate the predictive checks, which compare statistics of the record and of the runs."""
    rows = [
        [
            row.series,
            row.summary + (f" ({row.unit})" if row.unit else ""),
            number(row.observed, 3),
            number(row.simulated, 3),
            interval(row.low, row.high, digits=3),
            row.verdict,
        ]
        for row in found.itertuples()
    ]
    header = ["Series", "Summary", "Record", "Runs", "Their range", "The scenario"]
    return Table(
        "Could the scenario have given the record?", header, rows, predictive_checks.CAPTION
    )
