"""What the detector reports."""

from dataclasses import asdict, dataclass, replace

import pandas as pd

from ibm_migration.engines.tidy_tables import from_rows
from ibm_migration.reference.lifespan.equations import shortest_repeat

_ATTRACTORS = ("steady", "cycle", "chaotic")


@dataclass(frozen=True)
class Stretch:
    first_year: int
    last_year: int
    kind: str  # steady, cycle, chaotic, transition, none or undecided
    period: int | None = None
    pattern: str | None = None  # h and l, in their alphabetically first rotation
    phase: int | None = None  # the pattern begins in years that leave this remainder

    @property
    def is_attractor(self) -> bool:
        return self.kind in _ATTRACTORS

    @property
    def rhythm(self) -> str:
        """The good and bad years from year 0 on, in their shortest repeat; else the kind."""
        if not self.pattern or self.phase is None:
            return self.kind
        return shortest_repeat(self.pattern[-self.phase :] + self.pattern[: -self.phase])

    def later_by(self, years: int) -> "Stretch":
        """The same stretch, on a calendar whose numbers are that much higher."""
        phase = (
            (self.phase + years) % self.period if self.phase is not None and self.period else None
        )
        first, last = self.first_year + years, self.last_year + years
        return replace(self, first_year=first, last_year=last, phase=phase)

    @property
    def label(self) -> str:
        if self.kind != "cycle":
            return self.kind
        if self.pattern == "hl":
            return f"hl, good years {'odd' if self.phase else 'even'}"
        return f"{self.pattern}, phase {self.phase}"


@dataclass(frozen=True)
class Switch:
    year: int
    kind: str  # phase_shift or attractor_switch
    before: Stretch
    after: Stretch


@dataclass(frozen=True)
class Detection:
    stretches: list[Stretch]  # they cover the series without a gap
    switches: list[Switch]

    @property
    def table(self) -> pd.DataFrame:
        return from_rows([asdict(stretch) for stretch in self.stretches])
