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
    """The names of the rivers to which this applies. By default, all of them."""


class Period(InRivers):
    from_year: Count = 0
    """The first year in which this applies. By default, a fishery or a step has always applied."""
    until_year: Count | None = None
    """The last year in which this applies. By default, the last year of the run."""
    live: Annotated[Flag, Bookkeeping()] = False
    """The browser page sets this for a change that a slider made during a run, so that the run's
    random numbers stay the same.
    """

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        check_year_order(self.from_year, self.until_year)
        return self

    def covers(self, year: int) -> bool:
        """Return whether the period includes this year."""
        return self.from_year <= year and (self.until_year is None or year <= self.until_year)


class Event(InRivers):
    year: PositiveCount
    """The year at the end of which this happens."""
    live: Annotated[Flag, Bookkeeping()] = False
    """The browser page sets this for an event that a button added during a run, so that the run's
    random numbers stay the same.
    """


class Introduction(Event):
    count: Count
    """The number of young fish that are released into each river."""
    trait: Number
    """The trait of the released fish: φ in the migration model, the probability α of the short
    life-span in the life-span model, and the mean of x in the adaptation model.
    """
    when: Literal["year", "good_year", "bad_year"] = "year"
    """In the life-span model, whether to release in `year` itself, or wait for the next good or bad
    year.
    """
    every: PositiveCount | None = None
    """The number of years between releases, if they are repeated."""
    until_year: PositiveCount | None = None
    """The last year in which a repeated release can take place."""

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
    """The probability that each fish and egg survives the disturbance. With 0, the river loses all
    of them.
    """


class Harvest(Period):
    target: str = "all"
    """Which spawners are fished: `all`, or only `migrant` or `resident` ones. The life-span model
    has `short` and `long`, for the short-lived and the long-lived.
    """
    rate: Probability | None = None
    """The harvest rate, which is the probability that each targeted fish is caught."""
    escapement: Count | None = None
    """An escapement goal for each river, as an alternative to `rate`. All targeted spawners beyond
    this number are caught.
    """
    established: Flag | None = None
    """Whether the founders have lived under this fishery. By default they have, unless its
    `from_year` is `first_year` or later.
    """

    @model_validator(mode="after")
    def _one_policy(self) -> Self:
        if (self.rate is None) == (self.escapement is None):
            raise KeyProblem("rate", "give either a rate or an escapement")
        return self

    @property
    def error_sds(self) -> tuple[float, float]:
        """The SDs of the forecast error and the implementation error, which are 0 by default."""
        return 0.0, 0.0
