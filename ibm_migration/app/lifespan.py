"""The life-span model's sliders, charts and readings, as `app.models.Panel` lists them."""

from typing import Any

import numpy as np

from ibm_migration.analysis.attractors import Detection, Invasion
from ibm_migration.analysis.history import History, projection_for
from ibm_migration.analysis.lifespan import detect_survival_attractors, invasions_in
from ibm_migration.app.widgets import Chart, Line, Reading, SliderSpec, later_half, slider_around
from ibm_migration.engines.base_engine import Engine
from ibm_migration.reference.lifespan import planned_invasion, starting_attractor
from ibm_migration.report import style
from ibm_migration.report.lifespan import fish_by_group, is_invaded
from ibm_migration.scenario.lifespan import LifespanScenario

WATCH_FOR = "Fish return after a short or a long life. Watch which years are the good ones."
# Attractors are detected in every frame up to year 600, and after that once in 200 years.
_EVERY_FRAME_UNTIL, _LATER_EVERY = 600, 200


def sliders(scenario: LifespanScenario) -> list[SliderSpec]:
    planned = [SliderSpec("introductions.0.count", "Planned invaders", 0, 200, 1)]
    return [
        SliderSpec("lifespan.c", "c", 2, 20, 0.1),
        SliderSpec("lifespan.gamma", "γ", 0.05, 1.5, 0.05),
        slider_around("scale", "Scale", scenario.scale),
        *(planned if scenario.introductions else []),
    ]


def invaders(scenario: LifespanScenario) -> dict[str, float | str]:
    """Return an introduction, in a good year, of the life-span that is rarer at the start."""
    return {"count": 20, "trait": float(scenario.traits.alpha.initial < 0.5), "when": "good_year"}


def fish_legend(scenario: LifespanScenario) -> dict[str, str]:
    short, long = scenario.lifespan.years
    return {f"{short}-year": style.BLUE, f"{long}-year": style.ORANGE}


def fish_colours(scenario: LifespanScenario, fish: np.ndarray) -> np.ndarray:
    return np.take(list(fish_legend(scenario).values()), fish["morph"])


def charts(scenario: LifespanScenario, history: History, engine: Engine) -> list[Chart]:
    """Return charts of the first river's fish and its nursery survival in even and odd years."""
    series, invaded = history.series, is_invaded(scenario, history.series)
    fish = [
        Line(name, counts[:, 0], style.colour(index))
        for index, (name, counts) in enumerate(fish_by_group(scenario, series, invaded).items())
    ]
    # With flip mutation, an infinite stock has mutants at once, while a finite one must wait for
    # them. The projection's timing would mislead, so it is not drawn.
    flips = scenario.traits.alpha.evolves and scenario.traits.alpha.mutation == "flip"
    projected = None if flips else projection_for(scenario, history)
    if projected and (not invaded or "invaders" in projected):
        name, counts = list(fish_by_group(scenario, projected, invaded).items())[1]
        fish.append(Line(f"{name}, projected", counts[: history.last_year + 1, 0], look="dotted"))
    survival = []
    for parity, (name, shade) in enumerate({"even": style.GREEN, "odd": style.PINK}.items()):
        first = (parity + scenario.calendar(0)) % 2
        survival.append(
            Line(f"{name} years", series["environment"][first::2, 0], shade, "dots", first, 2)
        )
        if projected:
            values = projected["environment"][first : history.last_year + 1 : 2, 0]
            survival.append(Line(f"{name} years, projected", values, "black", "dotted", first, 2))
    return [Chart("Fish at sea", fish), Chart("Nursery survival E", survival)]


def _attractors_and_invasions(
    scenario: LifespanScenario, history: History, kept: dict[str, Any]
) -> tuple[Detection, list[Invasion]]:
    """Return the attractors and the invasions that are detected in the first river.

    Detection reads the whole series, so late in a run its result is reused for several frames.
    """
    year = history.last_year
    if _EVERY_FRAME_UNTIL < year < scenario.years and history.stop_reason is None:
        year -= year % _LATER_EVERY
    if kept.get("detected_for") != (scenario, year):
        detection = detect_survival_attractors(scenario, history.series, 0)
        kept["detected"] = detection, invasions_in(scenario, history, 0, detection)
        kept["detected_for"] = scenario, year
    return kept["detected"]


def readings(scenario: LifespanScenario, history: History, kept: dict[str, Any]) -> list[Reading]:
    """Return the current attractor, the last invasion's outcome, and survival in good years."""
    detection, invasions = _attractors_and_invasions(scenario, history, kept)
    start, planned = starting_attractor(scenario.river_scenarios[0]), planned_invasion(scenario)
    survival = later_half(history.series["environment"][:, 0])
    good = survival[survival >= np.mean(survival)]
    levels = start.environment[start.environment >= start.environment.mean()] if start else None
    return [
        (
            "Attractor and phase",
            detection.stretches[-1].later_by(scenario.calendar(0)).label,
            start and f"{start.pattern} at the start",
        ),
        (
            "Last invasion",
            invasions[-1].outcome if invasions else None,
            planned and planned.result.outcome,
        ),
        (
            "E in good years",
            good.mean() if len(good) else None,
            None if levels is None else levels.mean(),
        ),
    ]
