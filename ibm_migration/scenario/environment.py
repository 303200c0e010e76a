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
BY_RIVER = ("sd_by_river", "autocorrelation_by_river", "correlation_matrix", "with_previous")
_KEYS_OF_KIND = {
    "noise": ("sd", "autocorrelation", "correlation", *BY_RIVER[:3]),
    "drift": ("sd", "correlation", "sd_by_river", "correlation_matrix", "bound"),
    "uncertainty": ("sd", "sd_by_river", "with_previous"),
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
    """How the parameter changes."""
    parameter: str
    """The dotted key of a rate or optimum."""
    value: Number | None = None
    """Step, trend, catastrophe: the parameter becomes this."""
    factor: NonNegative | None = None
    """In place of `value`: the parameter is multiplied by this."""
    shift: Number | None = None
    """In place of `value`: this is added to the parameter."""
    sd: Annotated[NonNegative, Field(le=100)] | None = None
    """Of noise, or of drift's yearly step: in the logit of a chance, or the log of a rate."""
    autocorrelation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    """Noise: correlation between one year and the next. Left out, 0."""
    correlation: Probability | None = None
    """Noise, drift, catastrophe: correlation between any two rivers. Left out, 0."""
    sd_by_river: tuple[Annotated[NonNegative, Field(le=100)], ...] | None = None
    """In place of `sd`: one for each river concerned, in the order of [[rivers]]."""
    autocorrelation_by_river: tuple[Annotated[Number, Field(gt=-1, lt=1)], ...] | None = None
    """The same in place of `autocorrelation`."""
    correlation_matrix: tuple[tuple[Annotated[Number, Field(ge=-1, le=1)], ...], ...] | None = None
    """In place of `correlation`: that of each year's new noise, for each pair of rivers."""
    bound: Annotated[Positive, Field(le=100)] | None = None
    """Drift: how far it may go either way, on the scale of `sd`. Left out, 1.5."""
    with_previous: tuple[Annotated[Number, Field(ge=-1, le=1)], ...] | None = None
    """Uncertainty: in each river, its correlation with the uncertainty listed just before."""
    probability: Probability | None = None
    """Catastrophe: its chance in each river and year."""
    values: dict[str, tuple[Number, ...]] | None = None
    """Series: a list of yearly numbers per river, or one list for all. `file` fills this."""
    mode: Literal["value", "factor", "shift"] | None = None
    """Series: what its numbers are. Left out, `value`."""
    repeat: Flag | None = None
    """Series: if true, it starts over at its end, which makes a periodic environment."""
    slope: Number | None = None
    """Series, in place of `mode`: it is an index, and slope × index acts as noise does."""
    starts_in: Count | None = None
    """Series, with `first_year`: the calendar year of its first number. `file` fills this."""
    lag: Annotated[int, Field(strict=True, ge=-100, le=100)] | None = None
    """Series in calendar years: each number acts this many years after the year it is dated."""
    how_read: Annotated[str | None, Bookkeeping()] = None
    """Series: which of the file's columns gave it. `file` fills this."""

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
