"""Independent random streams, one per replicate and process."""

import secrets

import numpy as np

from ibm_migration.scenario import Scenario

_PROCESSES = (
    "life",
    "mating",
    "events",
    "environment",
    "cells",
    "mesa",
    "samples",
)  # append only


def draw_seed() -> int:
    return secrets.randbelow(10**9)


def stream(scenario: Scenario, seed: int, replicate: int, process: str) -> np.random.SeedSequence:
    """Derived from the seed, the parameter values and the replicate's number, and nothing else."""
    point = np.frombuffer(bytes.fromhex(scenario.fingerprint), dtype="<u4").tolist()
    return np.random.SeedSequence(seed, spawn_key=(*point, replicate, _PROCESSES.index(process)))
