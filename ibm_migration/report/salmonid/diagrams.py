"""Diagrams of a salmonid scenario: its life cycle with its own numbers, and its watershed."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from ibm_migration.analysis.history import History, first_summary_year
from ibm_migration.analysis.limit_comparison import finite_mean, stock_mean
from ibm_migration.engines.habitat_map import COAST, Landscape, landmarks
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.report import style
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.life_history import LifeHistory, SeaLife, of_each_sex
from ibm_migration.support.display import number

# ── The life cycle ────────────────────────────────────────────────────────────────────────────────

_BOX_POSITIONS = {
    "eggs": (0.08, 0.5), "fry": (0.33, 0.5), "migrant": (0.66, 0.8), "resident": (0.66, 0.2),
    "spawners": (0.93, 0.5), "hatchery": (0.2, 0.9),
}  # fmt: skip
_FISHED_WHERE = {"sea": "at sea", "coast": "at the coast", "river": "in the river"}


def life_cycle_figure(
    scenario: SalmonidScenario, history: History | None, projected: Series | None
) -> CaptionedFigure:
    """Draw a box for each life stage, with its vital rates and its mean number after burn-in.

    The numbers are those of one replicate, followed by the projection's in brackets. Either of the
    two may be missing.
    """
    sources = [one for one in (history and history.series, projected) if one]
    last_year = len(sources[0]["fish"]) - 1
    years = slice(min(first_summary_year(scenario), last_year), last_year + 1)

    def counted(*columns: str) -> str:
        sums = [sum(one[c][years].sum(axis=1).mean() for c in columns) for one in sources]
        return f"{sums[0]:,.0f}" + "".join(f" ({value:,.0f})" for value in sums[1:])

    figure, axes = new_figure(height=4.4)
    axes.set(xlim=(-0.03, 1.04), ylim=(-0.2, 1.08))
    axes.axis("off")
    boxes = {
        "eggs": _box(axes, "eggs", "\n".join(["Eggs", *counted("eggs").split()]), "#F4F4F4"),
        "fry": _box(
            axes, "fry", f"Fry, age 1\n{counted('fry')}{_parr_text(scenario, counted)}", "#DDF1EA"
        ),
        "spawners": _box(axes, "spawners", f"Spawners\n{counted('spawners')}", "#F4F4F4"),
    }
    shape = scenario.fry.competition.shape.replace("_", "–").title().replace("None", "")
    _arrow(axes, boxes["eggs"], boxes["fry"], f"× {number(scenario.fry.survival)}\n{shape}".strip())
    phi = float(finite_mean(stock_mean(sources[0], "phi", "choosers")[years]))
    for index, (name, path) in enumerate(zip(scenario.MORPHS, scenario.paths, strict=True)):
        if not scenario.is_path_taken(index):
            continue
        lines = [
            "Migrants, at sea" if index == 0 else "Residents, in the river",
            *_vital_rate_lines(path),
            *(_passage_lines(scenario) if index == 0 else ()),
            f"{counted(f'{name}_females', f'{name}_males')} spawn",
        ]
        box = boxes[name] = _box(axes, name, "\n".join(lines), ("#DCEBF5", "#FBEFD5")[index])
        _arrow(
            axes,
            boxes["fry"],
            box,
            f"{phi if index == 0 else 1 - phi:.0%}" if np.isfinite(phi) else "",
        )
        _arrow(axes, box, boxes["spawners"], "")
    if scenario.hatcheries:
        words = f"Hatchery releases\n{counted('hatchery_smolts')}"
        box = _box(axes, "hatchery", words, "#F6E4EE")
        _arrow(axes, box, boxes["migrant"], "")
    axes.plot([0.93, 0.93, 0.08], [0.43, -0.13, -0.13], color=style.GREY)
    axes.annotate(
        "",
        (0.08, 0.43),
        (0.08, -0.13),
        arrowprops={"arrowstyle": "-|>", "color": style.GREY, "shrinkA": 0, "linewidth": 1.2},
    )
    taken = [
        f"{_FISHED_WHERE[place]} {counted(f'catch_{place}' if scenario.fishes_at_sea else 'catch')}"
        for place in scenario.columns.fished_places
    ]
    if scenario.hatcheries:
        taken.append(f"broodstock {counted('broodstock')}")
    label = "spawners lay the eggs of the next generation"
    if taken:
        label += f"\nremoved before spawning: {', '.join(taken)}"
    axes.text(0.5, -0.15, label, ha="center", va="top", fontsize=9)
    whose = f"replicate {history.replicate}" if history else "the projection"
    caption = (
        f"The numbers of fish, and the shares that take each path, are yearly means of {whose} "
        "after the burn-in, over all rivers. They include any evolution."
    )
    if history and projected:
        caption += " The projection's numbers are in brackets."
    caption += " The other rates are as typed, without differences between rivers, years or genes."
    return CaptionedFigure("life-cycle", "The life cycle", caption, figure)


def _vital_rate_lines(path: LifeHistory) -> Iterator[str]:
    """Yield the lines of text that give the vital rates of migrants or of residents."""
    yield f"survival by year {_format_by_sex(path.survival)}"
    if path.years > 1 and path.maturity:
        yield f"maturity {_format_by_sex(path.maturity)}"
    if not (path.by_length.fecundity and set(path.fecundity) == {1}):
        yield f"eggs {_format_numbers(path.fecundity)}"
    if path.growth:
        yield f"grow toward {path.growth.asymptote:.0f} mm, K {_format_numbers(path.growth.k)}"
    if curves := [key.replace("_", " ") for key, curve in path.by_length if curve]:
        yield textwrap.fill(f"by length: {', '.join(curves)}", 44)
    if set(path.male_success) != {1}:
        yield f"male success {_format_numbers(path.male_success)}"
    if isinstance(path, SeaLife) and any(path.sea_crowding or ()):
        yield "compete at sea with all rivers' fish"
    if path.prespawn_survival < 1:
        yield f"pre-spawning survival {_format_numbers(path.prespawn_survival)}"
    if any(of_each_sex(path.repeat_survival)):
        yield f"survival to spawn again {_format_by_sex(path.repeat_survival)}"
    if isinstance(path, SeaLife) and path.repeat_after:
        yield f"after 1, 2, … years: {_format_numbers(path.repeat_after)}"


def _passage_lines(scenario: SalmonidScenario) -> Iterator[str]:
    """Yield a line of text for the lowest passage survival in each direction, if it is below 1."""
    for key, way in {"passage_down": "down", "survival_up": "up"}.items():
        if (lowest := min(scenario.rates_by_river(key))) < 1:
            yield f"lowest survival at a barrier, going {way}: {_format_numbers(lowest)}"


def _parr_text(scenario: SalmonidScenario, counted: Callable[[str], str]) -> str:
    """Return the text on parr and smolts that goes in the fry's box, if there is any."""
    parr, lines = scenario.parr, [""]
    if parr.age > 1 or scenario.longest_wait:
        lines += [f"parr until age {parr.age},", f"× {number(parr.survival)} a year"]
    if scenario.longest_wait:
        last = parr.age + scenario.longest_wait
        lines += [f"smolts of age {parr.age} to {last}", counted("smolts")]
    if scenario.has_mature_parr:
        lines += ["males spawn as parr", counted("mature_parr")]
    return "\n".join(lines)


