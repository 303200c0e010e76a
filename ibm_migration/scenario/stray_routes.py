"""This module converts each way of describing straying to probabilities and destinations."""

import numpy as np

from ibm_migration.scenario.shared_settings import Scenario


def stray_routes(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return each river's probability of straying, and a matrix of the strays' destinations.

    Row i gives the proportion of river i's strays that enter each river.
    """
    straying, count = scenario.straying, len(scenario.sites)
    others = 1 - np.eye(count)
    probability = np.array([local.straying.rate for local in scenario.river_scenarios])
    weights = others
    if straying.matrix is not None:
        weights = np.array(straying.matrix) * others
        probability = np.minimum(weights.sum(axis=1), 1.0)
    elif straying.distance_sensitivity is not None:
        weights = others / (
            2
            + straying.distance_sensitivity
            * _distances(scenario.at_start.habitat_positions() or ())
        )
        probability = weights.sum(axis=1) / (count - 1)
    elif straying.decay_km is not None:
        distance = _distances(tuple(river.position or 0.0 for river in scenario.rivers))
        np.fill_diagonal(distance, np.inf)
        # Distances are taken relative to the nearest neighbour's, so that a remote river's weights
        # do not all underflow.
        weights = np.exp((distance.min(axis=1, keepdims=True) - distance) / straying.decay_km)
    if count == 1:
        return probability, np.ones((1, 1))
    weights = np.where(weights.any(axis=1, keepdims=True), weights, others)
    return probability, weights / weights.sum(axis=1, keepdims=True)


def _distances(places: tuple[float, ...]) -> np.ndarray:
    return np.abs(np.subtract.outer(places, places))
