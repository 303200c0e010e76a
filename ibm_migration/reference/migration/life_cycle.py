"""The partial-migration life cycle at fixed rates: its matrices, equilibria and ESS of φ."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ibm_migration.reference.equilibria import (
    Ess,
    StageMatrix,
    classify_ess,
    jacobian,
    roots,
    spectral_radius,
)
from ibm_migration.reference.infinite_stock import Network, shape_factor
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import make_schedule

# ── One river's matrices, λ and R₀ ────────────────────────────────────────────────────────────────
# A state lists the migrants' stages and then the residents', each beginning with the eggs that will
# become that morph. With one egg pool, all eggs compete with each other, and the mother's morph
# does not affect the morph of her young.

# The share of a migrant's eggs that migrate, and of a resident's: (φ, φ) with one pool.
Allocation = tuple[float, float]


@dataclass(frozen=True)
class MorphRates:
    """The vital rates of one morph by stage, and the density dependence of its fertility."""

    survival: np.ndarray
    crowding: np.ndarray  # per fish
    fecundity: np.ndarray
    spawning: np.ndarray
    weights: np.ndarray  # of each stage, in the density that fertility depends on
    shape: str
    b: float
    c: float
    competition: float

    def per_egg(self, eggs: Any, crowding_eggs: Any) -> np.ndarray:
        """Return the fish in each stage (last axis) per egg, when `eggs` are laid every year.

        `crowding_eggs` is the number of eggs that they compete with, themselves included.
        """
        alive = [np.ones_like(eggs)]
        for stage in range(len(self.survival) - 1):
            neighbours = alive[-1] * eggs if stage else crowding_eggs
            alive.append(alive[-1] * self.survival[stage] / (1 + self.crowding[stage] * neighbours))
        # The last stage keeps its survivors: x = inflow + s·x / (1 + k·x).
        s, crowded_inflow = self.survival[-1], self.crowding[-1] * alive[-1] * eggs
        half = (1 - s - crowded_inflow) / 2
        crowded_stock = np.sqrt(half**2 + crowded_inflow) - half
        alive[-1] = alive[-1] / (1 - s / (1 + crowded_stock))
        return np.stack(alive, axis=-1)


class LifeCycle:
    """The rates of one river in one year, with harvest rates folded into survival."""

    def __init__(
        self,
        scenario: MigrationScenario,
        year: int | None = None,
        site: int = 0,
        is_fished: bool = True,
    ) -> None:
        year = scenario.years if year is None else year
        rates = {key: values[site] for key, values in make_schedule(scenario).at(year).items()}
        escaping = Network(scenario).escaping(year)[site] if is_fished else np.ones(2)
        self.scale = float(rates["scale"])
        self.two_pools = scenario.two_pools
        self.morphs = []
        for index, name in enumerate(scenario.MORPHS):
            spawning = np.array(scenario.spawning_stages(index))
            enters_spawning = np.append(spawning[1:], spawning[-1])
            morph = MorphRates(
                survival=rates[f"{name}.survival"] * np.where(enters_spawning, escaping[index], 1),
                crowding=rates[f"{name}.crowding"] / self.scale,
                fecundity=rates[f"{name}.fecundity"] * spawning,
                spawning=spawning,
                weights=np.array(scenario.density_weights(index)),
                shape=scenario.morphs[index].fertility.shape,
                b=rates[f"{name}.fertility.b"],
                c=rates[f"{name}.fertility.c"],
                competition=rates[f"{name}.competition"],
            )
            self.morphs.append(morph)
        self.split = scenario.migrant.stages  # where the residents begin in a state
        self.size = self.split + scenario.resident.stages
        values = [trait.initial for trait in scenario.river_scenarios[site].traits.present]
        self.initial: Allocation = (values[0], 1 - values[1] if self.two_pools else values[0])

    @property
    def is_linear(self) -> bool:
        """Return whether the life cycle has no density dependence."""
        return not any(
            morph.crowding.any() or (morph.shape != "none" and morph.b > 0) for morph in self.morphs
        )

    def _fertility(self, stages: list[np.ndarray]) -> list[Any]:
        """Return each morph's density-dependent factor on fecundity."""
        crowds = [x @ morph.weights for x, morph in zip(stages, self.morphs, strict=True)]
        return [
            shape_factor(m.shape, (own + m.competition * other) / self.scale, m.b, m.c)
            for m, own, other in zip(self.morphs, crowds, crowds[::-1], strict=True)
        ]

    def matrix(self, allocation: Allocation, state: np.ndarray | None = None) -> np.ndarray:
        """Return the projection matrix at the densities of `state`, or else in an empty river."""
        state = np.zeros(self.size) if state is None else state
        factors = np.array(self._fertility([state[: self.split], state[self.split :]]))
        morph, survival, crowding, fecundity, moves = self._by_stage
        neighbours = state.astype(float)
        if not self.two_pools:
            neighbours[0] = neighbours[self.split] = state[0] + state[self.split]
        matrix, shares = np.zeros((self.size, self.size)), np.array(allocation)
        matrix[moves] = survival / (1 + crowding * neighbours)
        matrix[0] = (shares * factors)[morph] * fecundity
        matrix[self.split] = ((1 - shares) * factors)[morph] * fecundity
        return matrix

    @cached_property
    def _by_stage(self) -> tuple[Any, ...]:
        """Return each stage's morph, survival, crowding and fecundity, and its survivors' cell.

        The cell is the (row, column) of that stage's survival in the projection matrix.
        """
        own = np.arange(self.size)
        morph = (own >= self.split).astype(int)
        rates = ("survival", "crowding", "fecundity")
        joined = (np.concatenate([getattr(one, rate) for one in self.morphs]) for rate in rates)
        return (
            morph,
            *joined,
            (np.minimum(own + 1, np.where(morph, self.size, self.split) - 1), own),
        )

    def projection_matrix(self, allocation: Allocation) -> np.ndarray:
        """Return the matrix in an empty river as the papers write it, with one egg row per pool."""
        matrix = self.matrix(allocation)
        if self.two_pools:
            return matrix
        matrix[0] += matrix[self.split]
        matrix[:, 0] = allocation[0] * matrix[:, 0] + (1 - allocation[0]) * matrix[:, self.split]
        return np.delete(np.delete(matrix, self.split, axis=0), self.split, axis=1)

    def growth_rate(self, allocation: Allocation, state: np.ndarray | None = None) -> float:
        """Return the growth rate λ at the densities of `state`, by default in an empty river."""
        return spectral_radius(self.matrix(allocation, state))

    def per_egg(self, eggs: Any, phi: float) -> list[np.ndarray]:
        """Return each morph's fish in each stage per egg, when `eggs` are laid every year."""
        return [
            morph.per_egg(np.asarray(eggs * share), eggs * share if self.two_pools else eggs)
            for morph, share in zip(self.morphs, (phi, 1 - phi), strict=True)
        ]

    def at_constant_eggs(self, eggs: Any, phi: float) -> tuple[np.ndarray, list[Any]]:
        """Return the state and each morph's lifetime success, when `eggs` are laid every year.

        Lifetime success is the number of eggs that one egg is expected to produce over its life.
        """
        supply = [np.asarray(eggs * phi), np.asarray(eggs * (1 - phi))]
        per_egg = self.per_egg(eggs, phi)
        stages = [alive * own[..., None] for alive, own in zip(per_egg, supply, strict=True)]
        success = [
            (alive @ morph.fecundity) * factor
            for alive, morph, factor in zip(
                per_egg, self.morphs, self._fertility(stages), strict=True
            )
        ]
        return np.concatenate(stages, axis=-1), success

    def morph_r0(self) -> tuple[float, float]:
        """Return the R₀ of migrants and of residents: their lifetime success in an empty river."""
        migrant, resident = self.at_constant_eggs(0.0, 0.5)[1]
        return float(migrant), float(resident)

    def r0(self, allocation: Allocation) -> float:
        """Return the coupled R₀ of Mohapatra et al. (2016), for one egg pool or two."""
        shares = np.array(allocation)
        return spectral_radius(np.array([shares, 1 - shares]) * self.morph_r0())


