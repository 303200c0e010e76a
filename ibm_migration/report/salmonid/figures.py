"""This module draws the figures of the salmonid model."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import Normalize

from ibm_migration.analysis.limit_comparison import YearlyStatistic, finite_mean, total_over_rivers
from ibm_migration.analysis.matrix_sentences import matrix_findings, matrix_notes
from ibm_migration.analysis.salmonid.genes import drift_prediction
from ibm_migration.analysis.salmonid.stock_means import spawner_ages, weighted_stock_mean
from ibm_migration.analysis.salmonid.theory_comparison import hatchery_shares
from ibm_migration.reference.epochs import final_epoch
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.matrix_analysis.elasticities import analyse_life_cycle
from ibm_migration.reference.salmonid import prediction
from ibm_migration.reference.salmonid.ess import two_sex_ess
from ibm_migration.reference.salmonid.initial_state import minimal_class_state
from ibm_migration.report import style
from ibm_migration.report.attractor_figures import attractor_strips, outcome_bars
from ibm_migration.report.matrix_figures import elasticity_figure, has_elasticities
from ibm_migration.report.river_figures import MOST_RIVERS_IN_LEGEND, draw_rivers
from ibm_migration.report.salmonid.background_evolution import background_figures, draw_background
from ibm_migration.report.salmonid.family_figures import family_figures
from ibm_migration.report.salmonid.figure_data import SEX_COLOURS, FigureData
from ibm_migration.report.salmonid.length_figures import length_figures
from ibm_migration.report.salmonid.life_cycle_diagram import life_cycle_figure
from ibm_migration.report.salmonid.watershed_map import draw_map
from ibm_migration.report.style import PREDICTED, CaptionedFigure, legend_above, new_figure
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.study.run_result import Result

__all__ = ["draw_background", "prediction_figures", "report_figures"]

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
    if scenario.drainage():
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
        yield elasticity_figure(found, " ".join(remarks))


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
        for place in scenario.fished_places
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
    for path, s, year, name in scenario.age_columns:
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