def _format_numbers(values: Any) -> str:
    return ", ".join(f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in np.ravel(values))


def _format_by_sex(value: Any) -> str:
    """Format a rate for each sex, or only once if the sexes are alike."""
    female, male = map(_format_numbers, of_each_sex(value))
    return female if female == male else f"♀ {female}; ♂ {male}"


def _box(axes: Axes, name: str, text: str, shade: str) -> Any:
    """Draw the box of a life stage, and return it so that arrows can be attached."""
    frame = {"boxstyle": "round,pad=0.5", "facecolor": shade, "edgecolor": style.GREY}
    return axes.text(*_BOX_POSITIONS[name], text, ha="center", va="center", fontsize=9, bbox=frame)


def _arrow(axes: Axes, source: Any, target: Any, label: str) -> None:
    ends = {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    line = {"arrowstyle": "-|>", "color": style.GREY, "linewidth": 1.2} | ends
    axes.annotate("", target.get_position(), source.get_position(), arrowprops=line, zorder=4)
    (x, y), (far_x, far_y) = source.get_position(), target.get_position()
    part = 0.48 if y == far_y else 0.3
    axes.text(
        x + part * (far_x - x),
        y + part * (far_y - y) + 0.02,
        label,
        ha="center",
        va="bottom" if far_y >= y else "top",
        fontsize=8.5,
        zorder=5,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
    )


# ── A schematic map of the watershed, with the layout that the engines use ────────────────────────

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
    for kind, sites in landmarks(scenario).items():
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
