"""The report of `compare`, which sets management options beside a baseline."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibm_migration.analysis.limit_comparison import CATCH_VARIABILITY
from ibm_migration.analysis.management_outcomes import FEMALE_AGES, FEMALE_LENGTHS, is_a_risk
from ibm_migration.report import style
from ibm_migration.report.models import FurtherFigures, figures_of
from ibm_migration.report.page import VERDICTS_CAPTION, Table, write_page
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario import to_toml
from ibm_migration.scenario.loader import without_draws
from ibm_migration.scenario.shared_settings import BASELINE
from ibm_migration.study.option_comparison import Comparison
from ibm_migration.support.display import EMPTY, interval, number

# ── The page ──────────────────────────────────────────────────────────────────────────────────────

_KEY = ["option", "quantity"]
_PERIOD = ["quantity", "from_year", "until_year"]
_PANELS_PER_ROW = 3

# Higher values of these quantities are neither better nor worse in themselves.
_NEUTRAL_QUANTITIES = ("phi", *FEMALE_AGES, *FEMALE_LENGTHS, "portfolio_effect")


def write_comparison_report(found: Comparison, folder: Path) -> None:
    """Write the decision table, the risks and the figures of a comparison to `folder`."""
    scenario = found.scenario
    # Without a heading, the first finding would be read as a recommendation.
    heading = "What each option changes, compared with the baseline"
    write_page(
        folder, _figures(found), title=f"Options: {scenario.title or scenario.model}",
        subtitle=f"{scenario.replicates:,} replicates of {scenario.years:,} years, "
        f"seed {scenario.seed}.",
        lead=[heading, *found.findings],
        notes=found.notes,
        first_tables=[_decision_table(found), _risk_table(found), _outcome_range_table(found)],
        last_tables=[_verdict_table(found)], scenario=to_toml(without_draws(scenario)),
    )  # fmt: skip


def _decision_table(found: Comparison) -> Table:
    """Tabulate each option's mean outcomes and their paired differences from the baseline."""
    outcomes, gaps = found.outcomes.set_index(_KEY), found.differences.set_index(_KEY)

    def cell(*key: str) -> str:
        text = number(outcomes.loc[key, "mean"], 3)
        if key not in gaps.index or text == EMPTY:
            return text
        gap = gaps.loc[key]
        sign = "+" if gap.difference > 0 else ""
        ends = f" ({interval(gap.low, gap.high, digits=3)})" if np.isfinite(gap.low) else ""
        return f"{text}\n{sign}{number(gap.difference, 3)}{ends}"

    rows = [
        [meaning, *(cell(option, name) for option in found.names)]
        for name, meaning in found.shown.items()
    ]
    caption = (
        "Each cell gives the mean over the replicates, and below it the difference from the "
        "baseline with its 95% confidence interval. In each replicate, all options have the same "
        "environmental noise."
    )
    return Table("The decision table", ["", *found.names], rows, caption)


def _risk_table(found: Comparison) -> Table:
    """Tabulate, by option and period, the share of replicates in which each risk came about."""
    rows = []
    for (name, first, last), own in found.risks.groupby(_PERIOD, sort=False):
        risks = own.set_index("option")["risk"].reindex(found.names)
        cells = [f"{risk:.0%}" if np.isfinite(risk) else EMPTY for risk in risks]
        rows.append([found.meanings[name], f"{first} to {last}", *cells])
    caption = (
        "Each cell is the share of replicates in which the event happens within the period. An "
        "option may need a generation to take effect, so the last row of each risk covers all "
        "years except the first period."
    )
    return Table("Risks by period", ["", "Years", *found.names], rows, caption)


def _outcome_range_table(found: Comparison) -> Table:
    """Tabulate the middle 90% of each outcome, and how often an option beats the baseline."""
    outcomes, gaps = found.outcomes.set_index(_KEY), found.differences.set_index(_KEY)

    def cell(*key: str) -> str:
        text = interval(outcomes.loc[key, "q05"], outcomes.loc[key, "q95"], digits=3)
        if key not in gaps.index or not gaps.loc[key, "pairs"]:
            return text
        better, worse = gaps.loc[key, ["chance_better", "chance_worse"]]
        words = ("higher", "lower") if key[1] in _NEUTRAL_QUANTITIES else ("better", "worse")
        return f"{text}\n{words[0]} in {better:.0%}, {words[1]} in {worse:.0%}"

    rows = [
        [meaning, *(cell(option, name) for option in found.names)]
        for name, meaning in found.shown.items()
        if not is_a_risk(name)
    ]
    caption = (
        "The range contains the middle 90% of the replicates. It shows how much the real outcome "
        "could vary, and more replicates do not narrow it. Below it are the shares of replicates "
        "in which the option does better and worse than the baseline, under the same "
        "environmental noise."
    )
    return Table("The range of possible outcomes", ["", *found.names], rows, caption)


