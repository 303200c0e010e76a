"""This module declares a salmonid fishery: its place, its harvest control rule and its errors."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ibm_migration.scenario.events import Harvest
from ibm_migration.scenario.field_types import Flag, KeyProblem, NonNegative, Probability
from ibm_migration.scenario.noise import logit_offset
from ibm_migration.scenario.salmonid.growth import LengthCurve
from ibm_migration.scenario.salmonid.life_history import YearlyProbabilities

Place = Literal["river", "coast", "sea"]
_Error = Annotated[NonNegative, Field(le=10)]


class Fishery(Harvest):
    place: Place = "river"
    """Where the fishery operates. At the `coast` it fishes the returning migrants of its rivers as
    one run. At `sea` it also catches immature fish.
    """
    selectivity: YearlyProbabilities | None = None
    """A factor on each fish's probability of being caught, for each number of years on its path."""
    by_length: LengthCurve = None
    """A curve of length that also multiplies the probability of being caught, such as that of a
    gillnet.
    """
    of_the_run: Flag = False
    """If true, the rate is the share of the whole run that is caught, as far as the gear allows.
    Otherwise it applies to the fish that the gear catches best.
    """
    first_rates: tuple[Probability, ...] | None = None
    """The harvest rates of the simulation's years 1, 2, and so on, such as those of a historical
    record. `rate` applies after them, and the founders were fished at the mean of the first five.
    """
    ramp: tuple[NonNegative, NonNegative] | None = None
    """Two run sizes. There is no fishing up to the first, and the harvest rate rises linearly to
    `rate` at the second.
    """
    rule: Annotated[tuple[tuple[NonNegative, Probability], ...], Field(min_length=1)] | None = None
    """A harvest control rule, as an alternative to `rate`. It is a list of points [run size, rate],
    which are joined by straight lines. Beyond them the rate is constant. Only the rates must be at
    most 1.
    """
    forecast_sd: _Error = 0.0
    """The standard deviation of a lognormal error, with mean 1, in the forecast of the run that
    `rule`, `ramp` and `escapement` use.
    """
    outcome_sd: _Error = 0.0
    """The standard deviation of implementation error, which is added to the logit of the intended
    harvest rate.
    """
    outcome_centre: Literal["mean", "median"] = "mean"
    """Whether the intended harvest rate is the mean or the median of those that result."""

    @model_validator(mode="after")
    def _one_policy(self) -> Self:
        if sum(one is not None for one in (self.rate, self.escapement, self.rule)) != 1:
            problem = "give either a rate or an escapement, or else a rule"
            raise KeyProblem("rate", f'{problem}. To remove one, set it to "default"')
        if self.first_rates and self.rate is None:
            raise KeyProblem("first_rates", "needs a `rate` for the years after them")
        if self.ramp and self.rate is None:
            raise KeyProblem(
                "ramp", "needs a `rate`, which is the harvest rate at the top of the ramp"
            )
        if self.ramp and self.ramp[1] < self.ramp[0]:
            raise KeyProblem("ramp", "the first run size must be the smaller")
        for (smaller, _), (larger, _) in pairwise(self.rule or ()):
            if larger <= smaller:
                problem = f"its run sizes must rise, but {larger:g} follows {smaller:g}"
                raise KeyProblem("rule", problem)
        return self

    @model_validator(mode="after")
    def _fits_its_place(self) -> Self:
        if self.place == "sea" and self.escapement is not None:
            raise KeyProblem("escapement", "cannot be met at sea. Give a rate or a rule")
        if self.place != "river" and self.target == "resident":
            raise KeyProblem(
                "target",
                f"residents cannot be caught at the {self.place}, because they stay in the river",
            )
        return self

    @property
    def error_sds(self) -> tuple[float, float]:
        return self.forecast_sd, self.outcome_sd

    def outcome_offset(self, intended: np.ndarray) -> np.ndarray | float:
        """Return the factor on the odds of capture that centres the implementation error."""
        if self.outcome_centre == "median":
            return 1.0
        return np.exp(logit_offset(intended, self.outcome_sd))

    @property
    def is_selective(self) -> bool:
        return bool(self.selectivity or self.by_length)

    @property
    def depends_on_run_size(self) -> bool:
        """Whether the harvest rate depends on the size of the run."""
        return self.rate is None or self.ramp is not None

    @property
    def needs_run_size(self) -> bool:
        """Whether the run must be counted before the fishery can act."""
        return self.depends_on_run_size or self.of_the_run

    def rate_in(self, year: int) -> float | None:
        """Return the harvest rate in a year of the run, or None under an escapement or a rule."""
        if self.first_rates and year <= len(self.first_rates):
            return self.first_rates[year - 1]
        return self.rate
