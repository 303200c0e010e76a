"""The keys for what happens to a stock over the years: events, and changes in its environment.

The events are releases, harvest and disturbances. The changes are noise, trends, steps and series.
"""

import base64
import binascii
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from ibm_migration.scenario.keys import (
    Bookkeeping,
    Count,
    Flag,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Probability,
    Settings,
)
from ibm_migration.tables.reading_options import ReadingOptions

# ── Events ────────────────────────────────────────────────────────────────────────────────────────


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


# ── Environmental changes ─────────────────────────────────────────────────────────────────────────

AMOUNTS = ("value", "factor", "shift")
BY_RIVER = (
    "sd_by_river", "autocorrelation_by_river", "correlation_matrix", "with_previous",
    "brood_weights",
)  # fmt: skip
_KEYS_OF_KIND = {
    "noise": ("sd", "autocorrelation", "correlation", "centre", *BY_RIVER[:3], "brood_weights"),
    "drift": ("sd", "correlation", "sd_by_river", "correlation_matrix", "bound"),
    "uncertainty": ("sd", "sd_by_river", "with_previous", "brood_weights"),
    "trend": AMOUNTS,
    "step": AMOUNTS,
    "catastrophe": (*AMOUNTS, "probability", "correlation"),
    "series": ("values", "mode", "repeat", "slope", "starts_in", "lag", "how_read"),
}
_REQUIRED_KEY = {
    "noise": "sd",
    "drift": "sd",
    "uncertainty": "sd",
    "catastrophe": "probability",
    "series": "values",
    "trend": "until_year",
}


