"""Telling readings from missing-value codes and errors."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ibm_migration.support.errors import InputError
from ibm_migration.tables.reading_options import Reading, as_list


@dataclass(frozen=True)
class Quantity:
    name: str
    low: float = -math.inf
    high: float = math.inf
    largest_gap: float = math.inf  # between an extreme reading and all the others

    @property
    def span(self) -> str:
        return f"{self.low:g} to {self.high:g}" if self.high < math.inf else f"{self.low:g} or more"


ANY_NUMBER = Quantity("a number")
COUNT = Quantity("a count", 0)
CELSIUS = Quantity("a temperature in °C", -50, 45, largest_gap=15)
FAHRENHEIT = Quantity("a temperature in °F", -58, 113, largest_gap=27)
FLOW = Quantity("a flow", 0, 2e7)
LENGTH = Quantity("a fish's length in mm", 5, 2500)
AGE = Quantity("a fish's age in years", 0, 30)

# How many times further from the middle than all other values one must lie to be suspect.
_FAR_FOR_A_CODE, _FAR_FOR_ANY, _FAR_FOR_A_COUNT = 10, 100, 1000
_FEWEST_OTHERS = 4
_LOGGER_CODES = {32767, 32768, 65535, 6999, 7999}
_MOST_OUT_OF_RANGE = 0.2  # of the distinct values; more than that suggests another unit


def screened(
    values: np.ndarray,
    quantity: Quantity,
    reading: Reading,
    place_of: Callable[[int], str],
    notes: list[str],
) -> np.ndarray:
    """Return one series with NaN in place of its missing-value codes and impossible values.

    Raises an `InputError` for a value that may be either an error or a real extreme. `place_of`
    names the cell at a position, and `notes` gets a sentence on what was taken as missing.
    """
    distinct = np.unique(values[~np.isnan(values)])
    distinct = distinct[~np.isin(distinct, as_list(reading.keep))]
    is_code = np.isin(distinct, as_list(reading.missing)) | _are_rows_of_nines(distinct, quantity)
    codes, rest = distinct[is_code].tolist(), distinct[~is_code]

    def refusal(value: float, problem: str) -> InputError:
        return InputError(f"{place_of(int(np.argmax(values == value)))}: {problem}")

    if codes and not len(rest) and codes[0] not in as_list(reading.missing):
        raise refusal(codes[0], f"its series holds only {codes[0]:.10g}. {_if_missing(codes[0])}")
    outside = rest[(rest < quantity.low) | (rest > quantity.high)]
    odd = [value for value in outside.tolist() if not looks_like_a_code(value)]
    if quantity is COUNT and odd:
        raise refusal(odd[0], f"a count cannot be {odd[0]:.10g}. {_if_missing(odd[0])}")
    if len(odd) > max(_MOST_OUT_OF_RANGE * len(rest), 2) or len(odd) == len(rest) > 0:
        if quantity is FLOW and min(odd) > -rest.max():  # a tidal reach flows both ways
            outside = outside[~np.isin(outside, odd)]
        else:
            raise refusal(odd[0], _wrong_unit(odd[0], len(odd), quantity))
    rest = rest[~np.isin(rest, outside)]
    codes += [*outside.tolist(), *_beyond_a_gap(rest, quantity.largest_gap)]
    far = _far_values(rest[~np.isin(rest, codes)], _FAR_FOR_A_CODE)
    # Real counts vary a hundredfold, and a run of 1,212 fish is nothing strange.
    codes += [
        value
        for value in far
        if looks_like_a_code(value) and (quantity is not COUNT or _is_a_long_row(value))
    ]
    times = _FAR_FOR_A_COUNT if quantity is COUNT else _FAR_FOR_ANY
    is_sparse = (
        np.sum(values == 0) > len(values) / 3
    )  # as are a rare age, and a stream that is mostly dry
    for value in [] if is_sparse else _far_values(rest[~np.isin(rest, codes)], times)[:1]:
        raise refusal(
            value,
            f"{value:.10g} is over {times:,} times as far from the middle of its series as "
            f"the other values. {_if_missing(value)}. If it is real, say so with "
            f"keep = [{value:.10g}] (--keep {value:.10g})",
        )
    if not codes:
        return values
    is_missing = np.isin(values, codes)
    listed = " and ".join(f"{code:.10g}" for code in sorted(codes)[:6]) + " …" * (len(codes) > 6)
    first = place_of(int(np.argmax(is_missing)))
    notes.append(f"Took {listed} for missing values, in {is_missing.sum():,} cell(s) from {first}.")
    return np.where(is_missing, np.nan, values)


def _if_missing(value: float) -> str:
    return (
        f"If that stands for a missing value, say so with missing = [{value:.10g}] "
        f"(--missing {value:.10g})"
    )


def _wrong_unit(example: float, count: int, quantity: Quantity) -> str:
    advice = "For a file in °F, set fahrenheit = true" if quantity is CELSIUS else "Check the unit"
    what = "°C" if quantity is CELSIUS else quantity.name
    return (
        f"{example:.4g} cannot be {what}, which lies in {quantity.span}, and nor can "
        f"{count - 1:,} other value(s). {advice}; for a code that stands for no reading, "
        "set missing"
    )


def looks_like_a_code(value: float) -> bool:
    """Whether the value is one that loggers and databases write for no value, such as −888.888."""
    digits = f"{abs(value):.10g}".replace(".", "").strip("0")
    is_repetitive = re.fullmatch(r"(\d)\1\1+|(\d\d)\2+|99|88", digits)
    return bool(is_repetitive) or abs(value) in _LOGGER_CODES or abs(value) >= 1e20


def _is_a_long_row(value: float) -> bool:
    return bool(re.fullmatch(r"([789])\1{3,}", f"{value:.10g}"))


def _are_rows_of_nines(distinct: np.ndarray, quantity: Quantity) -> np.ndarray:
    """Mark the usual codes, such as −9999, −99.9 and 99.99, where they lie beyond the readings."""
    is_nines = np.zeros(len(distinct), bool)
    extremes = {*range(min(10, len(distinct))), *range(max(len(distinct) - 10, 0), len(distinct))}
    for index in extremes:
        is_nines[index] = bool(re.fullmatch(r"-?9(9+|\.99+|9+\.9+)", f"{distinct[index]:.10g}"))
    others = [distinct[index] for index in extremes if not looks_like_a_code(distinct[index])]
    largest = max(map(abs, others), default=math.inf)
    is_beyond = np.abs(distinct) > np.where(distinct < 0, 2, 10) * largest
    if quantity is COUNT:  # 99 fish are likely enough among counts below 10
        is_beyond &= np.abs(distinct) > 99
    return is_nines & ((distinct <= -99) | is_beyond)


def _far_values(distinct: np.ndarray, times: float) -> list[float]:
    """List the few values that lie so many times further from the middle than all the others."""
    if len(distinct) <= _FEWEST_OTHERS:
        return []
    middle = float(np.median(distinct))
    by_distance = distinct[np.argsort(np.abs(distinct - middle))]
    distances = np.abs(by_distance - middle)
    for first in range(max(len(distinct) - 3, _FEWEST_OTHERS), len(distinct)):
        if distances[first] > times * max(distances[first - 1], abs(middle)):
            return by_distance[first:].tolist()
    return []


def _beyond_a_gap(distinct: np.ndarray, largest_gap: float) -> list[float]:
    """List the few values at either end that a gap of this size parts from all the others."""
    groups = np.split(distinct, np.flatnonzero(np.diff(distinct) > largest_gap) + 1)
    main = max(groups, key=len)
    few = max(2, 0.02 * len(distinct)) if len(main) > 2 * _FEWEST_OTHERS else 0
    return [
        value for one in groups if one is not main and len(one) <= few for value in one.tolist()
    ]