# ── The projection matrix over all rivers ─────────────────────────────────────────────────────────


class MigrationMatrix(StageMatrix):
    """The stages of both morphs in every river, each river with its founders' φ."""

    def __init__(self, scenario: MigrationScenario) -> None:
        morphs = zip(scenario.MORPHS, scenario.morphs, strict=True)
        super().__init__(scenario, [(name, age) for name, m in morphs for age in range(m.stages)])
        self._cycles = [LifeCycle(scenario, site=s, is_fished=False) for s in range(self.rivers)]
        first = self._cycles[0]
        self.has_allee_effect = any(morph.shape == "allee" for morph in first.morphs)
        spawns = np.concatenate([morph.spawning for morph in first.morphs])
        is_migrant = np.arange(first.size) < first.split
        # This says, by morph and stage, whether the stage holds that morph's spawners.
        self._spawning = np.array([spawns * is_migrant, spawns * ~is_migrant], float)

    def matrix(self, fish: np.ndarray) -> np.ndarray:
        """Return the matrix of survival and reproduction, followed by straying and harvest."""
        pairs = list(zip(self._cycles, fish, strict=True))
        local = np.array([cycle.matrix(cycle.initial, own) for cycle, own in pairs])
        survivors = np.einsum("rij,rj->ri", local, fish)
        strays = self.network.straying_matrix(self.rates, survivors @ self._spawning[0])
        # `moves` is by stage, home river and destination. Only spawning migrants stray.
        moves = np.where(self._spawning[0, :, None, None], strays, np.eye(self.rivers))
        run = np.einsum("ri,ird->di", survivors, moves) @ self._spawning.T
        escaping = 1 - (1 - self.network.escaping(self.year, run)) @ self._spawning
        return np.einsum("di,ird,rij->dirj", escaping, moves, local)

    def spawners(self, fish: np.ndarray) -> float:
        return float((fish @ self._spawning.T).sum())


# ── All equilibria of one river, and their stability ──────────────────────────────────────────────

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


# ── Invasion fitness, the ESS and the Darwinian dynamics of φ ─────────────────────────────────────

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
