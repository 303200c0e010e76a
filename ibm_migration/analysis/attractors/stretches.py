"""This module defines the results of the attractor detector."""

from dataclasses import asdict, dataclass, replace

import pandas as pd

from ibm_migration.engines.tidy_tables import from_rows
from ibm_migration.reference.lifespan.equations import shortest_repeat

_ATTRACTORS = ("steady", "cycle", "chaotic")


@dataclass(frozen=True)
class Stretch:
    """A stretch is a span of years in which a series is on one attractor, or on none."""

    first_year: int
    last_year: int
    kind: str  # steady, cycle, chaotic, transition, none or undecided
    period: int | None = None
    pattern: str | None = None  # High (h) and low (l) years, rotated to come first alphabetically.
    phase: int | None = None  # The pattern begins in the years where year % period equals this.

    @property
    def is_attractor(self) -> bool:
        return self.kind in _ATTRACTORS

    @property
    def rhythm(self) -> str:
        """Return the shortest repeating pattern of high and low years, as it runs from year 0.

        A stretch that is not a cycle returns its `kind`.
        """
        if not self.pattern or self.phase is None:
            return self.kind
        return shortest_repeat(self.pattern[-self.phase :] + self.pattern[: -self.phase])

    def later_by(self, years: int) -> "Stretch":
        """Return the stretch with `years` added to its dates, and its phase adjusted."""
        phase = (
            (self.phase + years) % self.period if self.phase is not None and self.period else None
        )
        first, last = self.first_year + years, self.last_year + years
        return replace(self, first_year=first, last_year=last, phase=phase)

    @property
    def label(self) -> str:
        """Return a short description for tables, such as "hl, good years odd"."""
        if self.kind != "cycle":
            return self.kind
        if self.pattern == "hl":
            return f"hl, good years {'odd' if self.phase else 'even'}"
        return f"{self.pattern}, phase {self.phase}"


@dataclass(frozen=True)
class Switch:
    """A switch is a change from one attractor to another, or to another phase of the same cycle."""

    year: int
    kind: str  # phase_shift or attractor_switch
    before: Stretch
    after: Stretch


@dataclass(frozen=True)
class Detection:
    """A detection lists the stretches of a series, and the switches between its attractors."""

    stretches: list[Stretch]  # They cover the series without a gap.
    switches: list[Switch]

    @property
    def table(self) -> pd.DataFrame:
        """Return a table with one row for each stretch."""
        return from_rows([asdict(stretch) for stretch in self.stretches])
