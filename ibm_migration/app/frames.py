"""This module builds each frame of the page: a sample of fish, the charts and the readings."""

from dataclasses import replace
from typing import Any

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.app.charts import for_the_browser, with_unchanged_run
from ibm_migration.app.models import panel_of
from ibm_migration.biology.shared_state import SEAGOING, SPAWNING
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.habitat_map import COAST
from ibm_migration.scenario import Scenario
from ibm_migration.study.replicate import history_of
from ibm_migration.support.number_formats import number

_MOST_DRAWN = 500
_MOST_NAMED = 12
_REFERENCE_LENGTH = 200  # A fish of this length in mm is drawn as a dot of size 1.
_PASSAGE_KEYS = ("passage_up", "passage_down", "survival_up")


def habitat_background(engine: Engine) -> dict[str, Any]:
    """Return the parts of the map that stay fixed through a run, such as rivers and barriers."""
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
    """Return the data that the browser needs to show the current year.

    Predictions are made for `scenario`. A panel may cache results in `kept` for the next frame.
    `unchanged` is the same run without the sliders' changes, with the year in which they diverged.
    """
    panel = panel_of(scenario)
    span = scenario.calendar(0), engine.year, scenario.years, scenario.elapsed_years
    charts = panel.charts(scenario, history, engine)
    if unchanged:
        other, since = unchanged
        # Only the simulated lines of these charts are used. Borrowing the main run's schedule
        # reuses its cached projection, so that a second one need not be computed.
        others = panel.charts(
            scenario, replace(history_of(other), schedule=history.schedule), other
        )
        charts = [with_unchanged_run(*pair, since) for pair in zip(charts, others, strict=True)]
    dated = "" if scenario.first_year is None else f" ({scenario.calendar(engine.year)})"
    rates = engine.schedule.at(engine.year)
    return {
        "year": f"Year {engine.year:,} of {scenario.years:,}{dated}",
        "fish": _sample_of_fish(engine),
        "passage": np.min([rates.get(key, []) for key in _PASSAGE_KEYS], axis=0).tolist(),
        "charts": [for_the_browser(one, *span) for one in charts],
        "readings": [list(map(number, row)) for row in panel.readings(scenario, history, kept)],
    }


def _sample_of_fish(engine: Engine) -> dict[str, Any]:
    """Return the place, journey, dot size and colour of a random sample of fish for the map."""
    fish = engine.fish_table() if engine.at_spawning is None else engine.at_spawning
    # The sample has its own random stream, so that watching a run does not change its result.
    rng = np.random.default_rng(engine.year)
    sample = fish[rng.choice(len(fish), min(len(fish), _MOST_DRAWN), replace=False)]
    noun = "fish" if engine.scenario_.fraction == 1 else "simulated fish"
    shown = f"A random {len(sample):,} of " if len(sample) < len(fish) else ""
    return {
        "caption": f"{shown}{len(fish):,} {noun}, each drawn along the route that it has taken",
        "id": sample["id"].tolist() if "id" in (sample.dtype.names or ()) else [],
        "site": sample["site"].tolist(),
        "origin": sample["origin"].tolist(),
        "leaves": (sample["status"] & SEAGOING).tolist(),
        "spawns": (sample["status"] & SPAWNING).tolist(),
        "size": _dot_sizes(sample).round(2).tolist(),
        "colour": panel_of(engine.scenario_).fish_colours(engine.scenario_, sample).tolist(),
    }


def _dot_sizes(sample: np.ndarray) -> np.ndarray:
    """Return relative dot radii, so that area is proportional to body length within limits.

    If the fish have no length, all radii are 1.
    """
    if "length" not in (sample.dtype.names or ()):
        return np.ones(len(sample))
    return np.sqrt(sample["length"].astype(float) / _REFERENCE_LENGTH).clip(0.5, 2.5)
