"""This module defines the curves by which a rate depends on a fish's length or on a driver."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ValidationError, model_validator

from ibm_migration.scenario.field_types import KeyProblem, Settings
from ibm_migration.scenario.validation_errors import first_problem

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
