"""The separation of real measurements from missing-value codes and errors."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note
from ibm_migration.tables.reading_options import ReadingOptions, as_list


@dataclass(frozen=True)
class Quantity:
    """A kind of measurement, with the range of values that are plausible for it."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    largest_gap: float = math.inf  # the widest plausible gap between an extreme and other values

    @property
    def span(self) -> str:
        """Return the plausible range in words, for messages."""
        return f"{self.low:g} to {self.high:g}" if self.high < math.inf else f"{self.low:g} or more"


ANY_NUMBER = Quantity("a number")
COUNT = Quantity("a count", 0)
CELSIUS = Quantity("a temperature in °C", -50, 45, largest_gap=15)
FAHRENHEIT = Quantity("a temperature in °F", -58, 113, largest_gap=27)
FLOW = Quantity("a flow", 0, 2e7)
LENGTH = Quantity("a fish's length in mm", 5, 2500)
AGE = Quantity("a fish's age in years", 0, 30)

# A value is suspect if it lies this many times further from the median than all the others.
_FAR_FOR_A_CODE, _FAR_FOR_ANY, _FAR_FOR_A_COUNT = 10, 100, 1000
_MIN_OTHER_VALUES = 4
_LOGGER_CODES = {32767, 32768, 65535, 6999, 7999}
_MAX_SHARE_OUT_OF_RANGE = 0.2  # A larger share of the distinct values suggests a wrong unit.


def screen_values(
    values: np.ndarray,
    quantity: Quantity,
    reading: ReadingOptions,
    place_of: Callable[[int], str],
    notes: list[Note],
) -> np.ndarray:
    """Return one series with NaN in place of its missing-value codes and impossible values.

    Raises an `InputError` for a value that may be either an error or a real extreme. `place_of`
    names the cell at a position, and `notes` gets a note on what was taken as missing.
    """
    distinct = np.unique(values[~np.isnan(values)])
    distinct = distinct[~np.isin(distinct, as_list(reading.keep))]
    is_code = np.isin(distinct, as_list(reading.missing)) | _are_codes_of_nines(distinct, quantity)
    codes, rest = distinct[is_code].tolist(), distinct[~is_code]

    def refusal(value: float, problem: str) -> InputError:
        return InputError(f"{place_of(int(np.argmax(values == value)))}: {problem}")

    if codes and not len(rest) and codes[0] not in as_list(reading.missing):
        raise refusal(
            codes[0], f"its series holds only {codes[0]:.10g}. {_missing_code_advice(codes[0])}"
        )
    outside = rest[(rest < quantity.low) | (rest > quantity.high)]
    odd = [value for value in outside.tolist() if not looks_like_a_code(value)]
    if quantity is COUNT and odd:
        raise refusal(odd[0], f"a count cannot be {odd[0]:.10g}. {_missing_code_advice(odd[0])}")
    if len(odd) > max(_MAX_SHARE_OUT_OF_RANGE * len(rest), 2) or len(odd) == len(rest) > 0:
        if quantity is FLOW and min(odd) > -rest.max():  # A tidal reach can have negative flows.
            outside = outside[~np.isin(outside, odd)]
        else:
            raise refusal(odd[0], _wrong_unit_message(odd[0], len(odd), quantity))
    rest = rest[~np.isin(rest, outside)]
    codes += [*outside.tolist(), *_beyond_a_gap(rest, quantity.largest_gap)]
    far = _outliers(rest[~np.isin(rest, codes)], _FAR_FOR_A_CODE)
    # Real counts vary a hundredfold, so an outlier such as 1,212 fish is not taken for a code.
    codes += [
        value
        for value in far
        if looks_like_a_code(value) and (quantity is not COUNT or _is_long_repeated_digit(value))
    ]
    times = _FAR_FOR_A_COUNT if quantity is COUNT else _FAR_FOR_ANY
    # Outliers are expected in a series with many zeros, as for a rare age or an often dry stream.
    is_sparse = np.sum(values == 0) > len(values) / 3
    for value in [] if is_sparse else _outliers(rest[~np.isin(rest, codes)], times)[:1]:
        raise refusal(
            value,
            f"{value:.10g} is over {times:,} times as far from the middle of its series as "
            f"the other values. {_missing_code_advice(value)}. If it is real, say so with "
            f"keep = [{value:.10g}] (--keep {value:.10g})",
        )
    if not codes:
        return values
    is_missing = np.isin(values, codes)
    first = place_of(int(np.argmax(is_missing)))
    notes.append(
        Note("codes_taken_for_missing", codes=sorted(codes), cells=is_missing.sum(), first=first)
    )
    return np.where(is_missing, np.nan, values)


