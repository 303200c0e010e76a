"""This module declares a salmonid fishery: its place, its harvest control rule and its errors."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ibm_migration.scenario.events import Harvest
from ibm_migration.scenario.field_types import Flag, KeyProblem, NonNegative, Probability
from ibm_migration.scenario.salmonid.growth import LengthCurve
from ibm_migration.scenario.salmonid.life_history import YearlyProbabilities

Place = Literal["river", "coast", "sea"]
_Error = Annotated[NonNegative, Field(le=10)]


class Fishery(Harvest):
    place: Place = "river"
    """At the `coast`, the rivers' returning fish are one run. At `sea`, so are the immature."""
    selectivity: YearlyProbabilities | None = None
    """Multiplies a fish's chance of being caught, by its years on the path."""
    by_length: LengthCurve = None
    """A curve of length that multiplies that chance too, such as a gillnet's."""
    of_the_run: Flag = False
    """If true, the rate is the share of the run that is caught, as far as a selective gear can."""
    first_rates: tuple[Probability, ...] | None = None
    """With `rate`: the rates of the run's years 1, 2, …, as they really were. Then `rate` holds."""
    ramp: tuple[NonNegative, NonNegative] | None = None
    """With `rate`: no fishing on a run up to the first size, rising to `rate` at the second."""
    rule: Annotated[tuple[tuple[NonNegative, Probability], ...], Field(min_length=1)] | None = None
    """In place of `rate`: points [run, rate]. Straight between them, and level beyond."""
    forecast_sd: _Error = 0.0
    """`rule`, `ramp` and `escapement` see the run times a lognormal error of mean 1 and this SD."""
    outcome_sd: _Error = 0.0
    """The SD of an error that is added to the logit of the rate that was meant."""

    @model_validator(mode="after")
    def _one_policy(self) -> Self:
        if sum(one is not None for one in (self.rate, self.escapement, self.rule)) != 1:
            problem = "give either a rate or an escapement, or else a rule"
            raise KeyProblem("rate", f'{problem}. To remove one, set it to "default"')
        if self.first_rates and self.rate is None:
            raise KeyProblem("first_rates", "needs a `rate` for the years after them")
        if self.ramp and self.rate is None:
            raise KeyProblem("ramp", "needs a `rate` to rise to")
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
            raise KeyProblem("target", f"no resident comes to the {self.place}")
        return self

    @property
    def error_sds(self) -> tuple[float, float]:
        return self.forecast_sd, self.outcome_sd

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
