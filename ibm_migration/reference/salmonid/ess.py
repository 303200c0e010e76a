"""The two-sex evolutionarily stable strategy (ESS) of φ, the share of parr that migrate.

A mutant's fitness is half through daughters and half through sons (Shaw and Mohler 1953).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from ibm_migration.reference.ess import classify_ess
from ibm_migration.reference.infinite_stock_limit import MOST_CELLS_IN_MEMORY
from ibm_migration.reference.salmonid.axes import (
    COPY,
    MIGRANT,
    PATH,
    RESIDENT,
    SEX,
    on_axes,
    to_plain_array,
)
from ibm_migration.reference.salmonid.class_state import ClassState
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.initial_state import minimal_class_state
from ibm_migration.reference.salmonid.output_columns import Row
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.watershed import Watershed
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import make_schedule

# φ stays this far from 0 and 1, so that each path has fish whose fitness can be measured.
_PHI_MARGIN = 1e-7
_MOST_ROUNDS = 8  # the most rounds of solving for each sex in turn
_PHI_POINTS = 41  # values of φ, each with a stock of its own
TOO_COSTLY, WITH_LENGTH = "too_costly", "not_with_length"


@dataclass(frozen=True)
class TwoSexEss:
    """The ESS of φ in each sex, its kind, and the stock's equilibrium there."""

    kind: str
    phi: tuple[float, float] | None  # in females and in males
    state: dict[str, float]  # the stock's output columns at the ESS


class _IsolatedReach:
    """One reach in isolation under one year's rates, with all the barriers below it."""

    def __init__(self, scenario: SalmonidScenario, year: int, site: int) -> None:
        rates, watershed = make_schedule(scenario).at(year), Watershed(scenario)
        passage_keys = ("passage_down", "passage_up", "survival_up")
        rates = rates | {key: watershed.cumulative_passage(rates[key]) for key in passage_keys}
        self.rates = {key: values[site : site + 1] for key, values in rates.items()}
        fisheries = [
            one.model_copy(update={"rivers": None})
            for one in scenario.plan.harvest
            if site in scenario.sites_of(one)
        ]
        alone = scenario.river_scenarios[site].replaced(harvest=tuple(fisheries), first_year=None)
        # The mean of x is taken to be at the optimum, so only its variance lowers fry survival.
        x = alone.traits.x and alone.traits.x.model_copy(update={"initial": None})
        fry = alone.fry.model_copy(update={"optimum": float(self.rates["fry.optimum"][0])})
        alone = alone.replaced(fry=fry, traits=alone.traits.model_copy(update={"x": x}))
        self.class_state: ClassState = minimal_class_state(alone)
        self.year = year

    def gains_and_census(self, phi: np.ndarray) -> tuple[np.ndarray, Row]:
        """Return each sex's relative gain in fitness from migrating, and the stock's census.

        `phi` has a row for each sex and a column for each stock, which is taken at its demographic
        equilibrium. The gain is NaN where a stock dies out or grows without bound.
        """
        phi = np.clip(phi, _PHI_MARGIN, 1 - _PHI_MARGIN)
        stock = InfiniteStock(self.class_state, phi.shape[1])
        stock.phi = on_axes(phi, SEX, COPY)
        fry = to_plain_array(FounderSupply(stock, self.rates, self.year).equilibrium_fry(), COPY)
        eggs, row = to_plain_array(stock.brood.by_parent, PATH, SEX, COPY), stock.census()
        gain = (eggs[MIGRANT] / phi - eggs[RESIDENT] / (1 - phi)) / np.maximum(
            eggs.sum(axis=0), 1e-250
        )
        return np.where((fry > 0) & np.isfinite(fry), gain, np.nan), row


@lru_cache(maxsize=64)
def two_sex_ess(scenario: SalmonidScenario, year: int | None = None, site: int = 0) -> TwoSexEss:
    """Find the ESS of φ where fitness is half through daughters and half through sons.

    With a sex correlation of 1, the two sexes' thresholds stay as far apart as in the founders.
    Otherwise each sex has its own ESS.

    Args:
        scenario: A scenario of the model `salmonid`, from `load`.
        year: The year whose rates apply, counted from the start. By default, the last.
        site: The river, by its position. It is taken by itself, with the passages below it,
            in a sea as crowded as its own fish would make it.

    Returns:
        The ESS's `kind`, its `phi` in females and males, and the stock's `state` there.
    """
    if scenario.growth:
        return TwoSexEss(WITH_LENGTH, None, {})
    river = _IsolatedReach(scenario, scenario.years if year is None else year, site)
    if river.class_state.cells * _PHI_POINTS > MOST_CELLS_IN_MEMORY:
        return TwoSexEss(TOO_COSTLY, None, {})
    phi = np.clip(river.rates["parr.phi"][0], _PHI_MARGIN, 1 - _PHI_MARGIN)
    if scenario.liabilities[0].sex_correlation == 1:
        kind, found = _rest_point(river, phi, None)
    else:
        for _ in range(_MOST_ROUNDS):
            before = phi
            kind, found = _rest_point(river, phi, 0)
            found = None if found is None else _rest_point(river, found, 1)[1]
            if found is None or np.abs((phi := found) - before).max() < 1e-5:
                break
    if found is None:
        return TwoSexEss(kind, None, {})
    state = {
        name: float(column[0, 0])
        for name, column in river.gains_and_census(found[:, None])[1].items()
    }
    female, male = found.round(6).tolist()
    return TwoSexEss(kind, (female, male), state)


def _rest_point(
    river: _IsolatedReach, start: np.ndarray, sex: int | None
) -> tuple[str, np.ndarray | None]:
    """Return the kind of ESS, and the φ of both sexes to which selection leads from `start`.

    Only `sex` evolves. If it is None, both evolve, and their thresholds stay the same distance
    apart. The φ returned is None if there is no such point.
    """
    inside = np.clip(start, _PHI_MARGIN, 1 - _PHI_MARGIN)
    distance = ndtri(inside[1]) - ndtri(inside[0])

    def phi_by_sex(values: np.ndarray) -> np.ndarray:
        if sex is None:
            return np.stack([values, ndtr(ndtri(values) + distance)])
        phi = np.repeat(start[:, None], len(values), axis=1)
        phi[sex] = values
        return phi

    def gradients(values: np.ndarray) -> np.ndarray:
        phi = phi_by_sex(values)
        gains = river.gains_and_census(phi)[0]
        # A step in liability moves each sex's φ by the normal density at its threshold.
        slopes = np.exp(-(ndtri(np.clip(phi, _PHI_MARGIN, 1 - _PHI_MARGIN)) ** 2) / 2)
        return gains[sex] if sex is not None else (gains * slopes).sum(0) / slopes.sum(0)

    grid = np.linspace(0, 1, _PHI_POINTS)
    slopes = gradients(grid)
    ess = classify_ess(
        lambda x: float(np.interp(x, grid, slopes)), grid, slopes, start[sex or 0], 1e-6
    )
    if ess.phi is None:
        return ess.kind, start if ess.kind == "neutral" and sex is not None else None
    root = ess.phi
    if 0 < root < 1:
        grid = np.linspace(max(root - 0.025, 0), min(root + 0.025, 1), _PHI_POINTS)
        slopes = gradients(grid)
        root = float(np.interp(0, -slopes, grid)) if (np.diff(slopes) < 0).all() else root
    return ess.kind, phi_by_sex(np.array([root]))[:, 0]