def _verdict_table(found: Comparison) -> Table:
    """Tabulate each option's simulated means against the deterministic projection."""
    header = ["Option", "Quantity", "Verdict", "Simulated", "95% interval", "Projected", "Gap"]
    rows = [
        [
            row.option,
            row.meaning,
            row.verdict,
            number(row.observed),
            interval(row.low, row.high),
            number(row.predicted),
            interval(row.gap_low, row.gap_high, digits=2),
        ]
        for row in found.means.dropna(subset="verdict").itertuples()
        if row.quantity in found.shown
    ]
    return Table("The check against theory", header, rows, VERDICTS_CAPTION)


def _figures(found: Comparison) -> Iterator[CaptionedFigure]:
    """Yield the trajectories, and then figures of the outcomes that differ between options."""
    names = [name for name in found.shown if name not in found.rivers | found.river_risks]
    if "spawners" in names:
        names.remove("mean_fish")
    varying = [n for n in names if found.outcomes.query("quantity == @n")["mean"].nunique() > 1]
    yield from trajectory_figures(found)
    if len(varying) > 1:
        yield _trade_off_figure(found, varying)
    if varying:
        yield _difference_figure(found, varying)


def _axis_label(found: Comparison, quantity: str) -> str:
    return textwrap.fill(found.meanings[quantity], 28)


def _trade_off_figure(found: Comparison, names: list[str]) -> CaptionedFigure:
    """Plot up to three outcomes against the catch, with a point for each option.

    If the catch is not among `names`, the first of them is on the x axis.
    """
    x_quantity = "catch" if "catch" in names else names[0]
    others = [name for name in names if name != x_quantity]
    others = sorted(others, key=CATCH_VARIABILITY.__contains__)[:_PANELS_PER_ROW]
    figure, panels = new_figure(1, len(others), squeeze=False)
    outcomes = found.outcomes.set_index(_KEY)
    # A quantity has two rows if the projection died out in some replicates. Neither row then
    # predicts the mean over all replicates, so both are dropped.
    projected = found.means.drop_duplicates(_KEY, keep=False).set_index(_KEY)["predicted"]
    for axes, name in zip(panels[0], others, strict=True):
        for index, option in enumerate(found.names):
            x, y = outcomes.loc[option, x_quantity], outcomes.loc[option, name]
            shade = style.colour(index)
            axes.hlines(y["mean"], x.low, x.high, color=shade)
            axes.vlines(x["mean"], y.low, y.high, color=shade)
            axes.plot(
                x["mean"],
                y["mean"],
                "osD^vP*Xh"[index % 9],
                color=shade,
                label=style.escape_text(option),
            )
            theory = (projected.get((option, one), np.nan) for one in (x_quantity, name))
            axes.plot(*theory, "k+", zorder=5, label=None if index else "projection")
        axes.set(xlabel=_axis_label(found, x_quantity), ylabel=_axis_label(found, name))
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    caption = (
        "Points are means, and bars are their 95% confidence intervals. The paired differences "
        "in the next figure are more precise than these bars suggest."
    )
    return CaptionedFigure("trade-off", "The trade-off", caption, figure)


