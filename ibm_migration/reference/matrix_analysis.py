"""Matrix analysis of a life cycle: its growth rate λ, its age structure, and elasticities.

Traits are held at the founders' values, and the rates are those of the run's last year. Start with
`analyse_life_cycle`. It works on any `MatrixModel`, which each model's reference provides.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ibm_migration.reference.infinite_stock import RUNAWAY, MatrixModel, leading_eigenvalue
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.input_notes import given_keys
from ibm_migration.scenario.keys import SEXES, split_key
from ibm_migration.scenario.schedule import Rates, make_schedule
from ibm_migration.support.display import with_bar_if_slow
from ibm_migration.support.errors import InputError

# ── The keys that have an elasticity, with their values ───────────────────────────────────────────

# Every rate has an elasticity unless it is named here. These describe traits, selection, paternity
# or random variation, none of which the matrix analysis follows.
_NOT_VITAL = (
    "parr.phi", "male_success", "mating.assortment", "mating.family_cv", "growth.cv", "fry.width",
    "adaptation.tau", "adaptation.process_sd",
)  # fmt: skip
_OWN_VALUE = re.compile(r"^(rivers|hatcheries)\.\d+\.set\.|^rivers\.\d+\.")
_MANAGEMENT = re.compile(
    r"harvest\.\d+\.(rate|first_rates\.\d+|escapement|rule\.\d+\.1)|"
    r"hatcheries\.\d+\.(survival|smolts|broodstock)"
)
_PLANNED_VALUE = re.compile(r"environment\.(\d+)\.value")


def vital_rates(scenario: Scenario) -> dict[str, float]:
    """Return the vital rates, harvest rates and strengths of competition, by their dotted keys.

    Values of 0 are left out, since no proportional change alters them. So are factors that the
    scenario leaves at their default of 1, such as the passage where there is no barrier.
    """
    given = given_keys(scenario)
    return {
        key: value
        for key, value in _numbers(scenario.as_table())
        if value > 0 and (value != 1 or key in given) and _has_an_elasticity(scenario, key)
    }


def is_management(key: str) -> bool:
    """Return whether a key belongs to a fishery or a hatchery, and not to the schedule of rates."""
    return key.startswith(("harvest.", "hatcheries."))


def _rate_behind(scenario: Scenario, key: str) -> str:
    """Return the name of the rate that a key sets, without any river, sex or position in a list."""
    if planned := _PLANNED_VALUE.fullmatch(key):
        key = scenario.environment[int(planned[1])].parameter.removeprefix("rivers.")
    parts = split_key(_OWN_VALUE.sub("", key))
    return ".".join(part for part in parts if not (part.isdecimal() or part in SEXES))


def _has_an_elasticity(scenario: Scenario, key: str) -> bool:
    rate = _rate_behind(scenario, key)
    if rate == "harvest.first_rates":  # These are by year, and only the last year's applies.
        return key.endswith(f".{scenario.years - 1}")
    # The proportions that mature or smolt at each age are traits, and a "real" rate has no zero
    # from which a proportional change could be measured.
    is_vital = scenario.RATES.get(rate, "real") != "real" and rate not in scenario.SHARES
    return bool(_MANAGEMENT.fullmatch(key)) or (is_vital and not rate.endswith(_NOT_VITAL))


def _numbers(table: Any, key: str = "") -> Iterator[tuple[str, float]]:
    """Yield every number in nested tables and lists, with its dotted key."""
    if isinstance(table, dict | list):
        for name, value in table.items() if isinstance(table, dict) else enumerate(table):
            yield from _numbers(value, f"{key}.{name}" if key else str(name))
    elif isinstance(table, int | float) and not isinstance(table, bool):
        yield key, table


# ── The largest equilibrium, and how it responds to a change ──────────────────────────────────────

NoEquilibrium = Literal["extinct", "unbounded", "unstable", "not_found"]
_MOST_STEPS = 300
_EXTINCT_BELOW = 1e-6  # fish in the whole state
_LARGEST_FACTOR = 5  # One step of the search changes a number by at most this factor.


@dataclass(frozen=True)
class Linearisation:
    """A state, what it produces, and the slopes of both against each entry of the state."""

    state: np.ndarray
    renewed: np.ndarray
    spawners: float
    slopes: np.ndarray  # This is the Jacobian matrix of `renewed`.
    spawner_slopes: np.ndarray

    @classmethod
    def at(cls, model: MatrixModel, state: np.ndarray) -> "Linearisation":
        """Evaluate the model at a state, and find the slopes by forward differences."""
        widths = 1e-6 * _sizes(state)
        renewed, spawners = model.renew(np.vstack([state, state + np.diag(widths)]))
        slopes = (renewed[1:] - renewed[0]).T / widths
        return cls(state, renewed[0], spawners[0], slopes, (spawners[1:] - spawners[0]) / widths)

    def change_in_spawners(self, changed: MatrixModel) -> float:
        """Return how much ln(equilibrium spawners) is higher in a slightly `changed` life cycle.

        The change has a direct effect on the spawners, and also moves the equilibrium state. The
        implicit function theorem gives that movement without a new search.
        """
        renewed, spawners = changed.renew(self.state[None])
        moved = np.linalg.solve(np.eye(len(self.state)) - self.slopes, renewed[0] - self.renewed)
        return float((spawners[0] - self.spawners + self.spawner_slopes @ moved) / self.spawners)


def _sizes(state: np.ndarray) -> np.ndarray:
    """Return the size against which a change in each entry is judged, even if the entry is 0."""
    return state + 1e-6 * state.max()


def stable_equilibrium(model: MatrixModel) -> Linearisation | NoEquilibrium:
    """Return the largest equilibrium if it is stable, and otherwise the reason why there is none.

    The search is Newton's method with damping (pseudo-transient continuation). Far from a solution
    it moves in the direction that the stock would, so it avoids extinction and Allee thresholds
    wherever the stock itself would grow away from them.
    """
    state = model.first_guess()
    for _ in with_bar_if_slow(range(_MOST_STEPS), "Finding the equilibrium", may_end_early=True):
        if state.sum() < _EXTINCT_BELOW:
            return "extinct"
        if not state.max() < RUNAWAY:
            return "unbounded"
        here = Linearisation.at(model, state)
        surplus = here.renewed - state
        error = np.abs(surplus / _sizes(state)).max()
        if error < 1e-9:
            return here if model.is_stable(state) else "unstable"
        damping = min(error, 1) + 2 * max(leading_eigenvalue(here.slopes) - 1, 0)
        step = np.linalg.solve((1 + damping) * np.eye(len(state)) - here.slopes, surplus)
        highest = np.maximum(_LARGEST_FACTOR * state, here.renewed)
        state = np.clip(state + step, state / _LARGEST_FACTOR, highest)
    return "not_found"


# ── The analysis of a scenario ────────────────────────────────────────────────────────────────────
# The elasticity of a result to a key is the proportional change in the result, divided by a small
# proportional change in the key. Each key is changed just as `--set` would change it.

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
        fishery = scenario.plan.harvest[int(position)]
        is_listed = len(getattr(fishery, "first_rates", None) or ()) >= scenario.years
        return fishery.covers(scenario.years) and not (name == "rate" and is_listed)
    return True
