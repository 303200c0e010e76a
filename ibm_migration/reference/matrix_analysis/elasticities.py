"""This module carries out the matrix analysis of a scenario.

The elasticity of a result to a key is the proportional change in the result, divided by a small
proportional change in the key. Each key is changed just as `--set` would change it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ibm_migration.reference.matrix_analysis.equilibrium import (
    Linearisation,
    NoEquilibrium,
    stable_equilibrium,
)
from ibm_migration.reference.matrix_analysis.life_cycle import MatrixModel
from ibm_migration.reference.matrix_analysis.vital_rates import is_management, vital_rates
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.schedule import Rates, make_schedule
from ibm_migration.support.errors import InputError
from ibm_migration.support.progress import with_bar_if_slow

Rows = list[dict[str, Any]]
MOST_RIVERS, MOST_RIVERS_FOR_ELASTICITIES = 100, 30
_STEP = 1e-6  # Keys are lowered by this proportion. Raising a probability of 1 would be invalid.
_COUNTS = ("escapement", "smolts", "broodstock")  # These keys are whole numbers of fish.
_SMALLEST_SHARE = 1e-9  # Age classes with a smaller share of the stock are not listed.


@dataclass
class MatrixAnalysis:
    """The results of a matrix analysis. Those that could not be computed are NaN or empty."""

    growth_rate: float = np.nan
    equilibrium_spawners: float = np.nan
    elasticities: Rows = field(default_factory=list)
    stable_age_distribution: Rows = field(default_factory=list)
    reproductive_values: Rows = field(default_factory=list)
    has_allee_effect: bool = False
    no_equilibrium: NoEquilibrium | None = None
    replaced_keys: list[str] = field(default_factory=list)  # They do not apply in the last year.


def analyse_life_cycle(scenario: Scenario) -> MatrixAnalysis:
    """Return λ, the age structure and the elasticities, as far as the scenario's size allows."""
    scenario = scenario.replaced(
        posterior=None, hindcast=None, past=None, uncertain=False, options=()
    )
    is_too_large = len(scenario.sites) > MOST_RIVERS
    model = None if is_too_large else reference_of(scenario).matrix_model(scenario)
    if model is None:
        return MatrixAnalysis()
    found = MatrixAnalysis(model.growth_rate, has_allee_effect=model.has_allee_effect)
    if found.growth_rate > 0:
        found.stable_age_distribution, found.reproductive_values = _age_tables(scenario, model)
    if len(scenario.sites) > MOST_RIVERS_FOR_ELASTICITIES:
        return found
    equilibrium = stable_equilibrium(model)
    if isinstance(equilibrium, str):
        found.no_equilibrium = equilibrium
    else:
        found.equilibrium_spawners = float(equilibrium.spawners)
    _add_elasticities(found, scenario, model, None if isinstance(equilibrium, str) else equilibrium)
    return found


def _age_tables(scenario: Scenario, model: MatrixModel) -> tuple[Rows, Rows]:
    """Return the stable age distribution and the reproductive values.

    Both are empty if a rare stock has no young, as under an Allee effect.
    """
    classes = model.age_classes()
    total = sum(one.number for one in classes)
    classes = [one for one in classes if one.number > _SMALLEST_SHARE * total]
    if not any(one.age == 0 for one in classes):
        return [], []
    shares, values = [], []
    for one in classes:
        where = {"site": scenario.sites[one.site], "stage": one.stage, "age": one.age}
        shares.append(where | {"share": float(one.number / total)})
        values.append(where | {"value": float(one.reproductive_value)})
    return shares, values


def _add_elasticities(
    found: MatrixAnalysis, scenario: Scenario, model: MatrixModel, equilibrium: Linearisation | None
) -> None:
    """Add a row of elasticities for each key that applies in the run's last year."""
    keys, rates = list(vital_rates(scenario).items()), _last_rates(scenario)
    for index in with_bar_if_slow(range(len(keys)), "Finding elasticities"):
        key, value = keys[index]
        # A count is lowered by two fish, because broodstock is taken in pairs.
        lower = value - 2 if key.endswith(_COUNTS) else value * (1 - _STEP)
        try:
            changed = load(scenario, {key: lower})
        except InputError:  # The key is at the lower end of its range.
            continue
        if not _applies(scenario, key, rates, _last_rates(changed)):
            found.replaced_keys.append(key)
            continue
        other, step = model.under(changed), lower / value - 1
        changes = {
            "lambda": model.change_in_growth_rate(other) if found.growth_rate > 0 else np.nan,
            "spawners": equilibrium.change_in_spawners(other) if equilibrium else np.nan,
        }
        # Adding 0.0 turns a negative zero into a plain one.
        row = {name: round(change / step, 5) + 0.0 for name, change in changes.items()}
        found.elasticities.append({"key": key} | row)


def _last_rates(scenario: Scenario) -> Rates:
    return make_schedule(scenario).at(scenario.years)


def _applies(scenario: Scenario, key: str, rates: Rates, changed_rates: Rates) -> bool:
    """Return whether a key is in force in the last year, and not replaced by a river or a date."""
    if not is_management(key):
        return any(not np.array_equal(rates[name], changed_rates[name]) for name in rates)
    table, position, name, *_ = key.split(".")
    if table == "harvest":
        fishery = scenario.own_plan.harvest[int(position)]
        is_listed = len(getattr(fishery, "first_rates", None) or ()) >= scenario.years
        return fishery.covers(scenario.years) and not (name == "rate" and is_listed)
    return True
