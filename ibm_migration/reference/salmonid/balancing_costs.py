"""The survival costs that put a balanced stock's founders at evolutionary equilibrium.

The founders' fry live their lives and spawn, and selection shifts the breeding values of their
eggs. If egg survival is then multiplied by exp(−cost × breeding value), the surviving fry have the
founders' mean again for exactly one cost. That cost is the minimum of the convex function
ln E[exp(−cost × breeding value)], which Newton's method finds.

That equilibrium can be unstable. If the fitter path is the rarer one, for example, selection for it
strengthens as it spreads. The cost then gets a slope, by which it rises with the eggs' mean
breeding value, so that selection is as stabilising as the rates alone would make it disruptive.
"""

from typing import Any

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    GENOTYPE,
    SITE,
    SLOT,
    on_axes,
    pick,
    sum_over,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.class_state import ClassState, GridTooLarge, count
from ibm_migration.reference.salmonid.founder_equilibrium import MOST_FOUNDER_CELLS, FounderSupply
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES
from ibm_migration.scenario.schedule import Schedule, founder_rates
from ibm_migration.support.errors import InputError

_MOST_STEPS, _TOLERANCE = 60, 1e-9
_TILT = 0.1  # the selection gradient that moves the founders, to measure the slope


def cannot_be_balanced(why: str) -> InputError:
    """Return the error that tells the user why `start.balanced` has failed."""
    return InputError(
        f"start.balanced: the stock cannot be balanced, because {why}. With "
        "start.balanced = false, its traits evolve under the rates as you typed them"
    )


def balancing_costs(scenario: SalmonidScenario, fry: np.ndarray) -> dict[str, Any]:
    """Return the costs of a stock whose year classes have this steady number of `fry`.

    `costs` are the founders', by river, liability and sex. Later they are `cost_intercepts` +
    `cost_slopes` @ the eggs' mean breeding values. `cost_sd` is the spread that they give the log
    of survival among the founders, over the traits that have loci.
    """
    class_state = _full_class_state(scenario, Schedule(founder_rates(scenario), {}))
    shape = len(scenario.sites), len(LIABILITIES), 2
    costs, intercepts, slopes = np.zeros(shape), np.zeros(shape), np.zeros((*shape, 2))
    variances, eggs = np.zeros(len(scenario.sites)), _eggs_of(class_state, fry)
    for name in filter(class_state.grids.__contains__, LIABILITIES if count(eggs).any() else ()):
        index, values = LIABILITIES.index(name), class_state.values[name]
        for site, shares in enumerate(_shares_by_river(class_state, eggs, name)):
            costs[site, index], variance = _cancelling_costs(shares, values, name)
            intercepts[site, index] = values @ shares
            variances[site] += variance if getattr(scenario.traits, name).loci else 0
        slopes[:, index] = _stabilising_slopes(class_state, fry, name, costs[:, index])
    intercepts = costs - (slopes @ intercepts[..., None])[..., 0]
    found = {"costs": costs, "cost_intercepts": intercepts, "cost_slopes": slopes}
    found["cost_sd"] = np.sqrt(variances)
    return {name: values.round(10).tolist() for name, values in found.items()}


def _eggs_of(
    class_state: ClassState, fry: np.ndarray, tilt: tuple[str, np.ndarray] | None = None
) -> np.ndarray:
    """Return the eggs that a steady supply of fry lays, by river.

    The fry have the founders' genes, or else one trait's values are weighted by `tilt`.
    """
    supply = FounderSupply(InfiniteStock(class_state, 1), founder_rates(class_state.scenario))
    if tilt:
        weighted = class_state.select(supply.founders, tilt[0], on_axes(tilt[1], SLOT))
        supply.founders = weighted / count(weighted)
    supply.fill([fry] * supply.ages)
    return sum_over(wild(supply.stock.brood.eggs), GENOTYPE)


def _shares_by_river(class_state: ClassState, eggs: np.ndarray, trait: str) -> np.ndarray:
    """Return the distribution of each river's eggs over a trait's breeding values.

    A river without eggs, as above a closed barrier, gets that of the whole stock.
    """
    numbers = to_plain_array(pick(eggs, SLOT, class_state.slots[trait]), SITE, SLOT)
    has_eggs = numbers.sum(axis=1, keepdims=True) > 1e-9 * numbers.sum()
    numbers = np.where(has_eggs, numbers, numbers.sum(axis=0))
    return numbers / numbers.sum(axis=1, keepdims=True)


def _stabilising_slopes(
    class_state: ClassState, fry: np.ndarray, trait: str, costs: np.ndarray
) -> np.ndarray:
    """Return the slopes of each river's costs on both sexes' mean breeding values.

    The founders' means are moved a little, to see how selection changes. The slopes are 0 where it
    would bring them back by itself.
    """
    grid, moves, changes = class_state.grids[trait], [], []
    for of_one_sex in grid.values[: len(grid.lines)]:
        weights = np.exp(_TILT * of_one_sex)
        moves.append(np.average(grid.values, axis=1, weights=weights * grid.founders(0)))
        eggs = _eggs_of(class_state, fry, (trait, weights))
        held = [
            _cancelling_costs(shares, grid.values - moves[-1][:, None], trait)[0]
            for shares in _shares_by_river(class_state, eggs, trait)
        ]
        changes.append(held - costs)
    curvature = np.stack(changes, axis=-1) @ np.linalg.pinv(np.transpose(moves))
    strengths, axes = np.linalg.eigh((curvature + curvature.swapaxes(1, 2)) / 2)
    return axes * 2 * np.maximum(strengths, 0)[:, None] @ axes.swapaxes(1, 2)


def _full_class_state(scenario: SalmonidScenario, schedule: Schedule) -> ClassState:
    """Return the class state with a grid for each heritable trait, or raise if it is too large."""
    try:
        class_state = ClassState.of(scenario, schedule, None)
    except GridTooLarge:
        raise cannot_be_balanced("the range of x is too wide for the projection") from None
    if class_state.cells > MOST_FOUNDER_CELLS:
        raise cannot_be_balanced(
            f"its projection would need {class_state.cells:,} numbers, beyond the limit of "
            f"{MOST_FOUNDER_CELLS:,}. Use fewer rivers, major genes or heritable traits"
        )
    return class_state


def _cancelling_costs(
    shares: np.ndarray, values: np.ndarray, trait: str
) -> tuple[np.ndarray, float]:
    """Find the costs on both sexes' breeding `values` that bring the eggs' means back to 0.

    `shares` is the distribution of the eggs over those values. Also return the variance of the log
    of the factor on survival.
    """
    cost = np.zeros(2)
    for _ in range(_MOST_STEPS):
        weights = shares * np.exp(-cost @ values)
        surviving = weights / weights.sum()
        means = values @ surviving
        covariance = np.cov(values, aweights=surviving, bias=True)
        if np.abs(means).max() < _TOLERANCE:
            return cost, float(cost @ covariance @ cost)
        # Where the sexes share one breeding value, the pseudo-inverse gives each half of the cost.
        step = np.linalg.pinv(covariance, rcond=1e-9) @ means
        cost += step / max(1.0, np.abs(step).max())
    raise cannot_be_balanced(f"no cost in survival cancels the selection on {trait}")
