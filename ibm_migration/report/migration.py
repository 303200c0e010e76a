"""The figures of the partial-migration model."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ibm_migration.analysis.history import projection_for, representative_replicates
from ibm_migration.analysis.limit_comparison import stock_mean
from ibm_migration.reference.infinite_stock import constant_epochs, is_constant
from ibm_migration.reference.migration import allee_threshold, equilibria, pairwise_invasibility
from ibm_migration.reference.migration.life_cycle import Equilibrium
from ibm_migration.reference.migration.prediction import (
    fluctuates,
    fluctuating_ess,
    mates_at_random,
    predict_river,
)
from ibm_migration.report import style
from ibm_migration.report.shared_figures import draw_distribution, river_figures
from ibm_migration.report.style import (
    PREDICTED,
    PROJECTED,
    CaptionedFigure,
    draw_replicate_band,
    legend_above,
    new_figure,
)
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.study.run_result import Result

PHI_LABEL = "φ (share of eggs that migrate)"
MORPH_COLOURS = {"migrants": style.BLUE, "residents": style.ORANGE, "eggs": style.GREEN}


def report_figures(scenario: MigrationScenario, result: Result) -> Iterator[CaptionedFigure]:
    """Yield the figures of a run, in the order of the report."""
    yield _phi_through_time(result, scenario)
    if not scenario.two_pools:
        yield _phi_distribution(result, scenario)
    yield _abundances(result, scenario)
    yield from river_figures(result)
    if invasibility := _invasion_fitness(scenario):
        yield _invasibility(result, scenario, *invasibility)
    if points := _allee_equilibria(scenario):
        yield _bifurcation(result, scenario, points)


@lru_cache(maxsize=1)
def _invasion_fitness(scenario: MigrationScenario) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a grid of φ, and the invasion fitness of each mutant in each established stock.

    The result is None with several rivers, with two egg pools, or without density dependence.
    """
    if len(scenario.sites) > 1 or scenario.two_pools or predict_river(scenario).cycle.is_linear:
        return None
    return pairwise_invasibility(predict_river(scenario).cycle, 201)


@lru_cache(maxsize=1)
def _allee_equilibria(scenario: MigrationScenario) -> list[Equilibrium]:
    """Return the equilibria over a grid of φ, for a single stock with an Allee effect."""
    if not _invasion_fitness(scenario) or all(
        m.fertility.shape != "allee" for m in scenario.morphs
    ):
        return []
    cycle = predict_river(scenario).cycle
    return [point for phi in np.linspace(0, 1, 161) for point in equilibria(cycle, (phi, phi))]


def ess_levels(scenario: MigrationScenario) -> dict[str, list[tuple[float, int, int]]]:
    """Return the predicted levels of φ by label, each as (φ, first year, last year).

    Each period of constant conditions has its ESS. Where φ should settle elsewhere, because mating
    is random or φ cannot evolve, that level is given too. A fluctuating environment has one ESS for
    the whole run.
    """
    lines: dict[str, list[tuple[float, int, int]]] = {}
    for epoch in constant_epochs(scenario) if len(scenario.sites) == 1 else []:
        view, mating = predict_river(scenario, epoch.last), mates_at_random(scenario)
        levels = {"ESS of clones" if mating else "ESS": view.ess.phi}
        if view.destination and mating and scenario.evolves:
            levels["ESS under random mating"] = view.destination.phi
        elif view.destination and not scenario.evolves:
            levels = {"equilibrium": view.destination.phi} | ({} if scenario.two_pools else levels)
        for name, level in levels.items():
            if level is not None:
                lines.setdefault(name, []).append((level, epoch.first, epoch.last))
    if scenario.evolves and fluctuates(scenario) and not mates_at_random(scenario):
        ess = fluctuating_ess(scenario)
        if ess and ess.phi is not None:
            lines["ESS under fluctuation"] = [(ess.phi, 0, scenario.years)]
    return lines


def draw_ess(axes: Axes, scenario: MigrationScenario) -> None:
    """Draw each predicted level of φ as a horizontal line over the years to which it applies."""
    lines = ess_levels(scenario)
    for dashes, (name, spans) in zip(("--", "-."), lines.items(), strict=False):
        label = f"{name} {' → '.join(f'{span[0]:.3f}' for span in spans[:3])}"
        axes.hlines(
            *zip(*spans, strict=True), **style.restyled(PREDICTED, linestyle=dashes), label=label
        )


def _mean_phi(result: Result) -> list[np.ndarray]:
    """Return the yearly mean φ among eggs, for each replicate that the figures show."""
    return [
        stock_mean(history.series, "phi", "eggs")
        for history in representative_replicates(result.scenario, result.histories)
    ]


def _phi_through_time(result: Result, scenario: MigrationScenario) -> CaptionedFigure:
    """Draw the mean φ by year, with the ESS and the predicted trajectory."""
    figure, axes = new_figure(height=4)
    draw_replicate_band(axes, _mean_phi(result), style.BLUE, "φ, mean over eggs", zorder=4)
    for column, shade, label in [
        ("adult_mean_phi", style.PINK, "mean φ of hatched fish"),
        ("adult_migrant_share", style.GREY, "migrants' share of hatched fish"),
    ]:
        if column in result.histories[0].series:
            series = [
                stock_mean(history.series, column, "fish")
                for history in representative_replicates(result.scenario, result.histories)
            ]
            draw_replicate_band(axes, series, shade, label, linewidth=0.6)
    draw_ess(axes, scenario)
    if "darwinian" in result.tables:
        axes.plot(result.tables["darwinian"]["phi"], **PROJECTED, label="Darwinian dynamics")
    elif projected := projection_for(scenario, result.histories[0]):
        axes.plot(stock_mean(projected, "phi", "eggs"), **PROJECTED, label="projection")
    axes.set(ylabel="Share (0 to 1)", ylim=(-0.02, 1.02))
    legend_above(axes, 3)
    drawn = len(representative_replicates(result.scenario, result.histories))
    caption = (
        "The theory concerns φ among eggs, before any have died. Means over hatched fish differ "
        f"from it when the morphs survive differently. {style.band_note(drawn)}"
    )
    return CaptionedFigure("phi", "The share of eggs that migrate", caption, figure)


