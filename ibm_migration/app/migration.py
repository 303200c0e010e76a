"""The migration model on the page."""

import numpy as np
from matplotlib.axes import Axes

from ibm_migration.analysis.history import History
from ibm_migration.analysis.judge import stock_mean
from ibm_migration.analysis.limits import planned_projection
from ibm_migration.app.knobs import Knob, Reading, around, recent_mean
from ibm_migration.engines.base import Engine
from ibm_migration.reference.epochs import constant_epochs
from ibm_migration.reference.landscape import share
from ibm_migration.reference.migration.prediction import outlook
from ibm_migration.report import style
from ibm_migration.report.migration import PHI, draw_ess
from ibm_migration.scenario.migration import MigrationScenario

WATCH_FOR = (
    "Eggs become migrants or residents by their own φ. Watch its mean against the prediction."
)


def knobs(scenario: MigrationScenario) -> list[Knob]:
    trait = "phi_migrant" if scenario.two_pools else "phi"
    migrant, resident = scenario.morphs
    return [
        Knob(f"traits.{trait}.initial", "Initial φ", 0, 1, 0.01),
        around("migrant.survival.0", "Migrant survival", migrant.survival[0], 1),
        around("resident.survival.0", "Resident survival", resident.survival[0], 1),
        around(f"migrant.fecundity.{migrant.stages - 1}", "Migrant eggs", migrant.fecundity[-1]),
        Knob(f"traits.{trait}.mutation_rate", "Mutation rate", 0, 0.5, 0.005),
        around("scale", "Scale", scenario.scale),
    ]


def invaders(scenario: MigrationScenario) -> dict[str, float | str]:
    return {"count": 100, "trait": 0.9 if scenario.traits.present[0].initial < 0.6 else 0.1}


def fish_legend(scenario: MigrationScenario) -> dict[str, str]:
    return {"migrant": style.BLUE, "resident": style.ORANGE}


def fish_colours(scenario: MigrationScenario, fish: np.ndarray) -> np.ndarray:
    return np.take(list(fish_legend(scenario).values()), fish["morph"])


def draw(panels: list[Axes], scenario: MigrationScenario, history: History, engine: Engine) -> None:
    path, spread = panels
    path.plot(
        stock_mean(history.series, "phi", "eggs"), color=style.BLUE, label="φ, mean over eggs"
    )
    draw_ess(path, scenario)
    if len(scenario.sites) > 1 and (projected := planned_projection(scenario)):
        path.plot(stock_mean(projected, "phi", "eggs"), **style.PROJECTED, label="projection")
    path.set(xlabel="Year", ylabel="φ", ylim=(0, 1), xlim=(0, max(100, 1.1 * history.last_year)))
    counts = engine.datacollector.histogram(engine).sum(axis=0)
    heights = 100 * np.nan_to_num(share(counts, counts.sum()))
    spread.stairs(heights, history.distribution.edges, fill=True, color=style.SKY, label="eggs now")
    if (
        not scenario.two_pools
        and (level := _predictions(scenario, history.last_year).get("phi")) is not None
    ):
        spread.axvline(level, **style.PREDICTED, label="predicted mean")
    spread.set(xlabel="phi_migrant" if scenario.two_pools else PHI, ylabel="% of eggs", xlim=(0, 1))
    for axes in panels:
        style.legend_above(axes, 2)


def _predictions(scenario: MigrationScenario, year: int) -> dict[str, float]:
    """Where the stock comes to rest under the present conditions; else the projection so far."""
    epoch = next((e for e in constant_epochs(scenario) if e.first <= max(year, 1) <= e.last), None)
    if epoch and len(scenario.sites) == 1 and (rest := outlook(scenario, epoch.last).destination):
        return {"phi": rest.phi, "migrants": rest.migrants, "residents": rest.residents}
    projected = planned_projection(scenario)
    return _means({name: rows[: year + 1] for name, rows in projected.items()}) if projected else {}


def _means(series: dict[str, np.ndarray]) -> dict[str, float]:
    morphs = {name: recent_mean(series[name].sum(axis=1)) for name in ("migrants", "residents")}
    return {"phi": recent_mean(stock_mean(series, "phi", "eggs"))} | morphs


def readings(scenario: MigrationScenario, history: History) -> list[Reading]:
    observed, predicted = _means(history.series), _predictions(scenario, history.last_year)
    names = {"phi": "φ among eggs", "migrants": "Migrants", "residents": "Residents"}
    return [(label, observed[key], predicted.get(key)) for key, label in names.items()]
