"""Independent streams of random numbers, one for each replicate and process."""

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
)  # Add new names only at the end, because a name's position determines its stream.


def draw_seed() -> int:
    return secrets.randbelow(10**9)


def stream(scenario: Scenario, seed: int, replicate: int, process: str) -> np.random.SeedSequence:
    """Return the seed sequence for one process of one replicate.

    It depends only on the seed, the scenario's fingerprint (by default a digest of its parameter
    values), the replicate's number and the process.
    """
    point = np.frombuffer(bytes.fromhex(scenario.fingerprint), dtype="<u4").tolist()
    return np.random.SeedSequence(seed, spawn_key=(*point, replicate, _PROCESSES.index(process)))
