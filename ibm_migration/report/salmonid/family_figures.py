"""This module draws reproductive success, inbreeding and the genetic load."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibm_migration.analysis.salmonid.reproductive_success import expected_inbreeding
from ibm_migration.report import style
from ibm_migration.report.river_figures import MOST_RIVERS_IN_LEGEND
from ibm_migration.report.salmonid.figure_data import SEX_COLOURS, FigureData
from ibm_migration.report.style import PREDICTED, CaptionedFigure, legend_above, new_figure
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.study.run_result import Result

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
