"""The keys for drivers, such as temperature and flow, and for the curves by which rates respond."""

import datetime
from dataclasses import fields
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ibm_migration.scenario.environment import InRivers
from ibm_migration.scenario.keys import (
    Bookkeeping,
    Flag,
    KeyProblem,
    Number,
    Settings,
    first_problem,
)
from ibm_migration.tables.plausible_ranges import CELSIUS
from ibm_migration.tables.quantities import quantity_in
from ibm_migration.tables.reading_options import DateOptions, ReadingOptions
from ibm_migration.tables.years_and_months import MONTH_NAMES, problem_with_months

# ── Curves of a rate against a fish's length or a driver ──────────────────────────────────────────

MOST_POINTS = 32
# These are the parameters of each shape, with their defaults or None if they are required.
# The gillnet's defaults are for Yukon Chinook.
SHAPES: dict[str, dict[str, float | None]] = {
    "logistic": {"midpoint": None, "slope": None, "top": 1.0},
    "power": {"a": None, "b": None},
    "points": {"x": None, "y": None},
    "gillnet": {"mesh": None, "tau": 1.920, "sigma": 0.204, "theta": 0.622, "lam": -0.547},
}
_NOT_NEGATIVE, _POSITIVE = ("top", "a", "y"), ("mesh", "sigma", "theta")


class Curve(Settings):
    """Each number may be a list by year, whose last entry holds."""

    shape: Literal["logistic", "power", "points", "gillnet"]
    midpoint: Any = None
    slope: Any = None
    top: Any = None
    a: Any = None
    b: Any = None
    x: Any = None
    y: Any = None
    mesh: Any = None
    tau: Any = None
    sigma: Any = None
    theta: Any = None
    lam: Any = None

    @model_validator(mode="after")
    def _fits_its_shape(self) -> Self:
        own = SHAPES[self.shape]
        for key in list(type(self).model_fields)[1:]:
            value = getattr(self, key)
            if value is not None and key not in own:
                raise KeyProblem(key, f"does not apply to the shape '{self.shape}'")
            if value is None and own.get(key, 0) is None:
                raise KeyProblem(key, f"is required for the shape '{self.shape}'")
            for one in self._by_year(key) if value is not None else ():
                _check_numbers(key, one)
        for year in range(self.years if self.shape == "points" else 0):
            _check_points(*self.numbers(year))
        return self

    def _by_year(self, key: str) -> list[Any]:
        """Return one parameter as a list by year. A constant gives a list of one entry."""
        value = getattr(self, key)
        if value is None:
            return [SHAPES[self.shape][key]]
        is_a_list = isinstance(value, list | tuple) and len(value) > 0
        if self.shape == "points":
            is_a_list = is_a_list and isinstance(value[0], list | tuple)
        return list(value) if is_a_list else [value]

    @property
    def years(self) -> int:
        """The number of years for which the curve has separate parameters."""
        return max(len(self._by_year(key)) for key in SHAPES[self.shape])

    def numbers(self, year: int = 0) -> tuple[Any, ...]:
        """Return the curve's parameters for this year, in the order of `SHAPES`."""
        lists = map(self._by_year, SHAPES[self.shape])
        chosen = (one[min(year, len(one) - 1)] for one in lists)
        return tuple(tuple(one) if isinstance(one, list) else one for one in chosen)

    def at(self, x: np.ndarray, year: int = 0) -> np.ndarray:
        """Return the curve's values at `x`, with the parameters of this year.

        The logistic curve is top / (1 + exp(−slope·(x − midpoint))), and the power curve is a·x^b.
        Points are joined by straight lines. Gillnet selectivity follows Bromaghin (2005).
        """
        numbers = self.numbers(year)
        if self.shape == "logistic":
            midpoint, slope, top = numbers
            return top / (1 + np.exp(np.minimum(-slope * (x - midpoint), 700)))
        if self.shape == "power":
            return numbers[0] * np.maximum(x, 1e-300) ** numbers[1]
        if self.shape == "points":
            return np.interp(x, *numbers)
        mesh, tau, sigma, theta, lam = numbers  # Bromaghin (2005)
        lean = lam / (2 * theta)
        z = (x / (2 * mesh) - tau) / sigma - lean
        bell = ((1 + lean**2) / (1 + z**2)) ** theta
        return bell * np.exp(-lam * (np.arctan(z) + np.arctan(lean)))


def _check_numbers(key: str, value: Any) -> None:
    is_points = key in ("x", "y")
    if is_points != isinstance(value, list | tuple):
        raise KeyProblem(key, f"should be {'a list of numbers' if is_points else 'a number'}")
    for number in value if is_points else [value]:
        if (
            isinstance(number, bool)
            or not isinstance(number, int | float)
            or not np.isfinite(number)
        ):
            raise KeyProblem(key, f"should be a number (got {number!r:.80})")
        if (key in _NOT_NEGATIVE and number < 0) or (key in _POSITIVE and number <= 0):
            least = "above 0" if key in _POSITIVE else "at least 0"
            raise KeyProblem(key, f"must be {least} (got {number:g})")