def _missing_code_advice(value: float) -> str:
    """Return advice on how to declare a value as a missing-value code."""
    return (
        f"If that stands for a missing value, say so with missing = [{value:.10g}] "
        f"(--missing {value:.10g})"
    )


def _wrong_unit_message(example: float, count: int, quantity: Quantity) -> str:
    """Return the message for a series whose many values out of range suggest a wrong unit."""
    advice = "For a file in °F, set fahrenheit = true" if quantity is CELSIUS else "Check the unit"
    what = "°C" if quantity is CELSIUS else quantity.name
    return (
        f"{example:.4g} cannot be {what}, which lies in {quantity.span}, and nor can "
        f"{count - 1:,} other value(s). {advice}; for a code that stands for no reading, "
        "set missing"
    )


def looks_like_a_code(value: float) -> bool:
    """Return whether a value resembles the missing-value code of a logger or a database.

    Such codes have repeated digits (−888.888), are special numbers (32767), or are huge.
    """
    digits = f"{abs(value):.10g}".replace(".", "").strip("0")
    is_repetitive = re.fullmatch(r"(\d)\1\1+|(\d\d)\2+|99|88", digits)
    return bool(is_repetitive) or abs(value) in _LOGGER_CODES or abs(value) >= 1e20


def _is_long_repeated_digit(value: float) -> bool:
    """Return whether a value is one of the digits 7, 8 and 9 repeated four or more times."""
    return bool(re.fullmatch(r"([789])\1{3,}", f"{value:.10g}"))


def _are_codes_of_nines(distinct: np.ndarray, quantity: Quantity) -> np.ndarray:
    """Return a mask of the values that are missing-value codes made of nines, such as −9999.

    Those at or below −99 always count. Others, such as 99.99, must lie far beyond the real values.
    """
    is_nines = np.zeros(len(distinct), bool)
    extremes = {*range(min(10, len(distinct))), *range(max(len(distinct) - 10, 0), len(distinct))}
    for index in extremes:
        is_nines[index] = bool(re.fullmatch(r"-?9(9+|\.99+|9+\.9+)", f"{distinct[index]:.10g}"))
    others = [distinct[index] for index in extremes if not looks_like_a_code(distinct[index])]
    largest = max(map(abs, others), default=math.inf)
    is_beyond = np.abs(distinct) > np.where(distinct < 0, 2, 10) * largest
    if quantity is COUNT:  # A count of 99 fish is plausible even among counts below 10.
        is_beyond &= np.abs(distinct) > 99
    return is_nines & ((distinct <= -99) | is_beyond)


def _outliers(distinct: np.ndarray, times: float) -> list[float]:
    """Return up to three outliers that lie `times` further from the median than all other values.

    Their distance must also exceed `times` the size of the median.
    """
    if len(distinct) <= _MIN_OTHER_VALUES:
        return []
    middle = float(np.median(distinct))
    by_distance = distinct[np.argsort(np.abs(distinct - middle))]
    distances = np.abs(by_distance - middle)
    for first in range(max(len(distinct) - 3, _MIN_OTHER_VALUES), len(distinct)):
        if distances[first] > times * max(distances[first - 1], abs(middle)):
            return by_distance[first:].tolist()
    return []


def _beyond_a_gap(distinct: np.ndarray, largest_gap: float) -> list[float]:
    """Return the few values that a gap of more than `largest_gap` separates from the main group."""
    groups = np.split(distinct, np.flatnonzero(np.diff(distinct) > largest_gap) + 1)
    main = max(groups, key=len)
    few = max(2, 0.02 * len(distinct)) if len(main) > 2 * _MIN_OTHER_VALUES else 0
    return [
        value for one in groups if one is not main and len(one) <= few for value in one.tolist()
    ]
