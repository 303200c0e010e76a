"""This module draws the figures of body length, for scenarios in which fish grow."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ibm_migration.analysis.infinite_stock_limits import limit_for
from ibm_migration.analysis.limit_comparison import finite_mean
from ibm_migration.analysis.salmonid.lengths import trait_changes, without_evolution
from ibm_migration.analysis.salmonid.stock_means import weighted_stock_mean
from ibm_migration.reference.landscape import Series, share
from ibm_migration.reference.salmonid.prediction import has_two_paths
from ibm_migration.report import style
from ibm_migration.report.salmonid.figure_data import SEX_COLOURS, FigureData
from ibm_migration.report.style import PROJECTED, CaptionedFigure, legend_above, new_figure
from ibm_migration.scenario.curves import Curve
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.growth import CLASS_WIDTH, PASSAGE_CURVE
from ibm_migration.scenario.salmonid.length_curves import curve_in, curves_by_sex
from ibm_migration.support.number_formats import number

_MOST_GEARS = 3
_SPAWNERS = ("migrant spawners", "resident spawners")
# For each life stage and rate, these are the groups in lengths.csv on which its curve acts.
# The empty key stands for any other rate.
_GROUPS_AFFECTED = {
    "parr": {
        "survival": ("parr",),
        "phi": ("smolts", "new residents"),
        "": ("parr", "smolts"),
    },
    "migrant": {
        "survival": ("smolts", "at sea"),
        "maturity": ("at sea", "migrant spawners"),
        "": ("migrant spawners",),
    },
    "resident": {
        "survival": ("new residents", "immature residents"),
        "maturity": ("immature residents", "resident spawners"),
        "": ("resident spawners",),
    },
}


def length_figures(drawn: FigureData) -> Iterator[CaptionedFigure]:
    """Yield those figures of body length for which the run has data."""
    scenario = drawn.scenario
    if has_two_paths(scenario):
        yield _length_by_path(drawn)
    elif drawn.first.last_year >= drawn.years.start:
        yield _length_by_age(drawn)
    if "lengths" in drawn.first.reports:
        if curves := list(_curve_panels(scenario)):
            yield _curves_over_fish(drawn, curves)
        if "catch" in drawn.first.reports["lengths"]["group"]:
            yield _catch_lengths(drawn)
    evolves = (
        any(one and one.heritability for one in vars(scenario.traits).values()) or scenario.genes
    )
    if evolves and drawn.projected and (unevolved := without_evolution(scenario, drawn.first)):
        yield _inherited_change(drawn, unevolved)


def _length_by_path(drawn: FigureData) -> CaptionedFigure:
    """Draw the mean length of spawners of each sex by year, with a panel for each path."""
    figure, panels = new_figure(1, 2)
    for axes, path in zip(panels, drawn.scenario.MORPHS, strict=True):
        lines = {
            f"{sex}s": (weighted_stock_mean(f"length_{path}_{sex}", f"{path}_{sex}s"), colour)
            for sex, colour in zip(SEXES, SEX_COLOURS, strict=True)
        }
        drawn.lines(axes, f"Mean length of {path} spawners (mm)", lines)
        legend_above(axes)
    return CaptionedFigure("lengths", "Length by path and sex", drawn.note, figure)


def _length_by_age(drawn: FigureData) -> CaptionedFigure:
    """Draw the mean length of spawners of each sex, by age and by year."""
    (figure, (ages, years)), scenario = new_figure(1, 2), drawn.scenario

    def at_age(series: Series, sex: str, age: int) -> float:
        lengths = series[f"length_{sex}_age_{age}"][drawn.years]
        names = (f"{path}_{sex}s_age_{age}" for path in scenario.MORPHS)
        weights = sum(series[name][drawn.years] for name in names if name in series) + 0 * lengths
        weights = np.nan_to_num(weights if scenario.age_columns else lengths > 0)
        return float(share((np.nan_to_num(lengths) * weights).sum(), weights.sum()))

    for sex, shade in zip(SEXES, SEX_COLOURS, strict=True):
        means = [
            [at_age(one.series, sex, age) for age in scenario.length_ages]
            for one in drawn.histories
        ]
        seen = finite_mean(np.array(means))
        ages.plot(scenario.length_ages, seen, "o", color=shade, label=f"{sex}s")
        if drawn.projected:
            path = [at_age(drawn.projected, sex, age) for age in scenario.length_ages]
            ages.plot(scenario.length_ages, np.where(np.isfinite(seen), path, np.nan), **PROJECTED)
    ages.set(xlabel="Age (years)", ylabel="Spawners' mean length (mm)", xticks=scenario.length_ages)
    lines = {
        f"{s}s": (weighted_stock_mean(f"length_{s}", f"{s}s"), c)
        for s, c in zip(SEXES, SEX_COLOURS, strict=True)
    }
    drawn.lines(years, "Spawners' mean length (mm)", lines)
    for axes in (ages, years):
        legend_above(axes)
    return CaptionedFigure(
        "lengths", "Length by age and sex", f"Dots are means after burn-in. {drawn.note}", figure
    )


def _histogram(
    drawn: FigureData, axes: Axes, groups: tuple[str, ...], shade: str, label: str | None = None
) -> float:
    """Draw the lengths of these groups of fish in the last year, as a mean over replicates.

    The projected distribution is added if it is stable. The upper end of the length axis, in mm, is
    returned.
    """
    tables = [one.reports["lengths"] for one in drawn.histories if "lengths" in one.reports]
    group, length, fish = (
        np.concatenate([one[key] for one in tables]) for key in ("group", "length", "fish")
    )
    is_shown = np.isin(group, groups)
    longest = float(length[is_shown].max(initial=100)) + CLASS_WIDTH
    width = CLASS_WIDTH * math.ceil(longest / 600)
    counts, edges = np.histogram(
        length[is_shown], np.arange(0, longest + width, width), weights=fish[is_shown]
    )
    axes.stairs(counts / len(tables) / width, edges, fill=True, color=shade, alpha=0.5, label=label)
    found = limit_for(drawn.scenario, drawn.first)
    if found and found.lengths and not found.is_unstable:
        per_mm = np.sum([found.lengths[name] for name in groups], axis=(0, 1))
        axes.plot(found.lengths["length"], per_mm, **style.restyled(PROJECTED, linewidth=1))
    axes.set(xlabel="Length (mm)", ylabel="Fish per mm", xlim=(0, longest))
    return longest


class _CurvePanel(NamedTuple):
    """This class names a length-dependent rate, its curve for each sex, and the fish it acts on."""

    key: str
    curves: tuple[Curve, Curve]
    groups: tuple[str, ...]


def _curve_panels(scenario: SalmonidScenario) -> Iterator[_CurvePanel]:
    """Yield the scenario's length-dependent rates, and then the selectivity of the last few gears.

    Where rivers or genotypes have curves of their own, the first is taken.
    """
    places = [(site, copies) for copies in range(3) for site in range(len(scenario.sites))]
    for key in scenario.curve_keys:
        habitat, *_, rate = ("migrant." + key if key == PASSAGE_CURVE else key).split(".")
        curves = next(filter(None, (curve_in(scenario, key, *place) for place in places)))
        groups = _GROUPS_AFFECTED[habitat].get(rate, _GROUPS_AFFECTED[habitat][""])
        are_parr_too = rate == "phi" and scenario.longest_wait
        yield _CurvePanel(key, curves, (*groups, "parr") if are_parr_too else groups)
    gears = {
        repr(one.by_length): (n, curves_by_sex(one.by_length))
        for n, one in enumerate(scenario.harvest)
    }
    for index, gear in list(gears.values())[-_MOST_GEARS:]:
        if gear:
            yield _CurvePanel(f"harvest.{index}.by_length", gear, (*_SPAWNERS, "catch"))


def _curves_over_fish(drawn: FigureData, shown: list[_CurvePanel]) -> CaptionedFigure:
    """Draw each length-dependent rate over the length distribution of the fish that it acts on."""
    rows = math.ceil(len(shown) / 2)
    figure, panels = new_figure(rows, min(len(shown), 2), height=0.4 + 2.7 * rows, squeeze=False)
    for axes, (key, curves, groups) in zip(panels.flat, shown, strict=False):
        lengths = np.linspace(1, _histogram(drawn, axes, groups, style.GREY), 300)
        factor = axes.twinx()
        factor.spines["right"].set_visible(True)
        own = (
            zip(curves, SEX_COLOURS, strict=True)
            if curves[0] != curves[1]
            else [(curves[0], style.GREEN)]
        )
        for curve, shade in own:
            for year in range(curve.years):
                values = curve.at(lengths, year)
                factor.plot(lengths, values, color=shade)
                if curve.years > 1 and np.ptp(values) > 0.05:
                    middle = np.abs(
                        values - values.min() - 0.5 * np.ptp(values) * (1.5 - year / curve.years)
                    ).argmin()
                    factor.annotate(
                        str(year + 1), (lengths[middle], values[middle]), color=shade, fontsize=8
                    )
        factor.set(ylabel="The curve's value", ylim=(0, None))
        axes.set_title(key)
    for axes in panels.flat[len(shown) :]:
        axes.remove()
    caption = (
        "The grey histogram shows the last year's lengths of the fish on which each curve acts, "
        "and the dotted line is their projection. Curves are orange for females, blue for males "
        "and green for both sexes. A number on a curve is the year on the path to which it "
        "applies. Where rivers or genotypes have their own curves, the first is shown."
    )
    return CaptionedFigure("curves", "Rates that depend on length", caption, figure)


def _catch_lengths(drawn: FigureData) -> CaptionedFigure:
    """Compare the lengths of the catch and the spawners, in the last year and through time."""
    figure, (spread, years) = new_figure(1, 2, height=3.4)
    spawners = _histogram(drawn, spread, _SPAWNERS, style.BLUE, "spawners")
    spread.set_xlim(0, max(spawners, _histogram(drawn, spread, ("catch",), style.ORANGE, "catch")))

    def of_spawners(series: Series) -> np.ndarray:
        numbers = [(series[f"migrant_{s}s"] + series[f"resident_{s}s"]) for s in SEXES]
        sums = [
            np.nan_to_num(series[f"length_{s}"]) * n for s, n in zip(SEXES, numbers, strict=True)
        ]
        return share(np.sum(sums, axis=(0, -1)), series["spawners"].sum(axis=-1))

    lines = {
        "spawners": (of_spawners, style.BLUE),
        "catch": (weighted_stock_mean("catch_length", "catch"), style.ORANGE),
    }
    drawn.lines(years, "Mean length (mm)", lines)
    for axes in (spread, years):
        legend_above(axes)
    return CaptionedFigure(
        "catch-lengths",
        "Lengths of the catch and of the spawners",
        f"The left panel shows the last year. {drawn.note}",
        figure,
    )


def _inherited_change(drawn: FigureData, unevolved: Series) -> CaptionedFigure:
    """Draw each trait with its projection without evolution, to show how much change is genetic."""
    found = trait_changes(drawn.scenario, drawn.histories, unevolved)
    figure, panels = style.panel_grid(len(found))
    notes = []
    for axes, change in zip(panels, found, strict=True):
        drawn.lines(axes, change.label, {"simulated": (change.yearly, style.RED)})
        axes.plot(
            change.yearly(unevolved), color=style.BLUE, linestyle="--", label="without evolution"
        )
        parts = change.whole, change.whole - change.not_inherited, change.not_inherited
        whole, inherited, rest = (number(float(f"{part:.2g}")) for part in parts)
        notes.append(
            f"{change.label} changed by {whole}, of which {inherited} is inherited and {rest} is "
            "not."
        )
    style.shared_legend(figure, columns=2)
    caption = (
        f"{' '.join(notes)} Changes are from the start to the last generation. The part that is "
        "not inherited comes from changes in growth and in which fish survive to spawn. It is "
        f"the change in a projection whose eggs always have the founders' genes. {drawn.note}"
    )
    return CaptionedFigure("inherited", "How much of the change is inherited", caption, figure)
