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
    """The river's name, which appears in the outputs and by which other keys refer to it."""
    size: Positive = 1.0
    """The river's amount of habitat, as a factor on `scale`."""
    position: Number | None = None
    """The river's position along the coast, in km, which `straying.decay_km` uses."""
    set: DottedOverrides = Field(default_factory=dict)
    """The rates and starting traits that have their own values in this river, by dotted key."""


class Straying(Settings):
    rate: Annotated[Probability, Varies("probability")] = 0.0
    """The probability that a returning fish enters a river other than its own (m)."""
    half_saturation: Positive | None = None
    """The density of returning fish at which the stray rate is halved (C). By default, straying
    does not depend on density.
    """
    distance_sensitivity: NonNegative | None = None
    """In the adaptation model, the parameter ε of a stray rate 1 / (2 + ε · Δθ), as an alternative
    to `rate`. Δθ is the difference between the rivers' optimal traits.
    """
    decay_km: Positive | None = None
    """If this is given, strays choose a river in proportion to exp(−distance / decay_km)."""
    matrix: tuple[tuple[Number, ...], ...] | None = None
    """A matrix of straying, as an alternative to `rate`. Row i gives the shares of river i's fish
    that spawn in each river, and sums to 1.
    """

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
            problem = f"contains the negative share {min(row):g}"
        elif abs(sum(row) - 1) > 1e-6:
            problem = f"sums to {sum(row):.7g}, not 1. Fish that stay home go on the diagonal"
        else:
            continue
        raise KeyProblem("straying.matrix", f"row {number} (river '{name}') {problem}")
