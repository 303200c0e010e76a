"""This module predicts the portfolio effect by the linear noise approximation."""

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

from ibm_migration.reference.adaptation.equations import TINY, Equations
from ibm_migration.reference.adaptation.steady_states import Equilibrium
from ibm_migration.reference.stability import jacobian, spectral_radius
from ibm_migration.scenario.adaptation import AdaptationScenario

_Z = np.linspace(-7, 7, 281)
_NORMAL_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


def portfolio_effect(
    equations: Equations, point: Equilibrium, demographic: bool = True
) -> float | None:
    """Return the portfolio effect: the mean of the rivers' CVs divided by the CV of their total.

    It includes process noise, and demographic stochasticity if `demographic` is true. Return None
    for a single river, an empty river, an unstable equilibrium, or a total that does not vary.
    """
    count = len(point.fish)
    slopes = jacobian(equations.step, point.state, takes_many=True)
    if count == 1 or point.fish.min() <= 0 or spectral_radius(slopes) >= 1 - 1e-7:
        return None
    spawners = point.fish @ equations.spawning_probabilities(point.fish)
    process = (spawners * equations.crowding(spawners) * equations["process_sd"]) ** 2
    shocks = np.diag(np.concatenate([process, np.zeros(count)]))
    if demographic:
        shocks += _demographic_covariance(equations, point)
    units = np.concatenate([point.fish, np.ones(count)])  # keeps the solver well conditioned
    relative = solve_discrete_lyapunov(
        slopes * units / units[:, None], shocks / np.outer(units, units)
    )[:count, :count]
    total = np.sqrt(max(point.fish @ relative @ point.fish, 0)) / point.fish.sum()
    return float(np.sqrt(np.abs(np.diag(relative))).mean() / total) if total > 0 else None


def portfolio_curve(scenario: AdaptationScenario, diagram: pd.DataFrame) -> pd.DataFrame:
    """Predict the portfolio effect at each stable state of a bifurcation diagram.

    Args:
        scenario: One of the model `adaptation`, with two rivers.
        diagram: What `bifurcation` gave for it.

    Returns:
        A row per state, with `rate`, `even`, `total` and `portfolio_effect`.
    """
    equations, rows = Equations.of(scenario), []
    for rate, *state, stable in diagram.itertuples(index=False):
        point = Equilibrium(np.array(state[:2]), np.array(state[2:]), stable)
        effect = portfolio_effect(equations.at_stray_rate(rate), point)
        rows.append((rate, point.is_even, point.fish.sum(), effect))
    return pd.DataFrame(rows, columns=["rate", "even", "total", "portfolio_effect"]).dropna()


def _demographic_covariance(equations: Equations, point: Equilibrium) -> np.ndarray:
    """Return the covariance that demographic stochasticity adds in a year (`gaussian` inheritance).

    Next year's fish and mean trait in a river are sums over this year's fish. Each fish's term is
    `plain + weighted · W`, and varies with the river it enters, its breeding value and its fitness
    W.
    """
    count = len(point.fish)
    arrival = equations.spawning_probabilities(point.fish)
    spawners = np.maximum(point.fish @ arrival, TINY)
    crowding, survival = equations.crowding(spawners), equations.survival
    young = np.maximum(point.fish - spawners * survival, TINY)
    fitness_sum = young / crowding
    mixed = (point.fish * point.trait_mean) @ arrival / spawners
    genetic = equations.scenario.traits.x.genetic_variance
    pull = genetic / equations.width
    per_arrival = survival - young * equations["beta"] / equations.rates["scale"]
    covariance = np.diag(
        np.concatenate([spawners * survival * (1 - survival) + young, np.zeros(count)])
    )
    for origin, mean in enumerate(point.trait_mean):
        genes = np.tile((mean + np.sqrt(genetic) * _Z)[:, None], count)  # by draw and river
        shift, zero = (genes - mixed) / spawners, np.zeros_like(genes)
        if equations.overlapping:
            home = (np.arange(count) == origin) * (genes - mean) / fitness_sum
            selection = (point.trait_mean - mixed) / fitness_sum
            plain = [zero + per_arrival, shift - home * equations.mean_fitness(mean)]
            weighted = [zero + crowding, home - selection]
        else:
            gain = young * (equations["optima"] - mixed) / equations.width
            plain = [per_arrival + young / spawners + gain * shift, (1 - pull) * shift]
            weighted = [zero, zero]
        covariance += point.fish[origin] * _covariance_per_fish(
            equations, genes, plain, weighted, arrival[origin]
        )
    if not equations.overlapping:  # genes are redrawn after straying, and only then selected
        genes = mixed + np.sqrt(genetic) * _Z[:, None]
        weighted = [zero + crowding, (genes - point.trait_mean) / fitness_sum]
        for site, only in enumerate(np.eye(count)):
            covariance += spawners[site] * _covariance_per_fish(
                equations, genes, [zero, zero], weighted, only
            )
    return covariance


def _covariance_per_fish(
    equations: Equations,
    genes: np.ndarray,
    plain: list[np.ndarray],
    weighted: list[np.ndarray],
    chances: np.ndarray,
) -> np.ndarray:
    """Return the covariance of one fish's contributions to each river's abundance and mean trait.

    `chances` are its probabilities of entering each river.
    """
    trait = equations.scenario.traits.x
    noise = trait.sd**2 - trait.genetic_variance
    fitness = equations.mean_fitness(genes, noise)
    # W² is also a Gaussian function of the phenotype, with half the variance.
    half = equations["tau"] ** 2 / 2
    squared = (
        equations["r_max"] ** 2
        * np.sqrt(half / (half + noise))
        * np.exp(-((equations["optima"] - genes) ** 2) / (2 * (half + noise)))
    )
    terms = [a + b * fitness for a, b in zip(plain, weighted, strict=True)]
    unexplained = squared - fitness**2
    products = [
        [
            np.diag(
                chances
                * (
                    _NORMAL_WEIGHTS
                    @ (terms[i] * terms[j] + weighted[i] * weighted[j] * unexplained)
                )
            )
            for j in range(2)
        ]
        for i in range(2)
    ]
    means = np.concatenate([chances * (_NORMAL_WEIGHTS @ term) for term in terms])
    return np.block(products) - np.outer(means, means)