def _phi_distribution(result: Result, scenario: MigrationScenario) -> CaptionedFigure:
    """Draw a heat map of the distribution of φ among eggs by year, with the ESS."""
    figure, axes = new_figure()
    draw_distribution(axes, result.histories, PHI_LABEL, "eggs")
    draw_ess(axes, scenario)
    legend_above(axes)
    caption = (
        "All replicates are pooled. At an ESS between 0 and 1, every strategy is equally fit. "
        "Selection therefore fixes only the mean of φ, and among clones mutation and genetic "
        "drift widen its distribution."
    )
    return CaptionedFigure("phi-distribution", "The distribution of φ", caption, figure)


def _abundances(result: Result, scenario: MigrationScenario) -> CaptionedFigure:
    """Draw the migrants, residents and eggs by year, with their equilibrium or projection."""
    figure, panels = new_figure(1, 3, height=3.2)
    view, references = predict_river(scenario), result.comparisons["reference"]
    at_rest = is_constant(scenario) and references.str.startswith("equilibrium").any()
    projected = None if at_rest else projection_for(scenario, result.histories[0])
    for axes, (name, shade) in zip(panels, MORPH_COLOURS.items(), strict=True):
        series = [
            history.series[name].sum(axis=1)
            for history in representative_replicates(result.scenario, result.histories)
        ]
        draw_replicate_band(axes, series, shade, "simulated")
        if at_rest:
            axes.axhline(getattr(view.destination, name), **PREDICTED, label="equilibrium")
        elif projected:
            axes.plot(
                projected[name].sum(axis=1)[: max(map(len, series))],
                **PROJECTED,
                label="projection",
            )
        if view.cycle.is_linear and max(map(max, series)) > 0:
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.set_ylabel(f"{name.capitalize()} (number)")
        legend_above(axes, 2)
    return CaptionedFigure(
        "abundances",
        "Abundances",
        style.band_note(len(representative_replicates(result.scenario, result.histories))),
        figure,
    )


def _invasibility(
    result: Result, scenario: MigrationScenario, grid: np.ndarray, fitness: np.ndarray
) -> CaptionedFigure:
    """Draw the pairwise invasibility plot, with the path of the first replicate's mean φ."""
    view = predict_river(scenario)
    figure, axes = new_figure(height=4.6, width=7.4)
    shades = ["white", "#BBDDF2"]
    signs = np.ma.masked_where(np.isnan(fitness), np.nan_to_num(fitness) > 0)
    axes.pcolormesh(grid, grid, signs, cmap=ListedColormap(shades), vmin=0, vmax=1)
    axes.set_facecolor("#DDDDDD")
    stride = max(2, scenario.years // 100 * 2)
    path = _mean_phi(result)[0][::stride]
    steps = np.repeat(path, 2)
    axes.plot(steps[:-1], steps[1:], color=style.RED, label=f"simulated mean, every {stride} years")
    axes.plot(path[0], path[0], "o", color=style.RED, label="start")
    if view.ess.phi is not None:
        axes.axvline(view.ess.phi, **PREDICTED, label=f"ESS {view.ess.phi:.3f}")
    areas = {"mutant invades": shades[1], "mutant fails": shades[0]}
    areas |= {"no stock to invade": "#DDDDDD"} if np.isnan(fitness).any() else {}
    patches = [
        Patch(facecolor=shade, edgecolor="grey", label=name) for name, shade in areas.items()
    ]
    axes.legend(
        handles=patches + axes.get_legend_handles_labels()[0],
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    axes.set(
        xlabel="φ of the established stock",
        ylabel="φ of a rare mutant",
        aspect="equal",
        xlim=(0, 1),
        ylim=(0, 1),
    )
    caption = (
        "Each vertical step goes from the first replicate's mean φ to its next. Selection among "
        "clones favours steps into the blue region, where a mutant can invade. At the ESS, only "
        "genetic drift is left."
    )
    return CaptionedFigure("invasibility", "Pairwise invasibility", caption, figure)


def _bifurcation(
    result: Result, scenario: MigrationScenario, points: list[Equilibrium]
) -> CaptionedFigure:
    """Draw the stable and unstable equilibria against φ, with the first replicate's years."""
    figure, axes = new_figure()
    for stable, look in [
        (True, {"color": "black"}),
        (False, {"color": style.GREY, "fillstyle": "none"}),
    ]:
        branch = [(p.phi, p.migrants + p.residents) for p in points if p.stable == stable]
        label = f"{'stable' if stable else 'unstable'} equilibrium"
        axes.plot(*np.reshape(branch, (-1, 2)).T, "o", markersize=3, label=label, zorder=4, **look)
    fish = result.histories[0].series["fish"][:, 0]
    axes.plot(
        _mean_phi(result)[0], fish, ".", color=style.SKY, markersize=2, label="simulated years"
    )
    if (threshold := allee_threshold(predict_river(scenario).cycle)) is not None:
        axes.axvline(threshold, **PROJECTED, label=f"threshold φ₁ {threshold:.3f}")
    axes.set(xlabel=PHI_LABEL, ylabel="Fish")
    legend_above(axes)
    caption = (
        "Where extinction is stable too, a stock that falls below the unstable branch collapses."
    )
    return CaptionedFigure("bifurcation", "Equilibria against φ", caption, figure)