class Change(Period):
    # The loader removes these keys when it reads the file.
    READ_KEYS: ClassVar[tuple[str, ...]] = (
        "file",
        "months",
        *(one.name for one in fields(ReadingOptions)),
    )

    kind: Literal["noise", "drift", "trend", "step", "catastrophe", "series", "uncertainty"]
    """The way in which the parameter changes over the years."""
    parameter: str
    """The dotted key of the rate or optimum that changes."""
    value: Number | None = None
    """The parameter's new value, for a step, a trend or a catastrophe."""
    factor: NonNegative | None = None
    """A factor by which the parameter is multiplied, as an alternative to `value`."""
    shift: Number | None = None
    """An amount that is added to the parameter, as an alternative to `value`."""
    sd: Annotated[NonNegative, Field(le=100)] | None = None
    """The standard deviation of noise or uncertainty, or of the yearly step of drift. It is on the
    logit scale for a probability, and on the log scale for another rate.
    """
    autocorrelation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    """For noise, the correlation between one year and the next. By default, 0."""
    centre: Literal["mean", "median"] | None = None
    """For noise, whether the rate that was typed is the mean or the median of its yearly values. By
    default, the mean.
    """
    correlation: Probability | None = None
    """For noise, drift or a catastrophe, the correlation between any two rivers. By default, 0."""
    sd_by_river: tuple[Annotated[NonNegative, Field(le=100)], ...] | None = None
    """One standard deviation for each river that is affected, in the order of [[rivers]], as an
    alternative to `sd`.
    """
    autocorrelation_by_river: tuple[Annotated[Number, Field(gt=-1, lt=1)], ...] | None = None
    """One autocorrelation for each river that is affected, as an alternative to
    `autocorrelation`.
    """
    correlation_matrix: tuple[tuple[Annotated[Number, Field(ge=-1, le=1)], ...], ...] | None = None
    """The correlation of each year's new noise for every pair of rivers, as an alternative to
    `correlation`.
    """
    bound: Annotated[Positive, Field(le=100)] | None = None
    """For drift, the farthest that it can go in either direction, on the scale of `sd`. By default,
    1.5.
    """
    with_previous: tuple[Annotated[Number, Field(ge=-1, le=1)], ...] | None = None
    """For uncertainty, its correlation in each river with the previous [[environment]] table of
    that kind.
    """
    brood_weights: tuple[tuple[Annotated[Number, Field(ge=-100, le=100)], ...], ...] | None = None
    """For noise or uncertainty, a weight for each number in `start.brood_strengths`. The weight
    times the deviation of that brood's year is added to the logarithm of its strength.
    """
    probability: Probability | None = None
    """For a catastrophe, the probability that it strikes a river in any one year."""
    values: dict[str, tuple[Number, ...]] | None = None
    """For a series, a list of yearly numbers for each river, or one list for all. It can be filled
    in from `file`.
    """
    mode: Literal["value", "factor", "shift"] | None = None
    """For a series, whether its numbers are values, factors or shifts. By default, `value`."""
    repeat: Flag | None = None
    """If true, a series starts again when it ends, which makes the environment periodic."""
    slope: Number | None = None
    """For a series that is an index such as the PDO, slope × index is added to the rate's logit or
    logarithm. It is an alternative to `mode`.
    """
    starts_in: Count | None = None
    """The calendar year of a series' first number, if the scenario has a `first_year`. It is filled
    in from `file`.
    """
    lag: Annotated[int, Field(strict=True, ge=-100, le=100)] | None = None
    """For a series in calendar years, the number of years by which each value's effect
    is delayed.
    """
    how_read: Annotated[str | None, Bookkeeping()] = None
    """A note on which of the file's columns gave the series. It is filled in from `file`."""

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        allowed = _KEYS_OF_KIND[self.kind]
        for keys in _KEYS_OF_KIND.values():
            for key in keys:
                if key not in allowed and getattr(self, key) is not None:
                    raise KeyProblem(key, f"does not apply to kind '{self.kind}'")
        needed = _REQUIRED_KEY.get(self.kind)
        for shared, own in zip(("sd", "autocorrelation", "correlation"), BY_RIVER, strict=False):
            if getattr(self, shared) is not None and getattr(self, own) is not None:
                raise KeyProblem(own, f"cannot be combined with {shared}")
        if needed and getattr(self, needed) is None and self.sd_by_river is None:
            hint = ", or a `file` to read them from" if needed == "values" else ""
            raise KeyProblem(needed, f"is required for kind '{self.kind}'{hint}")
        if "value" in allowed and sum(getattr(self, key) is not None for key in AMOUNTS) != 1:
            raise KeyProblem("value", "give exactly one of value, factor and shift")
        if self.slope is not None and self.mode is not None:
            raise KeyProblem("slope", "cannot be combined with mode")
        return self

    @property
    def is_random(self) -> bool:
        return self.kind in ("noise", "drift", "catastrophe", "uncertainty")

    @property
    def replaces_the_rate(self) -> bool:
        """Whether the change gives the rate a value of its own, whatever value was typed."""
        if self.kind == "series":
            return self.slope is None and self.mode in (None, "value")
        return self.kind in ("step", "trend") and self.value is not None

    @property
    def acts_like_noise(self) -> bool:
        """Whether the change is added to the logit of a probability, or to the log of a rate."""
        return self.kind in ("noise", "drift", "uncertainty") or self.slope is not None

    @property
    def series_begins(self) -> int | None:
        """The calendar year in which the first number of a dated series acts."""
        return self.starts_in and self.starts_in + (self.lag or 0)


# ── The dates of events and changes, as years since the start of the run ──────────────────────────

AnyPeriod = TypeVar("AnyPeriod", bound=Period)
NEVER = 10**9  # the year of an event that does not happen
# The founders live through this many years before the start. What began earlier has always been so.
# The number is a multiple of the periods of the usual population cycles, which keep their phase.
PREHISTORY = 48
Dated = TypeVar("Dated", bound=Any)  # a fishery or a hatchery


