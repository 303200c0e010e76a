"""This module declares rivers and the straying between them."""

from typing import Annotated

from pydantic import Field

from ibm_migration.scenario.dotted_keys import DottedOverrides
from ibm_migration.scenario.field_types import (
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Probability,
    Settings,
)
from ibm_migration.scenario.key_declarations import Varies

MOST_RIVERS = 2000


class River(Settings):
    name: Annotated[str, Field(min_length=1)]
    """The river's name in outputs and in other keys."""
    size: Positive = 1.0
    """Multiplies `scale` in this river."""
    position: Number | None = None
    """Distance along the coast, in km, for `straying.decay_km`."""
    set: DottedOverrides = Field(default_factory=dict)
    """Rates and starting traits that differ here, by dotted key."""


class Straying(Settings):
    rate: Annotated[Probability, Varies("probability")] = 0.0
    """The chance that a returning fish enters another river (m)."""
    half_saturation: Positive | None = None
    """The density of returning fish at which straying halves (C)."""
    distance_sensitivity: NonNegative | None = None
    """Replaces `rate` with 1 / (2 + ε · distance between optima) (ε)."""
    decay_km: Positive | None = None
    """Strays choose a river in proportion to exp(−distance / decay_km)."""
    matrix: tuple[tuple[Number, ...], ...] | None = None
    """Replaces `rate`. Row i holds where the fish of river i spawn, and sums to 1."""

    def check(self, names: tuple[str, ...], rivers: tuple[River, ...]) -> None:
        """Check that straying is described in only one way, and that this suits the rivers."""
        ways = [
            key
            for key in ("distance_sensitivity", "decay_km", "matrix")
            if getattr(self, key) is not None
        ]
        if len(ways) > 1:
            raise KeyProblem(f"straying.{ways[1]}", f"cannot be combined with straying.{ways[0]}")
        if len(names) == 1 and (ways or self.rate > 0):
            raise KeyProblem("straying", "needs at least two [[rivers]]")
        if self.decay_km is not None:
            for index, name in enumerate(names):
                if not rivers or rivers[index].position is None:
                    raise KeyProblem("straying.decay_km", f"river '{name}' has no position")
        if self.matrix is not None:
            _check_matrix(self.matrix, names)


def _check_matrix(matrix: tuple[tuple[float, ...], ...], names: tuple[str, ...]) -> None:
    if len(matrix) != len(names):
        raise KeyProblem("straying.matrix", f"has {len(matrix)} rows for {len(names)} rivers")
    for number, (name, row) in enumerate(zip(names, matrix, strict=True), start=1):
        if len(row) != len(names):
            problem = f"has {len(row)} entries for {len(names)} rivers"
        elif min(row) < 0:
            problem = f"holds the negative share {min(row):g}"
        elif abs(sum(row) - 1) > 1e-6:
            problem = f"sums to {sum(row):.7g}, not 1. Fish that stay home go on the diagonal"
        else:
            continue
        raise KeyProblem("straying.matrix", f"row {number} (river '{name}') {problem}")
