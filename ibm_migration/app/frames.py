"""One frame of the page, as data: a sample of fish for the map, the charts and the readings."""

from dataclasses import replace
from typing import Any

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.app.charts import for_the_browser, with_unchanged
from ibm_migration.app.models import panel_of
from ibm_migration.biology.shared_state import SEAGOING, SPAWNING
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.habitat_map import COAST
from ibm_migration.scenario import Scenario
from ibm_migration.study.replicate import history_of
from ibm_migration.support.number_formats import number

_MOST_DRAWN = 500
_MOST_NAMED = 12
_USUAL_LENGTH = 200  # mm, for a dot of the usual size
_PASSING = ("passage_up", "passage_down", "survival_up")


def habitat_background(engine: Engine) -> dict[str, Any]:
    """What stays as it is through a run."""
    landscape, scenario = engine.landscape, engine.scenario_
    sites = range(len(scenario.sites))
    return {
        "size": landscape.habitat.shape,
        "coast": COAST,
        "half_width": landscape.half_width,
        "habitat": landscape.habitat.tolist(),
        "courses": [course.tolist() for course in landscape.courses],
        "below": scenario.drainage() or [-1 for _ in sites],
        "names": scenario.sites if 1 < len(sites) <= _MOST_NAMED else [],
        "barriers": [landscape.place_of("barrier", site) for site in sites],
        "hatcheries": [
            landscape.place_of("hatchery", site)
            for site in scenario.landmarks().get("hatchery", [])
        ],
        "legend": list(panel_of(scenario).fish_legend(scenario).items()),
    }


def frame(
    engine: Engine,
    scenario: Scenario,
    history: History,
    kept: dict[str, Any],
    unchanged: tuple[Engine, int] | None = None,
) -> dict[str, Any]:
    """The theory is that of `scenario`. A panel may leave things in `kept` for the next frame.

    `unchanged` is the same run without the sliders' changes, and the year in which the two parted.
    """
    panel = panel_of(scenario)
    span = scenario.calendar(0), engine.year, scenario.years, scenario.elapsed_years
    charts = panel.charts(scenario, history, engine)
    if unchanged:
        other, since = unchanged
        # Under this schedule the projection is at hand, and only the fish's lines are used.
        others = panel.charts(
            scenario, replace(history_of(other), schedule=history.schedule), other
        )
        charts = [with_unchanged(*pair, since) for pair in zip(charts, others, strict=True)]
    dated = "" if scenario.first_year is None else f" ({scenario.calendar(engine.year)})"
    rates = engine.schedule.at(engine.year)
    return {
        "year": f"Year {engine.year:,} of {scenario.years:,}{dated}",
        "fish": _sample(engine),
        "passage": np.min([rates.get(key, []) for key in _PASSING], axis=0).tolist(),
        "charts": [for_the_browser(one, *span) for one in charts],
        "readings": [list(map(number, row)) for row in panel.readings(scenario, history, kept)],
    }


def _sample(engine: Engine) -> dict[str, Any]:
    fish = engine.fish_table() if engine.at_spawning is None else engine.at_spawning
    rng = np.random.default_rng(engine.year)  # its own stream: looking must not change the fish
    sample = fish[rng.choice(len(fish), min(len(fish), _MOST_DRAWN), replace=False)]
    noun = "fish" if engine.scenario_.fraction == 1 else "simulated fish"
    shown = f"A random {len(sample):,} of " if len(sample) < len(fish) else ""
    return {
        "caption": f"{shown}{len(fish):,} {noun}, each on the journey that it has made",
        "site": sample["site"].tolist(),
        "origin": sample["origin"].tolist(),
        "leaves": (sample["status"] & SEAGOING).tolist(),
        "spawns": (sample["status"] & SPAWNING).tolist(),
        "size": _sizes(sample).round(2).tolist(),
        "colour": panel_of(engine.scenario_).fish_colours(engine.scenario_, sample).tolist(),
    }


def _sizes(sample: np.ndarray) -> np.ndarray:
    """A dot's area goes with its fish's length. Without lengths, all are 1."""
    if "length" not in (sample.dtype.names or ()):
        return np.ones(len(sample))
    return np.sqrt(sample["length"].astype(float) / _USUAL_LENGTH).clip(0.5, 2.5)
