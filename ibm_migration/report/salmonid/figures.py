"""The figures of a salmonid stock's numbers, traits and families.

`report_figures` chooses those that apply to a scenario.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ibm_migration.analysis.findings import matrix_findings, matrix_notes
from ibm_migration.analysis.history import (
    History,
    limit_for,
    projection_for,
    representative_replicates,
    summary_years,
)
from ibm_migration.analysis.limit_comparison import YearlyStatistic, finite_mean, total_over_rivers
from ibm_migration.analysis.salmonid.genetics import drift_prediction, expected_inbreeding
from ibm_migration.analysis.salmonid.theory_comparison import hatchery_shares
from ibm_migration.analysis.salmonid.traits import (
    background_evolution,
    last_generation_mean,
    shown_traits,
    spawner_ages,
    trait_changes,
    weighted_stock_mean,
    without_evolution,
)
from ibm_migration.engines.habitat_map import drainage
from ibm_migration.reference.infinite_stock import Series, final_epoch, is_constant, share
from ibm_migration.reference.matrix_analysis import analyse_life_cycle
from ibm_migration.reference.salmonid import prediction
from ibm_migration.reference.salmonid.initial_state import minimal_class_state
from ibm_migration.reference.salmonid.prediction import has_two_paths, two_sex_ess
from ibm_migration.report import style
from ibm_migration.report.salmonid.diagrams import draw_map, life_cycle_figure
from ibm_migration.report.shared_figures import (
    MOST_RIVERS_IN_LEGEND,
    attractor_strips,
    draw_rivers,
    elasticity_figure,
    has_elasticities,
    outcome_bars,
)
from ibm_migration.report.style import (
    PREDICTED,
    PROJECTED,
    CaptionedFigure,
    legend_above,
    new_figure,
)
from ibm_migration.scenario.drivers import Curve
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.life_history import (
    CLASS_WIDTH,
    PASSAGE_CURVE,
    curve_in,
    curves_by_sex,
)
from ibm_migration.study.run_result import Result
from ibm_migration.support.display import number
from ibm_migration.wording import say

# ── The data that the figures share ───────────────────────────────────────────────────────────────

SEX_COLOURS = (style.RED, style.BLUE)


class FigureData:
    """This class contains the replicates that the figures show, and their projection.

    `years` selects the years after burn-in, and `note` explains the lines in a caption.
    """

    def __init__(self, scenario: SalmonidScenario, result: Result) -> None:
        self.scenario, self.histories = (
            scenario,
            representative_replicates(scenario, result.histories),
        )
        self.first: History = self.histories[0]
        self.projected = projection_for(scenario, self.first)
        self.years = summary_years(scenario, final_epoch(scenario))
        self.note = f"{style.band_note(len(self.histories))} Dotted lines are the projection."

    def lines(
        self, axes: Axes, label: str, lines: dict[str, tuple[YearlyStatistic, str]], **limits: Any
    ) -> None:
        """Draw yearly quantities as means and bands over replicates, with their projections.

        `lines` maps each legend label to a function that computes the quantity, and a colour.
        `label` names the y axis.
        """
        for name, (yearly, shade) in lines.items():
            style.draw_replicate_band(
                axes, [yearly(history.series) for history in self.histories], shade, name
            )
            if self.projected:
                path = yearly(self.projected)
                axes.plot(
                    np.flatnonzero(np.isfinite(path)),
                    path[np.isfinite(path)],
                    **style.restyled(PROJECTED, linewidth=1.1),
                )
        axes.set(ylabel=label, **limits)

    def late(self, series: Series, column: str) -> np.ndarray:
        """Return each river's mean of a column over the years after burn-in."""
        return finite_mean(series[column][self.years].astype(float))


# ── The choice of figures, and those of numbers, ages and genes ───────────────────────────────────

_QUICK_CELLS = 300_000  # A matrix analysis of this size takes a few seconds.
_COLOURS_BY_PATH = tuple(zip(SEX_COLOURS, (style.ORANGE, style.SKY), strict=True))  # by sex


