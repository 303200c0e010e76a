"""The keys of salmonid fisheries and hatcheries."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from ibm_migration.scenario.environment import (
    Harvest,
    Period,
    check_year_order,
    counted_from,
)
from ibm_migration.scenario.keys import (
    Count,
    DottedOverrides,
    Flag,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Probability,
    Settings,
    first_problem,
)
from ibm_migration.scenario.noise import logit_offset
from ibm_migration.scenario.salmonid.life_history import (
    LengthCurve,
    YearlyProbabilities,
    longest_life,
)
from ibm_migration.support.errors import suggest_valid

# ── A fishery: its place, its harvest control rule and its errors ─────────────────────────────────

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


# ── A hatchery, and the rates in which its fish differ from wild ones ─────────────────────────────

OWN_RATES = ("migrant.survival", "migrant.maturity", "straying.rate")
_OWN_KEY = re.compile(r"migrant\.(survival|maturity)(\.(female|male))?(\.\d+)?|straying\.rate")


class Hatchery(Settings):
    river: str | None = None
    """The river in which broodstock is taken. It can be omitted if there is only one river."""
    release_river: str | None = None
    """The river in which smolts are released, and to which they return. By default, `river`."""
    from_year: Count = 0
    """The first year in which broodstock is taken. By default, it has always been taken."""
    until_year: Count | None = None
    """The last year in which broodstock is taken. By default, the last year of the run."""
    broodstock: Count
    """The number of adults that are taken each year. Half are of each sex, and they are mated in
    pairs.
    """
    pnob: Probability = 0.5
    """The intended share of wild-born fish in the broodstock (pNOB). It is met as far as the run
    allows.
    """
    wild_share: Probability = 0.5
    """The largest share of the wild run that may be taken as broodstock."""
    survival: Probability
    """The survival from egg to release, for fish whose trait x is at the hatchery's optimum."""
    optimum: Number = 0.0
    """The value of the trait x that survives best in the hatchery."""
    width: Positive | None = None
    """The width of stabilising selection on x in the hatchery, as for `fry.width`. By default,
    there is no selection.
    """
    success: Annotated[NonNegative, Field(le=100)] = 1.0
    """The relative reproductive success of hatchery-born fish that spawn in a river. It multiplies
    a female's eggs and a male's mating success.
    """
    weir: Probability = 0.0
    """The share of hatchery-born fish that a weir removes before they reach this river's spawning
    ground.
    """
    weir_until_year: Count | None = None
    """The last year in which the weir removes fish. By default, the weir stays until the last of
    the hatchery's fish has returned.
    """
    smolts: Count | None = None
    """The largest number of smolts that is released in a year. By default, all survivors are
    released.
    """
    established: Flag | None = None
    """Whether the founders have lived with this hatchery, so that its fish are among them. By
    default they have, unless its `from_year` is `first_year` or later.
    """
    set: DottedOverrides = Field(default_factory=dict)
    """The values of `migrant.survival`, `migrant.maturity` and `straying.rate` that apply to this
    hatchery's fish, by dotted key.
    """

    @field_validator("set")
    @classmethod
    def _known_keys(cls, table: dict[str, Any]) -> dict[str, Any]:
        for key in table:
            if not _OWN_KEY.fullmatch(key):
                raise KeyProblem(
                    key,
                    "hatchery fish cannot have their own value of this key. "
                    f"{suggest_valid(key, OWN_RATES)}",
                )
        return table

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        check_year_order(self.from_year, self.until_year)
        if self.weir_until_year is not None and self.weir_until_year < self.from_year:
            raise KeyProblem("weir_until_year", f"comes before from_year ({self.from_year})")
        return self

    @property
    def period(self) -> Period:
        """The years in which the hatchery takes broodstock."""
        return Period.model_construct(from_year=self.from_year, until_year=self.until_year)

    def is_weir_closed(self, year: int) -> bool:
        if self.weir_until_year is None:
            return self.period.covers(year)
        return self.from_year <= year <= self.weir_until_year

    def is_active(self, year: int) -> bool:
        """Return whether the hatchery takes broodstock in this year, or keeps its weir closed."""
        return self.period.covers(year) or self.is_weir_closed(year)

    def counted_from(self, first_year: int | None) -> Self:
        """Return the hatchery with its dates in the run's own years."""
        if first_year is None:
            return self
        period, last = counted_from(self.period, first_year), self.weir_until_year
        dates = {"from_year": period.from_year, "until_year": period.until_year}
        has_closed = self.until_year is not None and self.until_year <= first_year
        if has_closed and last is not None:  # only the weir is left
            dates = {"from_year": 0, "until_year": 0}
        dates["weir_until_year"] = last and max(last - first_year, 0)
        return self.model_copy(update=dates)

    def sets(self, rate: str) -> bool:
        """Return whether the hatchery gives its fish their own value of this rate."""
        return any(key.startswith(rate) for key in self.set)


