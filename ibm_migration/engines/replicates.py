"""A replicate's random streams, and the forms of its output.

They are apart from the engines so that reading a stored run does not load Numba.
"""

import secrets
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm_migration.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


# ── Independent streams of random numbers, one for each replicate and process ─────────────────────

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


# ── A trait's distribution through time ───────────────────────────────────────────────────────────


@dataclass(frozen=True)
class Distribution:
    """Histograms of the trait, taken every few years."""

    years: np.ndarray
    edges: np.ndarray
    counts: np.ndarray  # The axes are year, site and bin.


# ── Tidy pandas tables ────────────────────────────────────────────────────────────────────────────
# pandas is imported late, because a worker that only simulates never needs it.


def tidy(
    series: dict[str, np.ndarray], scenario: Scenario, replicate: int | None = None
) -> "pd.DataFrame":
    """Convert arrays indexed by year and site to a table with a row per year and site."""
    import pandas as pd

    years, sites = len(series["fish"]), scenario.sites
    keys = {
        "year": np.repeat(scenario.calendar(np.arange(years)), len(sites)),
        "site": list(sites) * years,
    }
    table = pd.DataFrame(keys | {name: column.ravel() for name, column in series.items()})
    if replicate is not None:
        table.insert(0, "replicate", replicate)
    return table


def from_rows(rows: list[dict[str, Any]]) -> "pd.DataFrame":
    """Build a table from rows. A column of integers keeps its type even if values are missing."""
    import pandas as pd

    table = pd.DataFrame(rows)
    integers = [name for name in table if all(isinstance(row[name], int | None) for row in rows)]
    return table.astype(dict.fromkeys(integers, "Int64"))