@dataclass(frozen=True)
class Plan:
    """The releases, disturbances, fisheries and environmental changes of a run."""

    introductions: tuple[Introduction, ...]
    disturbances: tuple[Disturbance, ...]
    harvest: tuple[Harvest, ...]
    environment: tuple[Change, ...]

    def counted_from(self, first_year: int | None) -> "Plan":
        """Return the plan with its calendar years converted to years since `first_year`.

        An event that is over before the start keeps its position in its list, but never happens.
        """
        changes = tuple(_with_series_aligned(change, first_year) for change in self.environment)
        if first_year is None:
            return Plan(self.introductions, self.disturbances, self.harvest, changes)
        return Plan(
            tuple(_release_counted_from(one, first_year) for one in self.introductions),
            tuple(
                one.model_copy(update={"year": _year_or_never(one.year - first_year)})
                for one in self.disturbances
            ),
            tuple(counted_from(one, first_year) for one in self.harvest),
            tuple(counted_from(one, first_year) for one in changes),
        )

    def after(self, past: "Plan", last_year: int) -> "Plan":
        """Return the plan of a run that follows `past` up to `last_year`, and this plan afterwards.

        This plan's events keep their positions, and the past's follow them. The changes of the
        environment stay as they are, because `make_schedule` joins the two sets of rates.
        """
        own, earlier = self._between(last_year + 1, NEVER), past._between(0, last_year)
        return Plan(
            own.introductions + earlier.introductions,
            own.disturbances + earlier.disturbances,
            own.harvest + earlier.harvest,
            self.environment,
        )

    def _between(self, first: int, last: int) -> "Plan":
        """Confine the events to these years. One that falls outside them never happens."""
        return Plan(
            tuple(_releases_between(one, first, last) for one in self.introductions),
            tuple(
                one if first <= one.year <= last else one.model_copy(update={"year": NEVER})
                for one in self.disturbances
            ),
            tuple(_fishing_between(one, first, last) for one in self.harvest),
            self.environment,
        )


def _releases_between(release: Introduction, first: int, last: int) -> Introduction:
    """Return the introduction with only those releases that fall from `first` to `last`."""
    year, until = release.year, min(release.until_year or last, last)
    if release.every and year < first:
        year = first + (year - first) % release.every
    if not first <= year <= until:
        return release.model_copy(update={"year": NEVER, "until_year": None})
    return release.model_copy(update={"year": year, "until_year": until if release.every else None})


def _fishing_between(fishery: Harvest, first: int, last: int) -> Harvest:
    """Return the fishery, open only in those of its years that fall from `first` to `last`."""
    opens = max(fishery.from_year, first)
    closes = last if fishery.until_year is None else min(fishery.until_year, last)
    if opens > closes:
        return fishery.model_copy(update={"from_year": NEVER, "until_year": None})
    return fishery.model_copy(update={"from_year": opens, "until_year": closes})


def _year_or_never(year: int) -> int:
    """Return the year of a single event, or `NEVER` if it is not after the start."""
    return year if year > 0 else NEVER


def _release_counted_from(release: Introduction, zero: int) -> Introduction:
    """Return the introduction dated in years since `zero`, from its first release after that."""
    year = release.year - zero
    until = release.until_year and release.until_year - zero
    if release.every and year < 1:
        year = (year - 1) % release.every + 1
    if until is not None and until < year:
        year, until = NEVER, None
    return release.model_copy(update={"year": _year_or_never(year), "until_year": until})


def counted_from(period: AnyPeriod, zero: int | None) -> AnyPeriod:
    """Return a period, such as a fishery, dated in years since the calendar year `zero`."""
    if zero is None:
        return period
    first = period.from_year and period.from_year - zero
    last = None if period.until_year is None else period.until_year - zero
    if getattr(period, "kind", None) != "trend":  # a trend keeps its dates from before the start
        first, last = (NEVER, None) if last is not None and last < 1 else (max(first, 0), last)
    elif last is not None and last <= first:
        first = last - 1
    return period.model_copy(update={"from_year": first, "until_year": last})


def shapes_the_founders(activity: Any, start: int) -> bool:
    """Return whether a fishery or hatchery was at work before the calendar year `start`."""
    until = activity.until_year
    if until is not None and until < start - PREHISTORY:
        return False
    if activity.established is not None:
        return bool(activity.established)
    return bool(activity.from_year < max(start, 1))