def _ess_span(scenario: SalmonidScenario) -> tuple[tuple[float, ...], int, int] | None:
    """Return the ESS of φ for each sex, with the first and last year to which it applies.

    The result is None unless migration is heritable, in a single river without a hatchery or a
    balanced start, and the run ends in constant conditions.
    """
    evolves = scenario.liabilities[0].heritability > 0 and not scenario.hatcheries
    evolves = evolves and not scenario.is_balanced
    epoch = final_epoch(scenario) if evolves and len(scenario.sites) == 1 else None
    ess = two_sex_ess(scenario).phi if epoch else None
    return (ess, epoch.first, epoch.last) if epoch and ess else None


def prediction_figures(scenario: SalmonidScenario, projection: Series) -> Iterator[CaptionedFigure]:
    yield life_cycle_figure(scenario, None, projection)


def report_figures(scenario: SalmonidScenario, result: Result) -> Iterator[CaptionedFigure]:
    """Yield the figures of a run, leaving out those of features that the scenario does not use."""
    drawn = FigureData(scenario, result)
    has_invasions, has_two_paths = (
        len(result.tables.get("invasions", ())),
        prediction.has_two_paths(scenario),
    )
    # Where a paper's result is the answer, its figure comes first.
    if has_invasions:
        yield outcome_bars(result)
    if has_two_paths and result.leads_with_theory:
        yield _phi_by_sex(drawn)
    yield life_cycle_figure(scenario, drawn.first, drawn.projected)
    yield from _elasticities(scenario)
    if drainage(scenario):
        yield _maps(drawn)
    if has_two_paths and not result.leads_with_theory:
        yield _phi_by_sex(drawn)
    yield _spawners(drawn)
    if len(scenario.sites) > 1:
        yield _rivers(drawn)
    if len(scenario.spawning_ages) > 1 and drawn.first.last_year >= drawn.years.start:
        yield _ages(drawn)
    if scenario.longest_wait:
        yield _smolts(drawn)
    if scenario.growth:
        yield from length_figures(drawn)
    yield from background_figures(drawn)
    if scenario.genes:
        yield _allele_frequencies(drawn)
    if scenario.hatcheries:
        yield _hatchery_influence(drawn)
    if scenario.traits.x:
        yield _local_trait(drawn)
    if scenario.markers.loci:
        yield _diversity(drawn)
    yield from family_figures(drawn, result)
    if "attractors" in result.tables:
        yield attractor_strips(result, scenario, "the fry")


def _elasticities(scenario: SalmonidScenario) -> Iterator[CaptionedFigure]:
    """Yield the elasticities of the life cycle, unless they would hold up the report."""
    rivers = len(scenario.sites)
    if (
        rivers > MOST_RIVERS_IN_LEGEND
        or rivers * minimal_class_state(scenario).cells > _QUICK_CELLS
    ):
        return
    found = analyse_life_cycle(scenario)
    if has_elasticities(found):
        remarks = [*matrix_findings(found)[:2], *matrix_notes(scenario, found)]
        yield elasticity_figure(found, " ".join(map(say, remarks)))


def _maps(drawn: FigureData) -> CaptionedFigure:
    """Map the mean spawners of each reach, and its φ if both paths occur."""
    scenario, sources = (
        drawn.scenario,
        {"Simulated": drawn.first.series, "Projected": drawn.projected},
    )
    shown = {"phi": "φ (share that migrates)"} if prediction.has_two_paths(scenario) else {}
    shown["spawners"] = "Spawners per year"
    found = {title: series for title, series in sources.items() if series}
    figure, panels = new_figure(len(shown), len(found), height=3.3 * len(shown), squeeze=False)
    for row, (column, label) in zip(panels, shown.items(), strict=True):
        values = [drawn.late(series, column) for series in found.values()]
        scale = Normalize(0, 1 if column == "phi" else max(np.nan_to_num(values).max(), 1))
        for axes, title, own in zip(row, found, values, strict=True):
            lines = draw_map(axes, scenario, own, scale)
            axes.set_title(title)
        figure.colorbar(lines, ax=row, label=label)
    if (marks := panels[0, 0].get_legend_handles_labels())[0]:
        figure.legend(*marks, loc="outside lower center", ncols=2)
    caption = (
        f"Colours are the means after the burn-in in replicate {drawn.first.replicate}, and grey "
        "reaches had no fish. The map shows how the reaches are connected, and is not to scale."
    )
    return CaptionedFigure("map", "The watershed", caption, figure)


