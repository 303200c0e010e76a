"""This module draws a schematic map of the watershed, with the layout that the engines use."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from ibm_migration.engines.habitat_map import COAST, Landscape
from ibm_migration.report import style
from ibm_migration.scenario import Scenario

_MARKS = {"barrier": ("_", "black", 22), "hatchery": ("s", style.RED, 9)}
_MOST_NAMED = 16


def draw_map(
    axes: Axes, scenario: Scenario, values: np.ndarray, scale: Normalize
) -> LineCollection:
    """Draw each reach in the colour of its entry in `values`, and mark barriers and hatcheries.

    The reaches' lines are returned, so that a colour bar can be made from them.
    """
    landscape = Landscape.of(scenario)
    width, height = landscape.habitat.shape
    is_small = len(values) <= _MOST_NAMED
    # Each course begins on its parent's last cell, so that the river has no gaps.
    courses = [np.vstack([course[0] - (0, 1), course]) for course in landscape.courses]
    order = np.argsort([-len(course) for course in courses], kind="stable")
    lines = LineCollection(
        [courses[site] for site in order],
        cmap=colormaps["viridis"].with_extremes(bad="#BBBBBB"),
        norm=scale,
        linewidths=7 if is_small else 1.8,
        joinstyle="round",
    )
    lines.set_array(np.ma.masked_invalid(values[order]))
    axes.add_collection(lines)
    axes.axhspan(
        COAST - 1 - 0.15 * (height - COAST), COAST - 1, color="#CFE6F5", linewidth=0, zorder=3
    )
    for kind, sites in scenario.landmarks().items():
        if sites:
            mark, shade, size = _MARKS[kind]
            places = np.array([landscape.place_of(kind, site) for site in sites]).T
            look: dict[str, Any] = {
                "color": shade,
                "markersize": size if is_small else size / 2.5,
                "markeredgewidth": 3 if is_small else 1.3,
            }
            axes.plot(*places, mark, label=kind, zorder=5, **look)
    for name, course in zip(scenario.sites if is_small else (), courses, strict=False):
        rising = course[course[:, 0] == course[-1, 0]]
        axes.annotate(
            style.escape_text(name), rising[len(rising) * 2 // 3], (8, 0),
            textcoords="offset points", fontsize=8, va="center",
            rotation=90 if len(values) > 5 else 0,
        )  # fmt: skip
    axes.set(
        xlim=(-1, width + 1),
        ylim=(COAST - 1 - 0.15 * (height - COAST), height),
        xticks=[],
        yticks=[],
    )
    axes.text(0.02, 0.03, "sea", transform=axes.transAxes, fontsize=9, zorder=4)
    axes.spines[:].set_visible(False)
    return lines
