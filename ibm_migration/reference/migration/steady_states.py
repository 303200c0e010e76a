"""This module finds all equilibria of one river, and their stability."""

from dataclasses import dataclass

import numpy as np

from ibm_migration.reference.ess import roots
from ibm_migration.reference.migration.life_cycle import Allocation, LifeCycle
from ibm_migration.reference.stability import jacobian, spectral_radius

_LOG_EGGS = np.linspace(-14, 32, 1500)  # in density


@dataclass(frozen=True)
class Equilibrium:
    """A fixed point of one river's life cycle, with its numbers of fish and its stability."""

    state: np.ndarray
    phi: float  # the share of eggs that migrate
    eggs: float
    migrants: float
    residents: float
    lifetime_success: tuple[float, float]  # migrants', residents'
    stable: bool


def equilibrium_eggs(cycle: LifeCycle, phi: float) -> list[float]:
    """Return the equilibrium numbers of eggs when a share φ migrates, smallest first."""
    if cycle.is_linear:
        return []

    def surplus(log_eggs: float | np.ndarray) -> float:
        migrant, resident = cycle.at_constant_eggs(cycle.scale * np.exp(log_eggs), phi)[1]
        return phi * migrant + (1 - phi) * resident - 1

    found = roots(surplus, _LOG_EGGS, np.asarray(surplus(_LOG_EGGS)))
    return [cycle.scale * float(np.exp(root)) for root in found]


def equilibrium_at(
    cycle: LifeCycle, eggs: float, phi: float, allocation: Allocation | None = None
) -> Equilibrium:
    """Return the equilibrium with this number of eggs and this φ, and test its stability."""
    allocation = allocation or (phi, phi)
    state, success = cycle.at_constant_eggs(eggs, phi)
    if eggs > 0:
        radius = spectral_radius(jacobian(lambda x: cycle.matrix(allocation, x) @ x, state))
    else:
        radius = cycle.growth_rate(allocation)
    return Equilibrium(
        state=state,
        phi=phi,
        eggs=eggs,
        migrants=float(state[1 : cycle.split].sum()),
        residents=float(state[cycle.split + 1 :].sum()),
        lifetime_success=(float(success[0]), float(success[1])),
        stable=radius < 1,
    )


def equilibria(cycle: LifeCycle, allocation: Allocation) -> list[Equilibrium]:
    """Find every equilibrium of a stock whose φ is fixed.

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.
        allocation: The share that migrates among a migrant's eggs, and among a resident's.

    Returns:
        The equilibria, from extinction up to the largest, each with its `state` and stability.
    """
    if allocation[0] == allocation[1]:
        found = [(eggs, allocation[0]) for eggs in equilibrium_eggs(cycle, allocation[0])]
    else:
        found = sorted(_two_pool_equilibria(cycle, allocation))
    points = [(0.0, allocation[0]), *found]
    return [equilibrium_at(cycle, eggs, phi, allocation) for eggs, phi in points]


def _two_pool_equilibria(cycle: LifeCycle, allocation: Allocation) -> list[tuple[float, float]]:
    """Return the (eggs, φ) of each equilibrium when φ depends on the mother's morph.

    Each branch of equilibrium egg numbers is followed along φ, to where the share of eggs that
    migrate is the same in the next generation.
    """
    shares = np.linspace(0, 1, 41)
    found = []
    for rank in range(1, 1 + max(len(equilibrium_eggs(cycle, phi)) for phi in shares)):

        def change_in_phi(phi: float, rank: int = rank) -> float:
            eggs = equilibrium_eggs(cycle, phi)
            if len(eggs) < rank:
                return np.nan
            migrant, resident = cycle.at_constant_eggs(eggs[-rank], phi)[1]
            return phi * migrant * allocation[0] + (1 - phi) * resident * allocation[1] - phi

        values = np.array([change_in_phi(phi) for phi in shares])
        is_root = np.abs(values) < 1e-10
        # A root at φ = 0 or 1 would hide a change of sign next to it.
        grid = np.where(is_root, np.clip(shares, 1e-6, 1 - 1e-6), shares)
        values[is_root] = [change_in_phi(phi) for phi in grid[is_root]]
        fixed_points = {
            round(phi, 11) for phi in [*roots(change_in_phi, grid, values), *shares[is_root]]
        }
        found += [(equilibrium_eggs(cycle, phi)[-rank], float(phi)) for phi in fixed_points]
    return found


def stable_equilibrium(cycle: LifeCycle, allocation: Allocation) -> Equilibrium | None:
    """Return the largest stable equilibrium that has fish, or None if there is none."""
    living = [point for point in equilibria(cycle, allocation)[1:] if point.stable]
    return living[-1] if living else None