def _phi_by_sex(drawn: FigureData) -> CaptionedFigure:
    """Draw the share of each sex that migrates by year, with the two-sex ESS if there is one."""
    (figure, axes), scenario = new_figure(), drawn.scenario
    lines = {
        f"{s}s": (weighted_stock_mean(f"phi_{s}", "choosers"), c)
        for s, c in zip(SEXES, SEX_COLOURS, strict=True)
    }
    drawn.lines(axes, "φ (share that migrates)", lines, ylim=(-0.02, 1.02))
    if span := _ess_span(scenario):
        label = "two-sex ESS " + " and ".join(dict.fromkeys(f"{phi:.3f}" for phi in span[0]))
        axes.hlines(*span, **PREDICTED, label=label)
    legend_above(axes)
    return CaptionedFigure(
        "phi",
        "The share that migrates",
        f"φ is the share of wild parr that become migrants, and not residents. {drawn.note}",
        figure,
    )


def _spawners(drawn: FigureData) -> CaptionedFigure:
    """Draw the migrant and resident spawners of each sex by year, and the catch if there is any."""
    scenario = drawn.scenario
    paths = [name for index, name in enumerate(scenario.MORPHS) if scenario.is_path_taken(index)]
    figure, panels = new_figure(
        1, len(paths) + (1 if scenario.harvest else 0), height=3.2, squeeze=False
    )
    for axes, path in zip(panels[0], paths, strict=False):
        lines = {
            f"{s}s": (total_over_rivers(f"{path}_{s}s"), c)
            for s, c in zip(SEXES, SEX_COLOURS, strict=True)
        }
        drawn.lines(axes, f"{path.capitalize()} spawners", lines)
    if scenario.harvest:
        drawn.lines(panels[0, -1], "Catch (fish)", _catch_lines(scenario))
    for axes in panels[0]:
        axes.set_ylim(0, None)
        legend_above(axes)
    return CaptionedFigure("spawners", "Spawners by sex and path", drawn.note, figure)


def _catch_lines(scenario: SalmonidScenario) -> dict[str, tuple[YearlyStatistic, str]]:
    """Return the lines of the catch panel: one for each place if fish are caught at sea."""
    if not scenario.fishes_at_sea:
        return {"catch": (total_over_rivers("catch"), style.GREEN)}
    colours = {"sea": style.BLUE, "coast": style.ORANGE, "river": style.GREEN}
    return {
        place: (total_over_rivers(f"catch_{place}"), colours[place])
        for place in scenario.columns.fished_places
    }


def _smolts(drawn: FigureData) -> CaptionedFigure:
    """Draw the numbers of smolts and mature male parr, and the mean smolt age, by year."""
    figure, (numbers, ages) = new_figure(1, 2, height=3.2)
    lines = {"smolts": (total_over_rivers("smolts"), style.BLUE)}
    if drawn.scenario.has_mature_parr:
        lines["mature male parr"] = total_over_rivers("mature_parr"), style.GREEN
    drawn.lines(numbers, "Wild fish per year", lines)
    numbers.set_ylim(0, None)
    drawn.lines(
        ages,
        "Mean age (years)",
        {"smolts": (weighted_stock_mean("smolt_age", "smolts"), style.BLUE)},
    )
    for axes in (numbers, ages):
        legend_above(axes)
    return CaptionedFigure("smolts", "Smolts and mature parr", drawn.note, figure)


