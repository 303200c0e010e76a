"""This module finds a father for each clutch in the migration, life-span and adaptation models.

These models count only females, so other spawners stand in for the males.
"""

import numpy as np

from ibm_migration.biology.shared_state import AnyStock
from ibm_migration.machinery.mate_samplers import choose_fathers
from ibm_migration.scenario.traits import ProbabilityTrait


def mate(
    stock: AnyStock,
    traits: tuple[str, ...] = ("trait",),
    *,
    within_morph: bool = False,
    weights: np.ndarray | None = None,
) -> None:
    """Draw a father for each clutch, and set the clutch's `traits` to the midparent values.

    The father is one of the river's spawners, and with `within_morph` one of the mother's morph. He
    is drawn in proportion to `weights`, or by default with equal probability.
    """
    clutches = stock.clutches
    pools = 2 * clutches["site"].astype(np.int32) + (clutches["morph"] if within_morph else 0)
    weights = np.empty(0) if weights is None else np.ascontiguousarray(weights)
    draws = stock.mating_rng.random(len(clutches))
    fathers = choose_fathers(pools, 2 * len(stock.world.rivers), weights, draws)
    for name in traits:
        clutches[name] = (clutches[name] + clutches[name][fathers]) / 2


def mate_if_sexual(
    stock: AnyStock, trait: ProbabilityTrait, names: tuple[str, ...] = ("trait",)
) -> None:
    """Mate the spawners if the trait is inherited sexually. `names` are the fields to average."""
    if trait.inheritance == "sexual":
        mate(stock, names, within_morph=trait.mating == "within_morph")
