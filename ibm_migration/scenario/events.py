"""This module declares the events that act on a stock: releases, harvest and disturbances."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ibm_migration.scenario.field_types import (
    Count,
    Flag,
    KeyProblem,
    Number,
    PositiveCount,
    Probability,
    Settings,
)
from ibm_migration.scenario.key_declarations import Bookkeeping


def check_year_order(from_year: int, until_year: int | None) -> None:
    """Refuse a period that ends before it begins."""
    if until_year is not None and until_year < from_year:
        raise KeyProblem("until_year", f"comes before from_year ({from_year})")


class InRivers(Settings):
    rivers: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The rivers concerned, by name. Left out, all of them."""


class Period(InRivers):
    from_year: Count = 0
    """The first year concerned."""
    until_year: Count | None = None
    """The last year concerned. Left out, the run's last."""
    live: Annotated[Flag, Bookkeeping()] = False
    """True if added during a run, by a slider. It then leaves the random streams as they were."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        check_year_order(self.from_year, self.until_year)
        return self

    def covers(self, year: int) -> bool:
        """Return whether the period includes this year."""
        return self.from_year <= year and (self.until_year is None or year <= self.until_year)


class Event(InRivers):
    year: PositiveCount
    """The year at whose end it happens."""
    live: Annotated[Flag, Bookkeeping()] = False
    """True if added during a run, by a button. It then leaves the random streams as they were."""


class Introduction(Event):
    count: Count
    """Young fish released into each river concerned."""
    trait: Number
    """Their φ, α or mean x."""
    when: Literal["year", "good_year", "bad_year"] = "year"
    """Life-span model: wait from `year` for the next good or bad year."""
    every: PositiveCount | None = None
    """Repeat at this interval in years, as a hatchery does."""
    until_year: PositiveCount | None = None
    """With `every`: no release after this year."""

    @model_validator(mode="after")
    def _repeats_forward(self) -> Self:
        if self.until_year is not None and self.every is None:
            raise KeyProblem("until_year", "needs `every`")
        if self.until_year is not None and self.until_year < self.year:
            raise KeyProblem("until_year", f"comes before year ({self.year})")
        return self

    def falls_due(self, year: int) -> bool:
        """Return whether a release is scheduled for this year."""
        if self.every is None:
            return year == self.year
        last = self.until_year or year
        return self.year <= year <= last and (year - self.year) % self.every == 0


class Disturbance(Event):
    survival: Probability = 0.0
    """Each fish's and egg's chance to survive it. 0 loses the river."""


class Harvest(Period):
    target: str = "all"
    """`all` spawners, or one kind: `migrant`, `resident`, `short` or `long`."""
    rate: Probability | None = None
    """Each targeted spawner's chance of being caught."""
    escapement: Count | None = None
    """In place of `rate`: catch all targeted spawners beyond this many per river."""

    @model_validator(mode="after")
    def _one_policy(self) -> Self:
        if (self.rate is None) == (self.escapement is None):
            raise KeyProblem("rate", "give either a rate or an escapement")
        return self

    @property
    def error_sds(self) -> tuple[float, float]:
        """The SDs of the forecast error and the implementation error, which are 0 by default."""
        return 0.0, 0.0
