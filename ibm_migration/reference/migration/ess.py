"""This module computes invasion fitness, the ESS and the Darwinian dynamics of φ."""

import math
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ibm_migration.reference.ess import Ess, classify_ess
from ibm_migration.reference.migration.life_cycle import LifeCycle, MorphRates
from ibm_migration.reference.migration.steady_states import equilibrium_eggs
from ibm_migration.reference.stability import spectral_radius

_CONVERGENCE_TOLERANCE = 1e-8


def migrant_advantage(cycle: LifeCycle, phi: float) -> float:
    """Return R₀ᴹ − R₀ᴿ, a migrant's lifetime success minus a resident's, in a stock with this φ.

    It is evaluated at the stock's largest equilibrium, and is NaN if there is none.
    """
    eggs = equilibrium_eggs(cycle, phi)
    if not eggs:
        return np.nan
    migrant, resident = cycle.at_constant_eggs(eggs[-1], phi)[1]
    return float(migrant - resident)


def advantage_under_random_mating(cycle: LifeCycle, phi: float) -> float:
    """Return the migrants' selective advantage when half of a fish's genes pass through fathers.

    Every spawner is equally likely to be a father. So as a father a migrant gains nothing from its
    greater fecundity, and only its survival to spawning counts.
    """
    eggs = equilibrium_eggs(cycle, phi)
    if not eggs:
        return np.nan
    alive = cycle.per_egg(eggs[-1], phi)
    migrant, resident = (x @ m.spawning for x, m in zip(alive, cycle.morphs, strict=True))
    as_father = (migrant - resident) / (phi * migrant + (1 - phi) * resident)
    return (migrant_advantage(cycle, phi) + float(as_father)) / 2


def invasion_fitness(cycle: LifeCycle, resident: float, mutant: float | np.ndarray) -> np.ndarray:
    """Compute a rare mutant's fitness (De Leenheer et al. 2017, equation 7).

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.
        resident: The φ of the stock, which is at equilibrium.
        mutant: The mutant's φ, or an array of them.

    Returns:
        W = R₀ − 1 of each mutant; NaN if the resident has no equilibrium.
    """
    return (np.asarray(mutant) - resident) * migrant_advantage(cycle, resident)


def pairwise_invasibility(cycle: LifeCycle, points: int = 101) -> tuple[np.ndarray, np.ndarray]:
    """Compute the values of a pairwise invasibility plot.

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.
        points: How many values of φ, from 0 to 1.

    Returns:
        Those values, and invasion fitness by mutant (row) and resident (column).
    """
    grid = np.linspace(0, 1, points)
    return grid, np.array([invasion_fitness(cycle, resident, grid) for resident in grid]).T


def find_ess(cycle: LifeCycle, random_mating: bool = False) -> Ess:
    """Find the evolutionarily stable strategy (ESS) of φ.

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.
        random_mating: If true, half of the genes pass through fathers. If not, fish are clones.

    Returns:
        Its `kind`, its `phi`, and all `attractors`.
    """
    gradient = partial(advantage_under_random_mating if random_mating else migrant_advantage, cycle)
    grid = np.linspace(0, 1, 41)
    return classify_ess(gradient, grid, np.array([gradient(phi) for phi in grid]), cycle.initial[0])


def replacement_densities(morph: MorphRates) -> list[float]:
    """Return the densities z at which a two-stage morph exactly replaces itself, smallest first.

    With an Allee effect there are two: the Allee threshold and the carrying capacity.
    """
    r, b = morph.survival[0] * morph.fecundity[1], morph.b
    if morph.shape == "allee" and r >= 4 * b:
        return [float(r / 2 - b + sign * np.sqrt(r * r / 4 - r * b)) for sign in (-1, 1)]
    if morph.shape in ("none", "allee") or r <= 1 or b == 0:
        return []
    if morph.shape == "ricker":
        return [float(np.log(r) / b)]
    exponent = 1 / morph.c if morph.shape == "hassell" else 1
    return [float(np.expm1(min(exponent * np.log(r), 600)) / b)]


def is_two_stage(cycle: LifeCycle) -> bool:
    """Return whether the life cycle is that of De Leenheer et al. (2017) and Trivedi et al. (2022).

    It has one egg pool, adults that spawn once, and density dependence in fertility only.
    """
    return not cycle.two_pools and all(
        m.weights.tolist() == [0, 1] and m.survival[1] == 0 and not m.crowding.any()
        for m in cycle.morphs
    )


def closed_form_ess(cycle: LifeCycle) -> float | None:
    """Compute the ESS of φ from equation 15 of Trivedi et al. (2022).

    Without competition between the morphs, this is equation 8 of De Leenheer et al. (2017).
    It is an ESS only where each morph can invade the other; elsewhere it may leave [0, 1].

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.

    Returns:
        The formula's φ, or None unless both morphs have two stages and can replace themselves.
    """
    migrant, resident = cycle.morphs
    if not is_two_stage(cycle) or not all(map(replacement_densities, cycle.morphs)):
        return None
    capacity_m, capacity_r = (replacement_densities(morph)[-1] for morph in cycle.morphs)
    migrant_eggs = (capacity_m - migrant.competition * capacity_r) / migrant.survival[0]
    resident_eggs = (capacity_r - resident.competition * capacity_m) / resident.survival[0]
    total = migrant_eggs + resident_eggs
    return float(migrant_eggs / total) if total else None


def allee_threshold(cycle: LifeCycle) -> float | None:
    """Find φ₁, at which R₀ = 1. On one side of it, a very small stock cannot grow.

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.

    Returns:
        φ₁, or None if no morph has an Allee effect or R₀ never crosses 1.
    """
    if cycle.two_pools or all(morph.shape != "allee" for morph in cycle.morphs):
        return None
    if not min(cycle.morph_r0()) < 1 < max(cycle.morph_r0()):
        return None
    return float(brentq(lambda phi: cycle.r0((phi, phi)) - 1, 0, 1))


def darwinian_path(
    cycle: LifeCycle, state: np.ndarray, variance: float | np.ndarray, years: int
) -> np.ndarray:
    """Follow the mean φ under Darwinian dynamics: φ ← φ + σ² · ∂ ln λ / ∂φ.

    Args:
        cycle: A river's rates, as `LifeCycle(scenario)`.
        state: The fish of each stage at the start, such as an equilibrium's `state`.
        variance: σ²: one value, or one for each year from 0.
        years: Years to follow.

    Returns:
        φ in each year from 0.
    """
    variances = np.broadcast_to(variance, years + 1)
    path = np.full(years + 1, cycle.initial[0])
    to_sea = np.zeros((cycle.size, 1))
    to_sea[[0, cycle.split], 0] = 1, -1
    for year in range(years):
        staying, phi = cycle.matrix((0.0, 0.0), state), float(path[year])
        per_phi = to_sea * staying[cycle.split]  # φ moves eggs to the migrants' row
        low, high = max(phi - 1e-5, 0), min(phi + 1e-5, 1)
        slower, faster = (max(spectral_radius(staying + x * per_phi), 1e-200) for x in (low, high))
        gradient = math.log(faster / slower) / (high - low)
        path[year + 1] = phi = min(max(phi + variances[year] * gradient, 0), 1)
        state, before = np.minimum((staying + phi * per_phi) @ state, 1e100), state
        if abs(gradient) < _CONVERGENCE_TOLERANCE and np.allclose(
            state, before, rtol=_CONVERGENCE_TOLERANCE, atol=0
        ):
            path[year + 1 :] = phi
            break
    return path
