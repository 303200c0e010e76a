"""This module declares environmental changes, such as noise, trends, steps and series."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from ibm_migration.scenario.events import Period
from ibm_migration.scenario.field_types import (
    Count,
    Flag,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Probability,
)
from ibm_migration.scenario.key_declarations import Bookkeeping
from ibm_migration.scenario.series_file import FILE_KEYS, read_file_if_named, with_file_read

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
    READ_KEYS: ClassVar[tuple[str, ...]] = FILE_KEYS  # these are removed once the file is read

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

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, table: Any, info: ValidationInfo) -> Any:
        return read_file_if_named(table, FILE_KEYS, with_file_read, info.context or {})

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
