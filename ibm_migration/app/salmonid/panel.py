"""This module gives the salmonid model's sliders, charts and readings.

Its public functions are described by the protocol `Panel` in `app/models.py`.
"""

from itertools import compress
from typing import Any

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import projection_for
from ibm_migration.analysis.limit_comparison import (
    YearlyStatistic,
    total_over_rivers,
    value_in_river,
)
from ibm_migration.analysis.salmonid.stock_means import (
    spawner_ages,
    spawner_lengths,
    weighted_stock_mean,
)
from ibm_migration.analysis.salmonid.theory_comparison import hatchery_shares
from ibm_migration.app.charts import Chart, lines_with_projection
from ibm_migration.app.salmonid.biography import Biography
from ibm_migration.app.sliders import Reading, SliderSpec, later_half_mean, slider_around
from ibm_migration.biology.salmonid.state import MATURE_PARR
from ibm_migration.engines.base_engine import Engine
from ibm_migration.reference.salmonid.prediction import has_two_paths
from ibm_migration.report import style
from ibm_migration.report.river_figures import MOST_RIVERS_IN_LEGEND
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

WATCH_FOR = (
    "The genes of each young fish influence whether it stays in the river or goes to sea. Watch "
    "which fish return to spawn."
)
_COLOURS = {
    "migrant": style.BLUE,
    "resident": style.ORANGE,
    "parr": style.GREEN,
    "hatchery-born": style.PINK,
    "mature parr": style.RED,
}