def _difference_figure(found: Comparison, names: list[str]) -> CaptionedFigure:
    """Draw each option's paired difference from the baseline, with a panel for each outcome."""
    options, lines = found.names[1:], -(-len(names) // _PANELS_PER_ROW)
    figure, panels = new_figure(
        lines,
        min(len(names), _PANELS_PER_ROW),
        height=0.4 + lines * (0.9 + 0.3 * len(options)),
        sharey=True,
        squeeze=False,
    )
    for axes, name in zip(panels.flat, names, strict=False):
        rows, places = found.differences.query("quantity == @name"), range(len(options))
        if not is_a_risk(name):
            axes.hlines(
                places,
                rows["q05"],
                rows["q95"],
                color=style.SKY,
                linewidth=8,
                alpha=0.6,
                label="middle 90% of replicates",
            )
        axes.hlines(
            places, rows["low"], rows["high"], color="black", label="the mean's 95% interval"
        )
        axes.plot(rows["difference"], places, "ko", markersize=4)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(xlabel=_axis_label(found, name), ylim=(len(options) - 0.5, -0.5))
        axes.set_yticks(places, map(style.escape_text, options))
        axes.locator_params(axis="x", nbins=3)
    for axes in panels.flat[len(names) :]:
        axes.remove()
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    caption = "Each value is the option minus the baseline, under the same environmental noise."
    return CaptionedFigure("differences", "Differences from the baseline", caption, figure)


# ── The options through time, from the past that they share ───────────────────────────────────────

_MOST_BANDS = 4  # With more options, the bands would hide each other.
_DASHES = ("-", "--", "-.")  # These tell options apart once the colours are used up.


def trajectory_figures(found: Comparison) -> Iterator[CaptionedFigure]:
    """Yield one figure with a panel for each yearly quantity, or nothing if there is none."""
    table, scenario = found.trajectories, found.scenario
    names = [name for name in table["quantity"].unique() if name in found.shown]
    if "spawners" in names:
        names.remove("mean_fish")
    if not names:
        return
    rows, columns = -(-len(names) // 2), min(len(names), 2)
    figure, panels = new_figure(rows, columns, height=0.8 + 2.5 * rows, squeeze=False)
    panel_of = dict(zip(names, panels.flat, strict=False))
    for name, axes in panel_of.items():
        _draw_quantity(axes, found, table[table["quantity"] == name])
    model = figures_of(scenario)
    note = model.draw_background(scenario, panel_of) if isinstance(model, FurtherFigures) else ""
    for name, axes in panel_of.items():
        axes.set(xlabel="Year", ylabel=textwrap.fill(found.meanings[name], 28))
        if name in (
            ("spawners", "wild_spawners") if scenario.COUNTED == "spawners" else ("mean_fish",)
        ):
            axes.axhline(
                scenario.quasi_extinction,
                color=style.RED,
                lw=0.8,
                ls="--",
                label="quasi-extinction threshold",
            )
        if name in ("spawners", "wild_spawners", "mean_fish", "catch"):
            axes.set_ylim(bottom=0)
        style.mark_today(axes, scenario.calendar(scenario.elapsed_years))
        axes.locator_params(axis="x", integer=True)
    for axes in panels.flat[len(names) :]:
        axes.remove()
    style.shared_legend(figure, columns=3)
    caption = (
        "Lines are means over the replicates, and bands contain the middle 90% of them. The years "
        "that an option shares with the baseline are drawn once."
    )
    caption += f" {note}" if note else ""
    yield CaptionedFigure("futures", "The stock under each option", caption, figure)


def _draw_quantity(axes: Axes, found: Comparison, table: pd.DataFrame) -> None:
    """Draw the shared past once, and each option from the year in which it leaves the baseline."""
    today = found.scenario.calendar(found.scenario.elapsed_years)
    if (table["quantity"] == "catch").all():  # The founders are not fished in year 0.
        table = table[table["year"] > found.scenario.calendar(0)]
    has_bands = len(found.names) <= _MOST_BANDS
    if today > found.scenario.calendar(0):
        past = table[(table["option"] == BASELINE) & (table["year"] <= today)]
        _draw_trajectory(axes, past, "#333333", "the shared past", has_band=True)
    for index, name in enumerate(found.names):
        own, shared = table[table["option"] == name], found.scenarios[name].past
        if shared or name == BASELINE:
            own = own[own["year"] >= (shared.until_year if shared else today)]
        _draw_trajectory(
            axes,
            own,
            style.colour(index),
            style.escape_text(name),
            has_bands or name == BASELINE,
            _DASHES[index // len(style.PALETTE) % len(_DASHES)],
        )
    axes.margins(x=0)


def _draw_trajectory(
    axes: Axes, rows: pd.DataFrame, shade: str, label: str, has_band: bool, dash: str = "-"
) -> None:
    """Draw the mean over replicates, its projection, and the middle 90% if `has_band` is set."""
    if has_band:
        axes.fill_between(rows["year"], rows["q05"], rows["q95"], color=shade, alpha=0.15, lw=0)
    axes.plot(rows["year"], rows["mean"], color=shade, label=label, linewidth=1.8, linestyle=dash)
    if np.isfinite(rows["projected"]).any():
        look = style.restyled(style.PROJECTED, linewidth=1.0, label="projection")
        axes.plot(rows["year"], rows["projected"], **look)
