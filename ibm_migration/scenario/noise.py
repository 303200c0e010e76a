"""Noise and uncertainty as standard normal draws, by year and river."""

import numpy as np

from ibm_migration.scenario.environment import BY_RIVER, Change
from ibm_migration.scenario.events import Harvest
from ibm_migration.scenario.fields import KeyProblem

DRIFT_BOUND = 1.5  # a factor of 4.5 either way
_FIRST_FISHERY = 1_000_000  # of the streams, beyond those of the environment's changes


def own_stream(seeds: np.random.SeedSequence, index: int) -> np.random.Generator:
    """That of the change at this position."""
    return np.random.default_rng(
        np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, index))
    )


def unit_noise(rng: np.random.Generator, years: int, rivers: int, change: Change) -> np.ndarray:
    """A stationary AR(1) series of variance 1 per river."""
    draws, correlation = rng.standard_normal((years, rivers + 1)), change.correlation or 0.0
    noise = np.sqrt(correlation) * draws[:, :1] + np.sqrt(1 - correlation) * draws[:, 1:]
    if change.correlation_matrix:
        values, vectors = np.linalg.eigh(change.correlation_matrix)
        noise = noise @ (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    autocorrelation = np.array(change.autocorrelation_by_river or change.autocorrelation or 0.0)
    if autocorrelation.any():
        noise[1:] *= np.sqrt(1 - autocorrelation**2)
        for year in range(1, years):
            noise[year] += autocorrelation * noise[year - 1]
    return noise


def bounded_walk(rng: np.random.Generator, years: int, rivers: int, change: Change) -> np.ndarray:
    """A random walk per river, from 0 before the first year concerned. It turns back at ±bound."""
    steps = unit_noise(rng, years, rivers, change) * np.array(change.sd_by_river or change.sd)
    steps[: max(change.from_year, 1)] = 0
    bound = change.bound or DRIFT_BOUND
    return np.abs((steps.cumsum(axis=0) - bound) % (4 * bound) - 2 * bound) - bound


def unit_errors(
    changes: tuple[Change, ...], index: int, seeds: np.random.SeedSequence, rivers: int
) -> np.ndarray:
    """One draw per river, for all years."""
    own = own_stream(seeds, index).standard_normal(rivers)
    if changes[index].with_previous is None:
        return own
    shared = np.array(changes[index].with_previous)
    return shared * unit_errors(changes, index - 1, seeds, rivers) + np.sqrt(1 - shared**2) * own


def fishing_errors(
    fisheries: tuple[Harvest, ...], seeds: np.random.SeedSequence, shape: tuple[int, int]
) -> dict[int, np.ndarray]:
    """Factors by year, forecast or outcome, and river. They are weather, so options share them."""
    errors, position = {}, _FIRST_FISHERY
    for index, fishery in enumerate(fisheries):
        position += not fishery.live  # one that was changed during the run keeps its stream
        if any(fishery.error_sds):
            forecast, outcome = fishery.error_sds
            draws = own_stream(seeds, position).standard_normal((shape[0], 2, shape[1]))
            errors[index] = np.exp(draws * [[forecast], [outcome]] - [[forecast**2 / 2], [0]])
    return errors


def check_by_river(changes: tuple[Change, ...], index: int, rivers: int) -> None:
    change, where = changes[index], f"environment.{index}"
    for key in BY_RIVER:
        if (values := getattr(change, key)) is not None and len(values) != rivers:
            raise KeyProblem(f"{where}.{key}", f"has {len(values)} entries for {rivers} river(s)")
    follows = index and changes[index - 1].kind == "uncertainty"
    if change.with_previous and not (follows and changes[index - 1].rivers == change.rivers):
        raise KeyProblem(
            f"{where}.with_previous", "needs an uncertainty of the same rivers before it"
        )
    if (rows := change.correlation_matrix) is None:
        return
    is_square = all(len(row) == rivers for row in rows)
    if not (is_square and np.allclose(rows, np.transpose(rows)) and np.allclose(np.diag(rows), 1)):
        raise KeyProblem(f"{where}.correlation_matrix", "must be symmetric, with 1 on the diagonal")
    if np.linalg.eigvalsh(rows).min() < -1e-6:
        raise KeyProblem(f"{where}.correlation_matrix", "its correlations contradict one another")