class HatcheryRates(NamedTuple):
    """The rates of one hatchery's fish. A rate is None if they share it with the wild fish."""

    # Survival is a factor on that of wild fish, so that both have the same good and bad years.
    survival_factor: np.ndarray  # by sex and year at sea
    maturity: np.ndarray | None  # by sex and year at sea
    stray_rate: float | None


def rates_of_hatchery_fish(hatchery: Hatchery, river: Any) -> HatcheryRates:
    """Return the rates of a hatchery's fish, given the single-river scenario of their release."""
    try:
        own = river.with_keys(hatchery.set) if hatchery.set else river
    except (ValidationError, KeyProblem) as error:
        key, problem = first_problem(error, type(river))
        raise KeyProblem(f"set.{key}", problem) from None
    reared, wild = (np.array(one.rate("migrant.survival")) for one in (own, river))
    if reared.shape != wild.shape:
        raise KeyProblem(
            "set.migrant.survival", f"must have {wild.shape[1]} entries, as it has for wild fish"
        )
    if np.any((wild == 0) & (reared > 0)):
        raise KeyProblem("set.migrant.survival", "cannot be above 0 where the wild fish's is 0")
    return HatcheryRates(
        np.divide(reared, wild, out=np.ones_like(wild, float), where=wild > 0),
        np.array(own.rate("migrant.maturity")) if hatchery.sets("migrant.maturity") else None,
        own.straying.rate if hatchery.sets("straying.rate") else None,
    )


def with_weirs_dated(scenario: Any) -> tuple[Hatchery, ...]:
    """Return the scenario's hatcheries, with a last year for each weir of one that closes.

    By default, a weir stays until the hatchery's last fish has returned, or until another hatchery
    takes over its river.
    """

    def dated(hatchery: Hatchery) -> Hatchery:
        closes = hatchery.until_year
        if closes is None or hatchery.weir_until_year is not None or not hatchery.weir:
            return hatchery
        successors = [
            other.from_year - 1
            for other in scenario.hatcheries
            if other.from_year > closes
            and (other.river == hatchery.river or len(scenario.sites) == 1)
        ]
        last = min([closes + longest_life(scenario), *successors])
        return hatchery.model_copy(update={"weir_until_year": last})

    return tuple(map(dated, scenario.hatcheries))


def check_hatcheries(scenario: Any, rivers: Sequence[Any]) -> None:
    """Check the rivers, the dates and the rates of each hatchery, given the founders' `rivers`.

    `scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
    """
    for index, hatchery in enumerate(scenario.hatcheries_in_run_years):
        try:
            _check_rivers(scenario, hatchery, scenario.hatcheries_in_run_years[:index])
            rates_of_hatchery_fish(hatchery, rivers[scenario.release_site(hatchery)])
            if hatchery.established and hatchery.from_year > 1:
                raise KeyProblem(
                    "established", "needs a from_year that is not after the first year"
                )
        except KeyProblem as problem:
            raise KeyProblem(f"hatcheries.{index}.{problem.key}", str(problem)) from None


def _check_rivers(scenario: Any, hatchery: Hatchery, earlier: tuple[Hatchery, ...]) -> None:
    """Check that the hatchery's rivers exist, and that no other hatchery uses its river then."""
    if hatchery.river is None and len(scenario.sites) > 1:
        raise KeyProblem("river", "is required where there are several rivers")
    for key in ("river", "release_river"):
        if (name := getattr(hatchery, key)) is not None and name not in scenario.sites:
            raise KeyProblem(
                key, f"unknown river '{name}'. {suggest_valid(name, scenario.sites[:40])}"
            )
    for other in earlier:
        first = max(hatchery.from_year, other.from_year)
        overlap = hatchery.is_active(first) and other.is_active(first)
        if (
            overlap
            and first <= scenario.years
            and scenario.site_of(other) == scenario.site_of(hatchery)
        ):
            raise KeyProblem("river", "has another hatchery in the same years")
