"""Finding each clutch a father. The models count females, so spawners stand in for males."""

import numpy as np

from ibm_migration.biology.world import Stock
from ibm_migration.machinery.compiling import compile_cached
from ibm_migration.scenario.traits import ShareTrait


def mate(
    stock: Stock,
    traits: tuple[str, ...] = ("trait",),
    *,
    within_morph: bool = False,
    weights: np.ndarray | None = None,
) -> None:
    """Give each clutch its parents' mean traits. The father spawns in the same river."""
    clutches = stock.clutches
    pools = 2 * clutches["site"].astype(np.int32) + within_morph * clutches["morph"]
    weights = np.ones(len(clutches)) if weights is None else np.ascontiguousarray(weights)
    fathers = choose_fathers(pools, weights, stock.mating_rng.random(len(clutches)))
    for name in traits:
        clutches[name] = (clutches[name] + clutches[name][fathers]) / 2


def mate_if_sexual(stock: Stock, trait: ShareTrait, names: tuple[str, ...] = ("trait",)) -> None:
    if trait.inheritance == "sexual":
        mate(stock, names, within_morph=trait.mating == "within_morph")


@compile_cached  # calls nothing of ours, so Numba's own cache check is enough
def choose_fathers(pools: np.ndarray, weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each spawner, a member of her pool, chosen in proportion to weight."""
    fathers = np.arange(len(pools))
    if len(pools) == 0:
        return fathers
    ends = np.cumsum(np.bincount(pools))
    starts = ends.copy()
    grouped = np.empty(len(pools), np.int64)
    for spawner in range(len(pools)):
        starts[pools[spawner]] -= 1
        grouped[starts[pools[spawner]]] = spawner
    for pool in range(len(ends)):
        members = grouped[starts[pool] : ends[pool]]
        size = len(members)
        reach = np.cumsum(weights[members])
        if size == 0 or reach[-1] <= 0:
            continue
        # A guide table: where to start looking, for each of `size` equal slices of the weight.
        guide = np.empty(size, np.int64)
        found = 0
        for piece in range(size):
            while found < size - 1 and reach[found] <= reach[-1] * (piece / size):
                found += 1
            guide[piece] = found
        for mother in members:
            found = guide[min(int(draws[mother] * size), size - 1)]
            while found < size - 1 and reach[found] <= reach[-1] * draws[mother]:
                found += 1
            fathers[mother] = members[found]
    return fathers
