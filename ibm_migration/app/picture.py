"""One frame of the page: the map in two seasons, and the model's two plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from ibm_migration.analysis.history import History
from ibm_migration.app.models import panel_of
from ibm_migration.app.session import Session
from ibm_migration.biology.world import AT_SEA, SEAGOING
from ibm_migration.engines.base import Engine
from ibm_migration.engines.landscape import COAST, FIRST_RIVER, HEIGHT, LAND, habitat_of
from ibm_migration.report import style
from ibm_migration.report.fonts import cover_all_letters
from ibm_migration.report.rivers import MOST_NAMED

_MOST_DRAWN = 700
_GROUND = ListedColormap(["#E9E4D0", "#CFE6F5", "#DCEFF9"])  # land, sea, river


def frame(session: Session, engine: Engine, history: History) -> bytes:
    model = panel_of(engine.scenario_)
    with style.house_style():
        figure, panels = style.new_figure(2, 2, height=5.3, width=10.4, height_ratios=(1, 1.1))
        feeding = engine.fish_table()
        at_sea = np.where(feeding["status"] & SEAGOING, AT_SEA, feeding["status"])
        _draw_map(panels[0, 0], engine, feeding, at_sea, "Feeding season")
        spawning = feeding if engine.at_spawning is None else engine.at_spawning
        _draw_map(panels[0, 1], engine, spawning, spawning["status"], "Spawning season")
        _draw_key(panels[0, 1], engine)
        model.draw(panels[1], session.planned, history, engine)
        style.in_calendar_years(figure, engine.scenario_.calendar(0))
        cover_all_letters(figure)
        return style.png(figure, dpi=96)


def _draw_map(
    axes: Axes, engine: Engine, fish: np.ndarray, status: np.ndarray, season: str
) -> None:
    landscape, scenario = engine.landscape, engine.scenario_
    width = len(landscape.habitat)
    ground = np.minimum(landscape.habitat.T, FIRST_RIVER)
    axes.imshow(
        ground, origin="lower", cmap=_GROUND, vmin=LAND, vmax=FIRST_RIVER, aspect="auto",
        extent=(0, width, 0, HEIGHT), interpolation="nearest",
    )  # fmt: skip
    rng = np.random.default_rng(engine.year)  # its own stream: looking must not change the fish
    chosen = rng.choice(len(fish), min(len(fish), _MOST_DRAWN), replace=False)
    sample = fish[chosen]
    habitats = map(habitat_of, status[chosen].tolist(), sample["site"].tolist())
    cells = np.reshape([landscape.random_cell(habitat, rng) for habitat in habitats], (-1, 2))
    x, y = (cells + rng.random(cells.shape)).T
    strayed = (sample["origin"] != sample["site"]) & (status[chosen] != AT_SEA)
    axes.scatter(
        x,
        y, s=np.where(strayed, 16, 9), linewidths=0.9 * strayed,
        c=panel_of(scenario).fish_colours(scenario, sample), edgecolors="black",
    )  # fmt: skip
    shown = f"a random {len(sample):,} of " if len(sample) < len(fish) else ""
    axes.set(
        title=f"{season}: {shown}{len(fish):,} fish",
        xticks=[],
        yticks=[COAST / 2, (COAST + HEIGHT) / 2],
        yticklabels=["sea", "river"],
    )
    if 1 < len(scenario.sites) <= MOST_NAMED:
        valley = width / len(scenario.sites)
        names = map(style.literal, scenario.sites)
        axes.set_xticks(valley * (np.arange(len(scenario.sites)) + 0.5), names, fontsize=8)
        axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _draw_key(axes: Axes, engine: Engine) -> None:
    scenario = engine.scenario_
    dots = [
        Line2D([], [], marker="o", linestyle="", color=shade, label=name)
        for name, shade in panel_of(scenario).fish_legend(scenario).items()
    ]
    if len(scenario.sites) > 1:
        dots.append(
            Line2D([], [], marker="o", linestyle="", color="black", fillstyle="none", label="stray")
        )
    axes.legend(handles=dots, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)
