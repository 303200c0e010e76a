"""What a model needs to know when `mesa.batch_run` creates it.

Mesa does not tell a model which iteration it is, so a scenario with a seed would give the same
fish in every one. The iteration is therefore read from the frame of Mesa's runner. Mesa 3.3 to 3.5
all have that frame, and Mesa 4 has no `batch_run`.
"""

import inspect
from dataclasses import dataclass
from typing import Any

import mesa
import numpy as np

from ibm_migration.support.errors import InputError


@dataclass(frozen=True)
class BatchRun:
    """The iteration of `mesa.batch_run` that is creating a model."""

    iteration: int
    passes_rng: bool  # True if this version of Mesa gives each iteration its own seed.


def current_batch_run() -> BatchRun | None:
    """Return the run of `mesa.batch_run` that is creating a model now, or None if there is none."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        is_mesas = frame.f_globals.get("__name__") == "mesa.batchrunner"
        if is_mesas and frame.f_code.co_name == "_model_run_func":
            if "model" in frame.f_locals:  # The batch's model is itself creating another model.
                return None
            passes_rng = "rng" in inspect.signature(mesa.batch_run).parameters
            return BatchRun(frame.f_locals["iteration"], passes_rng)
    return None


def seed_from(rng: Any) -> int:
    """Turn anything that Mesa accepts as `rng` into a scenario's seed."""
    if isinstance(rng, int | np.integer) and 0 <= rng < 2**63:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(
            f"rng: should be a whole number from 0, or a NumPy generator (got {rng!r:.80})"
        ) from None