def _rivers(drawn: FigureData) -> CaptionedFigure:
    """Draw each river's spawners and φ by year, in one replicate.

    With many rivers, their simulated means are plotted against the projected ones instead.
    """
    scenario, series, projected = drawn.scenario, drawn.first.series, drawn.projected
    columns = {"spawners": "Spawners"} | (
        {"phi": "φ"} if prediction.has_two_paths(scenario) else {}
    )
    if len(scenario.sites) > 3 * MOST_RIVERS_IN_LEGEND and projected:
        figure, panels = new_figure(1, len(columns), squeeze=False)
        for axes, (column, label) in zip(panels[0], columns.items(), strict=True):
            axes.plot(
                drawn.late(projected, column), drawn.late(series, column), ".", color=style.BLUE
            )
            axes.axline((0, 0), slope=1, **PREDICTED)
            axes.set(xlabel=f"{label}, projected", ylabel=f"{label}, simulated")
        return CaptionedFigure(
            "rivers", "Each reach", "Each dot is one reach's mean after the burn-in.", figure
        )
    figure, panels = new_figure(len(columns), height=0.8 + 2.6 * len(columns), squeeze=False)
    for axes, (column, label) in zip(panels[:, 0], columns.items(), strict=True):
        draw_rivers(axes, scenario, series[column], projected[column] if projected else None)
        axes.set(ylabel=label, ylim=(0, None))
    legend_above(panels[0, 0], 5)
    return CaptionedFigure(
        "rivers", "Each river through time", f"Replicate {drawn.first.replicate}.", figure
    )