def dated_before(activity: Dated, start: int, applies: bool = True) -> Dated:
    """Return a fishery or hatchery with its dates counted from the beginning of the prehistory."""
    ends = dict.fromkeys({"until_year", "weir_until_year"} & set(type(activity).model_fields))
    if not (applies and shapes_the_founders(activity, start)):
        return activity.model_copy(update=ends | {"from_year": NEVER})
    for key in ends:
        if (year := getattr(activity, key)) is not None and year < start:
            ends[key] = year - start + PREHISTORY
    is_dated = 0 < activity.from_year < start
    first = max(activity.from_year - start + PREHISTORY, 0) if is_dated else 0
    return activity.model_copy(update=ends | {"from_year": first})


def _with_series_aligned(change: Change, first_year: int | None) -> Change:
    """Return the change, with any series shifted to begin in the first year in which it acts."""
    update: dict[str, Any] = {"starts_in": None, "lag": None, "how_read": None}
    if change.values is not None and first_year is not None:
        begins = change.series_begins or change.from_year or first_year + 1
        skip = max(change.from_year, first_year + 1) - begins
        update["values"] = {
            name: series[skip % len(series) :] + series[: skip % len(series)]
            if change.repeat and series
            else series[max(skip, 0) :]
            for name, series in change.values.items()
        }
    return change.model_copy(update=update)


# ── The estimated past of the environmental noise ─────────────────────────────────────────────────
# A deviation is what a random change adds to a rate in one river and year: to the logit of a
# probability, to the log of a positive rate, or to any other value. `calibrate` estimates them for
# the recorded years. A replicate replays one draw of them, in place of random numbers.

DRAWS_FILE = "posterior-draws.csv"


class Hindcast(Settings):
    READ_KEYS: ClassVar[tuple[str, ...]] = ("file", "checksum")

    from_year: Count
    """The first year whose environmental noise is replayed."""
    until_year: Count
    """The last year whose environmental noise is replayed. Later years get new random draws."""
    deviations: Annotated[dict[str, str], Field(min_length=1)]
    """The encoded posterior draws of each noise in each river. They are read from `file`."""

    @classmethod
    def of(cls, from_year: int, deviations: Mapping[str, np.ndarray]) -> Self:
        """Return the hindcast with these deviations, each of which is by draw and year."""
        years = next(iter(deviations.values())).shape[1]
        encoded = {
            name: base64.b64encode(values.astype("<f4").tobytes()).decode()
            for name, values in deviations.items()
        }
        return cls(from_year=from_year, until_year=from_year + years - 1, deviations=encoded)

    @property
    def years(self) -> range:
        return range(self.from_year, self.until_year + 1)

    @property
    def draws(self) -> int:
        """The number of posterior draws."""
        encoded = next(iter(self.deviations.values()))
        return len(encoded) * 3 // 4 // (4 * len(self.years))

    def values(self, name: str) -> np.ndarray:
        """Return the deviations of one noise in one river, by draw and year."""
        raw = base64.b64decode(self.deviations[name], validate=True)
        return np.frombuffer(raw, "<f4").reshape(-1, len(self.years))

    def one_draw(self, row: int) -> Self:
        """Return the hindcast that has only this draw."""
        # Four letters encode three bytes. Decoding only those needed keeps many draws cheap.
        size = 4 * len(self.years)
        first, offset = divmod(row * size, 3)
        letters = slice(4 * first, 4 * (first + size // 3 + 2))
        own = {
            name: np.frombuffer(base64.b64decode(text[letters])[offset : offset + size], "<f4")
            for name, text in self.deviations.items()
        }
        return self.of(self.from_year, {name: values[None] for name, values in own.items()})

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        try:
            tables = [self.values(name) for name in self.deviations]
            is_whole = all(len(one) == len(tables[0]) and np.isfinite(one).all() for one in tables)
        except (ValueError, binascii.Error):
            is_whole = False
        if not (is_whole and self.years and self.draws):
            problem = "do not fit the years, or were edited. Use those that `calibrate` wrote"
            raise KeyProblem("deviations", problem)
        return self
