"""Finding each clutch a father. The models count females, so spawners stand in for males."""

import numpy as np

from ibm_migration.biology.shared_state import AnyStock
from ibm_migration.machinery.mate_samplers import choose_fathers
from ibm_migration.scenario.traits import ShareTrait


def mate(
    stock: AnyStock,
    traits: tuple[str, ...] = ("trait",),
    *,
    within_morph: bool = False,
    weights: np.ndarray | None = None,
) -> None:
    """Give each clutch its parents' mean traits. The father spawns in the same river."""
    clutches = stock.clutches
    pools = 2 * clutches["site"].astype(np.int32) + (clutches["morph"] if within_morph else 0)
    weights = np.empty(0) if weights is None else np.ascontiguousarray(weights)
    draws = stock.mating_rng.random(len(clutches))
    fathers = choose_fathers(pools, 2 * len(stock.world.rivers), weights, draws)
    for name in traits:
        clutches[name] = (clutches[name] + clutches[name][fathers]) / 2


def mate_if_sexual(stock: AnyStock, trait: ShareTrait, names: tuple[str, ...] = ("trait",)) -> None:
    if trait.inheritance == "sexual":
        mate(stock, names, within_morph=trait.mating == "within_morph")