def _check_points(x: tuple[float, ...], y: tuple[float, ...]) -> None:
    if not 1 <= len(x) <= MOST_POINTS:
        raise KeyProblem("x", f"needs 1 to {MOST_POINTS} points, but has {len(x)}")
    if len(y) != len(x):
        raise KeyProblem("y", f"has {len(y)} entries, but x has {len(x)}")
    for smaller, larger in pairwise(x):
        if larger <= smaller:
            raise KeyProblem("x", f"its points must rise, but {larger:g} follows {smaller:g}")


def check_curve(table: Any) -> dict[str, Any]:
    """Validate a curve and return it as a dict, so that a scenario treats it as a single key."""
    try:
        curve = Curve.model_validate(table)
    except ValidationError as error:
        raise KeyProblem(*first_problem(error, Curve)) from None
    return {key: _as_floats(value) for key, value in curve.model_dump(exclude_none=True).items()}


def _as_floats(value: Any) -> Any:
    """Convert all numbers to floats, so that 203 and 203.0 give the same fingerprint."""
    if isinstance(value, list | tuple):
        return [_as_floats(one) for one in value]
    return value if isinstance(value, str) else float(value)


AnyCurve = Annotated[Any, BeforeValidator(check_curve)]


# ── Drivers and responses ─────────────────────────────────────────────────────────────────────────

LONGEST_FILLED = 7  # the most missing days in a row that are interpolated


class Driver(InRivers):
    # The loader removes these keys when it reads the file.
    READ_KEYS: ClassVar[tuple[str, ...]] = (
        "file",
        "fahrenheit",
        *(
            one.name
            for one in fields(DateOptions) + fields(ReadingOptions)
            if one.name != "year_column"
        ),
    )

    name: Annotated[str, Field(pattern=r"^[^.]*[^.\d][^.]*$")]
    """The name by which responses refer to this driver, without a dot. Several drivers can share a
    name if they are for different rivers.
    """
    monthly: Annotated[tuple[Number, ...], Field(min_length=12, max_length=12)] | None = None
    """Twelve monthly means, from January, as an alternative to a `file`. Each applies to every day
    of its month.
    """
    readings: dict[str, dict[str, tuple[Number, ...]]] | None = None
    """The daily means, by river and by the first day of each unbroken period. They are filled in
    from `file`.
    """
    repeat: Flag = False
    """If true, the record's whole years are repeated when it runs out."""
    shift: Number = 0.0
    """An amount that is added to every reading, such as 2 °C of warming. [[environment]] can change
    it, as `drivers.NAME.shift`.
    """
    how_read: Annotated[str | None, Bookkeeping()] = None
    """A note on how the file was read, and which gaps were filled. It is filled in from `file`."""

    @model_validator(mode="after")
    def _one_record(self) -> Self:
        if (self.monthly is None) == (not self.readings):
            raise KeyProblem("monthly", "give either twelve monthly means or a `file`")
        for month, value in zip(MONTH_NAMES, self.monthly or (), strict=False):
            if self.is_temperature and not CELSIUS.low <= value <= CELSIUS.high:
                problem = f"{month.capitalize()} is {value:.4g}, which cannot be °C"
                raise KeyProblem("monthly", problem)
        for river, stretches in (self.readings or {}).items():
            try:
                if not all(datetime.date.fromisoformat(day) for day in stretches) or not stretches:
                    raise ValueError
            except ValueError:
                raise KeyProblem(
                    f"readings.{river}", "its keys must be days, as 2020-07-31"
                ) from None
        return self

    @property
    def is_temperature(self) -> bool:
        return quantity_in(self.name) == "temperature"

    @property
    def shift_key(self) -> str:
        """The dotted key by which an environmental change refers to this driver's shift."""
        return f"drivers.{self.name}.shift"


class Response(InRivers):
    driver: str
    """The name of the driver that the rate responds to."""
    parameter: str
    """The dotted key of the rate that is multiplied by the response's yearly factor."""
    curve: AnyCurve
    """The curve that gives the factor for each reading of the driver."""
    months: Annotated[tuple[int | str, ...], Field(min_length=1)] = tuple(range(1, 13))
    """The months whose readings count, from 1 to 12. In `[11, 12, 1]`, November and December belong
    to the year before.
    """
    over: Literal["days", "product", "mean", "peak", "peak_week"] = "days"
    """How the days give one yearly factor. `days` averages the daily factors, and `product`
    multiplies them together. `mean`, `peak` and `peak_week` apply the curve to the mean reading,
    the highest day or the highest week.
    """
    relative: Flag = False
    """If true, the factor is divided by its mean over the unshifted record, so that the rate that
    you typed applies in an average year.
    """

    @model_validator(mode="after")
    def _months_in_order(self) -> Self:
        if problem := problem_with_months(self.months):
            raise KeyProblem("months", problem)
        return self
