"""The survival costs that put a balanced stock's founders at evolutionary equilibrium.

The founders' fry live their lives and spawn, and selection shifts the breeding values of their
eggs. If egg survival is then multiplied by exp(−cost × breeding value), the surviving fry have the
founders' mean again for exactly one cost. That cost is the minimum of the convex function
ln E[exp(−cost × breeding value)], which Newton's method finds.
"""

from typing import Any

import numpy as np

from ibm_migration.reference.infinite_stock_limit import MOST_CELLS_IN_MEMORY
from ibm_migration.reference.salmonid.axes import (
    GENOTYPE,
    SITE,
    SLOT,
    pick,
    sum_over,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.class_state import TINY, ClassState, GridTooLarge, count
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES
from ibm_migration.scenario.schedule import Schedule, founder_rates
from ibm_migration.support.errors import InputError

_MOST_STEPS, _TOLERANCE = 60, 1e-9
# Eggs this many standard deviations better than average must still have a survival below 1.
_HEADROOM_SDS = 2.0


def cannot_be_balanced(why: str) -> InputError:
    """Return the error that tells the user why `start.balanced` has failed."""
    return InputError(f"start.balanced: the stock cannot be balanced, because {why}")


def balancing_costs(scenario: SalmonidScenario, fry: np.ndarray, shift: float) -> dict[str, Any]:
    """Return each river's `costs` by liability and sex, with their `cost_offset` and `cost_sd`.

    `fry` is a steady year class, and `shift` is how far density moves the threshold to migrate.
    """
    rates = founder_rates(scenario)
    stock = InfiniteStock(_full_class_state(scenario, Schedule(rates, {}), shift), 1)
    supply = FounderSupply(stock, rates)
    supply.fill([fry] * supply.ages)
    eggs = sum_over(wild(stock.brood.eggs), GENOTYPE)
    laid = to_plain_array(count(eggs), SITE)
    if not (laid > 1e-6).any():
        raise cannot_be_balanced("its founders leave no eggs")
    costs = np.zeros((len(laid), len(LIABILITIES), 2))
    offsets, variances = np.zeros(len(laid)), np.zeros(len(laid))
    for name in filter(stock.class_state.grids.__contains__, LIABILITIES):
        by_river = to_plain_array(pick(eggs, SLOT, stock.class_state.slots[name]), SITE, SLOT)
        for site, own in enumerate(by_river):
            # A river without eggs, as above a closed barrier, gets the costs of the whole stock.
            shares = own if laid[site] > 1e-6 else by_river.sum(axis=0)
            cost, offset, variance = _cancelling_costs(
                shares / shares.sum(), stock.class_state.values[name], name
            )
            costs[site, LIABILITIES.index(name)] = cost
            offsets[site] += offset
            variances[site] += variance
    survival = to_plain_array(supply.fry_from(count(eggs)), SITE) / (laid + TINY)
    if (survival * np.exp(_HEADROOM_SDS * np.sqrt(variances)) > 1 + 1e-6).any():
        raise cannot_be_balanced(
            "the costs act on survival from egg to fry, which would have to exceed 1 for the eggs "
            "with favourable genes. Lower fry.survival and raise fecundity, or type traits that "
            "are nearer to those that selection favours"
        )
    found = {"costs": costs, "cost_offset": offsets, "cost_sd": np.sqrt(variances)}
    return {name: values.round(10).tolist() for name, values in found.items()}


def _full_class_state(scenario: SalmonidScenario, schedule: Schedule, shift: float) -> ClassState:
    """Return the class state with a grid for each heritable trait, or raise if it is too large."""
    try:
        class_state = ClassState.of(scenario, schedule, shift)
    except GridTooLarge:
        raise cannot_be_balanced("the range of x is too wide for the projection") from None
    if class_state.cells > MOST_CELLS_IN_MEMORY:
        raise cannot_be_balanced(
            f"its projection would need {class_state.cells:,} numbers, beyond the limit of "
            f"{MOST_CELLS_IN_MEMORY:,.0f}. Use fewer rivers, major genes or heritable traits"
        )
    return class_state


def _cancelling_costs(
    shares: np.ndarray, values: np.ndarray, trait: str
) -> tuple[np.ndarray, float, float]:
    """Find the costs on both sexes' breeding `values` that bring the eggs' means back to 0.

    `shares` is the distribution of the eggs over those values. Also return the offset on log
    survival that keeps mean survival at the scenario's value, and the variance of the log of the
    factor on survival.
    """
    cost = np.zeros(2)
    for _ in range(_MOST_STEPS):
        weights = shares * np.exp(-cost @ values)
        surviving = weights / weights.sum()
        means = values @ surviving
        covariance = np.cov(values, aweights=surviving, bias=True)
        if np.abs(means).max() < _TOLERANCE:
            return cost, -np.log(weights.sum()), float(cost @ covariance @ cost)
        # Where the sexes share one breeding value, the pseudo-inverse gives each half of the cost.
        step = np.linalg.pinv(covariance, rcond=1e-9) @ means
        cost += step / max(1.0, np.abs(step).max())
    raise cannot_be_balanced(f"no cost in survival cancels the selection on {trait}")