def sliders(scenario: SalmonidScenario) -> list[SliderSpec]:
    found = [slider_around("fry.survival", "Fry survival", scenario.fry.survival, 1)]
    if scenario.migrant and not isinstance(scenario.migrant.survival, dict):
        has_curve = "migrant.by_length.survival" in scenario.curve_keys
        label = "Factor on sea survival" if has_curve else "Sea survival"
        found.append(slider_around("migrant.survival.0", label, scenario.migrant.survival[0], 1))
    if scenario.migrant and scenario.migrant.years == 1 and has_two_paths(scenario):
        found.append(SliderSpec("migrant.male_success.0", "Migrant male success", 0, 20, 0.5))
    if len(scenario.sites) > 1 and not (
        scenario.straying.matrix or scenario.straying.distance_sensitivity
    ):
        found.append(SliderSpec("straying.rate", "Stray rate", 0, 0.5, 0.005))
    if scenario.harvest and scenario.harvest[0].rate is not None:
        found.append(SliderSpec("harvest.0.rate", "Harvest rate", 0, 1, 0.01))
    if scenario.harvest and (rule := scenario.harvest[0].rule):
        found.append(
            SliderSpec(f"harvest.0.rule.{len(rule) - 1}.1", "Highest harvest rate", 0, 1, 0.01)
        )
    nets = [n for n, one in enumerate(scenario.harvest) if "mesh" in (one.by_length or {})]
    if nets and not isinstance(scenario.harvest[nets[-1]].by_length["mesh"], list):
        found.append(SliderSpec(f"harvest.{nets[-1]}.by_length.mesh", "Mesh (mm)", 50, 260, 1))
    if scenario.has_mature_parr:
        found.append(SliderSpec("parr.maturation", "Male parr that mature", 0, 1, 0.05))
    if scenario.hatcheries:
        found.append(SliderSpec("hatcheries.0.pnob", "pNOB", 0, 1, 0.05))
    if scenario.hatcheries and (smolts := scenario.hatcheries[0].smolts):
        found.append(
            SliderSpec(
                "hatcheries.0.smolts", "Smolts released", 0, 2 * smolts, max(smolts // 20, 1)
            )
        )
    return [*found, slider_around("scale", "Scale", scenario.scale)]


def invaders(scenario: SalmonidScenario) -> dict[str, Any]:
    """Return an introduction of fish that carry the allele of the first major gene, if any."""
    genes = {gene.name: 1 for gene in scenario.genes[:1]}
    trait = {"trait": float(scenario.founders_x[-1])} if scenario.traits.x else {}
    return {"count": 200, "genes": genes} | trait


def fish_legend(scenario: SalmonidScenario) -> dict[str, str]:
    has_parr = scenario.parr.age > 1 or scenario.longest_wait
    occur = (
        scenario.is_path_taken(0),
        scenario.is_path_taken(1),
        has_parr,
        scenario.hatcheries,
        scenario.has_mature_parr,
    )
    return dict(compress(_COLOURS.items(), occur))


def fish_colours(scenario: SalmonidScenario, fish: np.ndarray) -> np.ndarray:
    kinds = np.select(
        [fish["hatchery"] > 0, fish["status"] == MATURE_PARR], [3, 4], fish["morph"].astype(int)
    )
    return np.take(list(_COLOURS.values()), kinds)


def main_quantities(scenario: SalmonidScenario) -> tuple[str, dict[str, YearlyStatistic]]:
    """Choose the quantities that best show what a scenario is about, and an axis label for them.

    The order of preference is hatchery influence, allele frequencies, φ, body length, the locally
    adapted trait x, and age at spawning.
    """
    if scenario.hatcheries:
        return "Share", hatchery_shares(scenario)
    if scenario.genes:
        return "Allele frequency", {
            g.name: weighted_stock_mean(f"frequency_{g.name}", "fry") for g in scenario.genes
        }
    if has_two_paths(scenario):
        return "φ", {f"φ of {sex}s": weighted_stock_mean(f"phi_{sex}", "choosers") for sex in SEXES}
    if scenario.growth:
        return "Length (mm)", {
            f"length of {whose.removeprefix('spawning ')} (mm)": weighted_stock_mean(name, weight)
            for sex in SEXES
            for name, (whose, weight) in spawner_lengths(scenario, sex).items()
        }
    if scenario.traits.x:
        return "Mean x", {"x of the fry": weighted_stock_mean("trait_mean", "fry")}
    return "Age (years)", {
        f"age of {whose.removeprefix('spawning ')}": weighted_stock_mean(name, weight)
        for sex in SEXES
        for name, (whose, weight) in spawner_ages(scenario, sex).items()
    }


def charts(scenario: SalmonidScenario, history: History, engine: Engine) -> list[Chart]:
    """Return charts of the scenario's main quantities, and of its spawners.

    If fish are caught at sea, the second chart also shows the catch in each place.
    """
    projected, (label, lines) = projection_for(scenario, history), main_quantities(scenario)
    fish = _by_reach(scenario, "spawners") or {"spawners": total_over_rivers("spawners")}
    if scenario.fishes_at_sea:
        fish |= {
            f"catch ({place})": total_over_rivers(f"catch_{place}")
            for place in scenario.fished_places
        }
    if label == "φ" or (label == "Mean x" and not scenario.drainage()):
        lines = _by_reach(scenario, "phi" if label == "φ" else "trait_mean") or lines
    is_share = label in ("φ", "Share")
    return [
        Chart(
            label,
            lines_with_projection(lines, history, projected),
            y_range=(0, 1) if is_share else (None, None),
        ),
        Chart(
            "Fish" if scenario.fishes_at_sea else "Spawners",
            lines_with_projection(fish, history, projected),
        ),
    ]


def _by_reach(scenario: SalmonidScenario, column: str) -> dict[str, YearlyStatistic]:
    """Return a column's line for each reach, or none if there is one reach or too many to name."""
    sites = scenario.sites if 1 < len(scenario.sites) <= MOST_RIVERS_IN_LEGEND else ()
    return {name: value_in_river(column, site) for site, name in enumerate(sites)}


def readings(scenario: SalmonidScenario, history: History, kept: dict[str, Any]) -> list[Reading]:
    """Return the recent means of the spawners and the main quantities, with their projections."""
    projected, years = projection_for(scenario, history), history.last_year + 1
    return [
        (
            name,
            later_half_mean(yearly(history.series)),
            projected and later_half_mean(yearly(projected)[:years]),
        )
        for name, yearly in (
            {"Spawners": total_over_rivers("spawners")} | main_quantities(scenario)[1]
        ).items()
    ]


def biography(scenario: SalmonidScenario) -> Biography:
    return Biography(scenario)
