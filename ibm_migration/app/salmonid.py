"""The salmonid model on the page."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ibm_migration.analysis.history import History
from ibm_migration.analysis.judge import Yearly, total
from ibm_migration.analysis.limits import projection_for
from ibm_migration.analysis.salmonid import hatchery_shares, weighted
from ibm_migration.app.knobs import Knob, Reading, around, recent_mean
from ibm_migration.engines.base import Engine
from ibm_migration.reference.salmonid.prediction import has_two_paths
from ibm_migration.report import style
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

WATCH_FOR = "Fish of both sexes take the river or the sea, by their genes. Watch who comes back."


def knobs(scenario: SalmonidScenario) -> list[Knob]:
    found = [around("fry.survival", "Fry survival", scenario.fry.survival, 1)]
    if scenario.migrant and not isinstance(scenario.migrant.survival, dict):
        found.append(around("migrant.survival.0", "Sea survival", scenario.migrant.survival[0], 1))
    if scenario.migrant and has_two_paths(scenario):
        found.append(Knob("migrant.male_success.0", "Migrant males' success", 0, 20, 0.5))
    if len(scenario.sites) > 1 and not (
        scenario.straying.matrix or scenario.straying.distance_sensitivity
    ):
        found.append(Knob("straying.rate", "Stray rate", 0, 0.5, 0.005))
    if scenario.harvest and scenario.harvest[0].rate is not None:
        found.append(Knob("harvest.0.rate", "Harvest rate", 0, 1, 0.01))
    if scenario.hatcheries:
        found.append(Knob("hatcheries.0.pnob", "pNOB", 0, 1, 0.05))
    return [*found, around("scale", "Scale", scenario.scale)]


def invaders(scenario: SalmonidScenario) -> dict[str, Any]:
    genes = {gene.name: 1 for gene in scenario.genes[:1]}
    return {"count": 200, "trait": float(scenario.founders_x[-1]), "genes": genes}


def fish_legend(scenario: SalmonidScenario) -> dict[str, str]:
    legend = {"migrant": style.BLUE, "resident": style.ORANGE, "parr": style.GREEN}
    return legend | ({"hatchery-born": style.PINK} if scenario.hatcheries else {})


def fish_colours(scenario: SalmonidScenario, fish: np.ndarray) -> np.ndarray:
    return np.take(
        list(fish_legend(scenario).values()), np.where(fish["hatchery"], 3, fish["morph"])
    )


def watched(scenario: SalmonidScenario) -> tuple[str, dict[str, Yearly]]:
    """What this scenario is about: an axis, and its lines."""
    if scenario.hatcheries:
        return "Share", dict(
            zip(("pHOS", "pNOB", "PNI"), hatchery_shares(scenario).values(), strict=True)
        )
    if scenario.genes:
        return "Allele frequency", {
            g.name: weighted(f"frequency_{g.name}", "fry") for g in scenario.genes
        }
    if has_two_paths(scenario):
        return "φ", {f"φ of {sex}s": weighted(f"phi_{sex}", "choosers") for sex in SEXES}
    if scenario.traits.x:
        return "Mean x", {"x of the fry": weighted("trait_mean", "fry")}
    return "Age (years)", {f"age of {sex}s": weighted(f"age_{sex}", f"{sex}s") for sex in SEXES}


def draw(panels: list[Axes], scenario: SalmonidScenario, history: History, engine: Engine) -> None:
    projected = projection_for(scenario, history)
    for axes, (label, lines) in zip(
        panels, [("Fish", {"spawners": total("spawners")}), watched(scenario)], strict=True
    ):
        for index, (name, yearly) in enumerate(lines.items()):
            axes.plot(yearly(history.series), color=style.colour(index), label=style.literal(name))
            if projected:
                axes.plot(yearly(projected)[: history.last_year + 1], **style.PROJECTED)
        axes.set(xlabel="Year", ylabel=label, xlim=(0, max(50, history.last_year)))
        style.legend_above(axes, 3)


def readings(scenario: SalmonidScenario, history: History) -> list[Reading]:
    projected, years = projection_for(scenario, history), history.last_year + 1
    return [
        (
            name,
            recent_mean(yearly(history.series)),
            projected and recent_mean(yearly(projected)[:years]),
        )
        for name, yearly in ({"Spawners": total("spawners")} | watched(scenario)[1]).items()
    ]