def _ages(drawn: FigureData) -> CaptionedFigure:
    """Draw the spawners' age distribution by sex and path, and their mean age by year."""
    (figure, (bars, means)), scenario = new_figure(1, 2), drawn.scenario
    for path, s, year, name in scenario.columns.by_age:
        kinds = [(p, x) for p in range(2) if scenario.is_path_taken(p) for x in range(2)]
        width = 0.8 / len(kinds)
        place = scenario.parr.age + year + 1 + (kinds.index((path, s)) + 0.5) * width - 0.4
        height = np.mean([drawn.late(h.series, name).sum() for h in drawn.histories])
        label = None if year else f"{scenario.MORPHS[path]} {SEXES[s]}s"
        bars.bar(
            place,
            height,
            width,
            color=_COLOURS_BY_PATH[s][kinds.index((path, s)) // 2],
            label=label,
        )
        if drawn.projected:
            bars.plot(place, drawn.late(drawn.projected, name).sum(), "k_", markersize=10)
    bars.set(
        xlabel="Age (years)",
        ylabel="Spawners per year",
        xticks=range(scenario.parr.age + 1, scenario.oldest + 1),
    )
    lines = {
        whose.removeprefix("spawning "): (weighted_stock_mean(name, weight), shade)
        for sex, shades in zip(SEXES, _COLOURS_BY_PATH, strict=True)
        for (name, (whose, weight)), shade in zip(
            spawner_ages(scenario, sex).items(), shades, strict=False
        )
    }
    drawn.lines(means, "Mean age of spawners (years)", lines)
    for axes in (bars, means):
        legend_above(axes, 2)
    caption = (
        "Bars are means after burn-in, with a dash for the projection. A path's last age includes "
        f"older repeat spawners. {drawn.note}"
    )
    return CaptionedFigure("ages", "Spawners by age, sex and path", caption, figure)


def _allele_frequencies(drawn: FigureData) -> CaptionedFigure:
    """Draw the allele frequency of each major gene among the fry, by year."""
    figure, axes = new_figure(height=3.2)
    lines = {
        style.escape_text(gene.name): (
            weighted_stock_mean(f"frequency_{gene.name}", "fry"),
            style.colour(index),
        )
        for index, gene in enumerate(drawn.scenario.genes)
    }
    drawn.lines(axes, "Allele frequency among fry", lines)
    axes.set_ylim(0, None)
    legend_above(axes)
    return CaptionedFigure("genes", "Major genes", drawn.note, figure)


def _hatchery_influence(drawn: FigureData) -> CaptionedFigure:
    """Draw pHOS, pNOB and the proportionate natural influence (PNI) by year."""
    (figure, axes), scenario = new_figure(height=3.2), drawn.scenario
    colours = {"pHOS": style.ORANGE, "pNOB": style.GREEN, "PNI": style.BLUE}
    lines = {name: (yearly, colours[name]) for name, yearly in hatchery_shares(scenario).items()}
    drawn.lines(axes, "Share (0 to 1)", lines, ylim=(-0.02, 1.02))
    legend_above(axes)
    caption = (
        "pHOS is the hatchery-born share of the spawners, and pNOB the wild-born share of the "
        "broodstock. PNI = pNOB / (pNOB + pHOS). They cover the rivers that have a hatchery or "
        f"its releases. {drawn.note}"
    )
    return CaptionedFigure("hatchery", "The hatchery's influence", caption, figure)


def _local_trait(drawn: FigureData) -> CaptionedFigure:
    """Draw the locally adapted trait x with its optimum, and the wild eggs' mean fitness.

    For a single river with a hatchery, the equilibrium of Ford (2002) is added where it applies.
    """
    (figure, (means, fitness)), scenario = new_figure(1, 2), drawn.scenario
    schedule, projected = drawn.first.schedule, drawn.projected
    if 1 < len(scenario.sites) <= MOST_RIVERS_IN_LEGEND:
        draw_rivers(
            means,
            scenario,
            drawn.first.series["trait_mean"],
            projected["trait_mean"] if projected else None,
        )
        means.set_ylabel("Mean x of wild fry")
    else:
        drawn.lines(
            means,
            "Mean x of wild fry",
            {"fish": (weighted_stock_mean("trait_mean", "fry"), style.BLUE)},
        )
    if len(scenario.sites) <= MOST_RIVERS_IN_LEGEND:
        optima = [schedule.at(year)["fry.optimum"] for year in range(scenario.years + 1)]
        means.plot(optima, color=style.GREY, linewidth=0.8)[0].set_label("optimum")
    drawn.lines(
        fitness,
        "Wild eggs' mean fitness",
        {"fish": (weighted_stock_mean("fitness", "fry"), style.GREEN)},
    )
    caption = f"Fitness is survival as a share of that at the optimum. {drawn.note}"
    hatcheries = prediction.active_hatcheries(scenario) if len(scenario.sites) == 1 else []
    if (
        projected
        and hatcheries
        and (ford := prediction.ford_prediction(scenario, hatcheries[0], projected, drawn.years))
    ):
        for axes, value in zip((means, fitness), ford.values(), strict=True):
            axes.axhline(value, **PREDICTED, label="Ford's equilibrium")
        caption += (
            " The dashed line is the equilibrium of Ford (2002), whose equations assume a "
            "constant variance."
        )
    for axes in (means, fitness):
        legend_above(axes, 3)
    return CaptionedFigure("local-trait", "Local adaptation", caption, figure)


def _diversity(drawn: FigureData) -> CaptionedFigure:
    """Draw heterozygosity and differentiation at neutral markers, with what drift predicts."""
    scenario = drawn.scenario
    columns = {"heterozygosity": "Heterozygosity within rivers"}
    if len(scenario.sites) > 1:
        columns |= {"fst": "Nei's $G_{ST}$", "theta": "Weir and Cockerham's θ"}
    figure, panels = new_figure(1, len(columns), height=3.2, squeeze=False)
    predicted = drift_prediction(scenario, drawn.projected) if drawn.projected else None
    for axes, (column, label) in zip(panels[0], columns.items(), strict=True):
        style.draw_replicate_band(
            axes,
            [finite_mean(h.series[column], axis=1) for h in drawn.histories],
            style.BLUE,
            "markers",
        )
        if predicted:
            axes.plot(predicted[column], **PREDICTED, label="drift alone")
        axes.set_ylabel(label)
        legend_above(axes)
    caption = f"These are measured at {scenario.markers.loci} neutral markers, among the wild fry. "
    caption += style.band_note(len(drawn.histories))
    caption += "" if predicted else " Theory gives no formula for this arrangement of rivers."
    return CaptionedFigure("diversity", "Genetic diversity", caption, figure)


# ── Body length, in scenarios whose fish grow ─────────────────────────────────────────────────────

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
        weights = np.nan_to_num(weights if scenario.columns.by_age else lengths > 0)
        return float(share((np.nan_to_num(lengths) * weights).sum(), weights.sum()))

    for sex, shade in zip(SEXES, SEX_COLOURS, strict=True):
        means = [
            [at_age(one.series, sex, age) for age in scenario.columns.length_ages]
            for one in drawn.histories
        ]
        seen = finite_mean(np.array(means))
        ages.plot(scenario.columns.length_ages, seen, "o", color=shade, label=f"{sex}s")
        if drawn.projected:
            path = [at_age(drawn.projected, sex, age) for age in scenario.columns.length_ages]
            ages.plot(
                scenario.columns.length_ages, np.where(np.isfinite(seen), path, np.nan), **PROJECTED
            )
    ages.set(
        xlabel="Age (years)",
        ylabel="Spawners' mean length (mm)",
        xticks=scenario.columns.length_ages,
    )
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


# ── How traits would change under constant conditions ─────────────────────────────────────────────

CONSTANT_CONDITIONS_STYLE: dict[str, Any] = {
    "color": "black",
    "linestyle": "-.",
    "label": "constant conditions",
}
BACKGROUND_EVOLUTION_NOTE = (
    "The line for constant conditions is the projection of the same founders without fishing or "
    "any other change. It moves because the scenario has start.balanced = false, and its traits "
    "are not at an evolutionary equilibrium."
)


def background_figures(drawn: FigureData) -> Iterator[CaptionedFigure]:
    """Yield a figure of the simulated traits and their projection under constant conditions.

    There is none if no trait would evolve, or if the run itself has constant conditions.
    """
    scenario = drawn.scenario
    # A run in which nothing changes is itself the run under constant conditions.
    if is_constant(scenario) and not (scenario.harvest or scenario.hatcheries or scenario.changing):
        return
    if not (constant := background_evolution(scenario)):
        return
    figure, panels = style.panel_grid(len(constant))
    sentences = []
    for axes, (name, values) in zip(panels, constant.items(), strict=True):
        label, yearly = shown_traits(scenario)[name]
        drawn.lines(axes, label, {"simulated": (yearly, style.RED)})
        axes.plot(values, **CONSTANT_CONDITIONS_STYLE)
        ends = np.array(
            [last_generation_mean(scenario, yearly(one.series)) for one in drawn.histories]
        )
        changes = float(finite_mean(ends)), last_generation_mean(scenario, values)
        whole, background = (number(float(f"{end - values[0]:.2g}")) for end in changes)
        sentences.append(
            f"{label} changed by {whole}, and would have changed by {background} anyway."
        )
    style.shared_legend(figure, columns=2)
    caption = f"{' '.join(sentences)} {BACKGROUND_EVOLUTION_NOTE} {drawn.note}"
    yield CaptionedFigure(
        "constant-conditions", "How much would have changed anyway", caption, figure
    )


def draw_background(scenario: SalmonidScenario, panels: dict[str, Axes]) -> str:
    """Add the line for constant conditions to the panels of traits, and return a note on it."""
    constant = background_evolution(scenario)
    drawn = [name for name in panels if name in constant]
    years = scenario.calendar(np.arange(scenario.years + 1))
    for name in drawn:
        panels[name].plot(years, constant[name], **CONSTANT_CONDITIONS_STYLE)
    return BACKGROUND_EVOLUTION_NOTE if drawn else ""


# ── Reproductive success, inbreeding and the genetic load ─────────────────────────────────────────

_MOST_OFFSPRING = 15


def family_figures(drawn: FigureData, result: Result) -> Iterator[CaptionedFigure]:
    if drawn.scenario.load or drawn.scenario.pedigree:
        yield _inbreeding(drawn, result)
    if len(result.tables.get("reproductive_success", ())):
        yield _reproductive_success(result.tables["reproductive_success"])


def _draw_by_river(axes: Axes, result: Result, column: str) -> None:
    """Draw each river's mean and band over the replicates, or those of the first few rivers."""
    sites = result.scenario.sites
    for site, name in enumerate(sites[:MOST_RIVERS_IN_LEGEND]):
        series = [history.series[column][:, site] for history in result.histories]
        label = style.escape_text(name) if len(sites) > 1 else "simulated"
        style.draw_replicate_band(axes, series, style.colour(site), label)


def _inbreeding(drawn: FigureData, result: Result) -> CaptionedFigure:
    """Draw the spawners' mean inbreeding and the eggs' relative survival, by year."""
    scenario = drawn.scenario
    figure, (panels,) = new_figure(1, bool(scenario.pedigree) + bool(scenario.load), squeeze=False)
    caption = style.band_note(len(result.histories))
    if scenario.pedigree:
        _draw_by_river(panels[0], result, "inbreeding")
        if (expected := expected_inbreeding(scenario, drawn.projected)) is not None:
            panels[0].plot(expected, **PREDICTED, label="$1 - (1 - 1/(2N_e))^t$")
            caption += (
                " The dashed line is for genetic drift alone, in a stock of the projected size."
            )
        panels[0].set(ylabel="Mean inbreeding of spawners (F)", ylim=(0, None))
        caption += " F counts only the ancestors in the recorded pedigree."
    if scenario.load:
        _draw_by_river(panels[-1], result, "load_survival")
        panels[-1].axhline(1, **PREDICTED, label="an infinite stock")
        panels[-1].set(ylabel="Relative survival of eggs", ylim=(0, None))
        caption += " A replicate is included for as long as it has fish."
    for axes in panels:
        legend_above(axes, 3)
    return CaptionedFigure("inbreeding", "Inbreeding", caption, figure)


def _reproductive_success(table: pd.DataFrame) -> CaptionedFigure:
    """Draw the distribution of lifetime reproductive success, beside a Poisson of the same mean."""
    figure, axes = new_figure(height=3.2)
    most = min(int(table["offspring"].max()), _MOST_OFFSPRING)
    numbers = np.arange(most + 1)
    for index, (sex, colour) in enumerate(zip(SEXES, SEX_COLOURS, strict=True)):
        own, places = table[table["sex"] == sex], numbers + 0.4 * index - 0.2
        if total := own["fish"].sum():
            counts = np.bincount(own["offspring"].clip(upper=most), own["fish"], most + 1)
            axes.bar(places, 100 * counts / total, 0.4, color=colour, label=f"{sex}s")
            mean = own["offspring"] @ own["fish"] / total
            poisson = np.exp(-mean) * np.cumprod([1, *(mean / numbers[1:])])
            poisson[-1] += 1 - poisson.sum()
            label = "Poisson, with the same mean" if index else None
            axes.plot(places, 100 * poisson, "k_", markersize=9, label=label)
    axes.set(xlabel="Offspring that lived to spawn", ylabel="Spawners (%)")
    axes.set_xticks(numbers, [*map(str, numbers[:-1]), f"{most}+"])
    legend_above(axes)
    caption = (
        "These are the spawners after the burn-in whose offspring have all had time to spawn. If "
        "all fish of one sex had the same expected success, the bars would match the dashes."
    )
    return CaptionedFigure("success", "Lifetime reproductive success", caption, figure)
