"""Dates and times as loggers, agencies and spreadsheets write them.

A serial date is a spreadsheet's count of days since 30 December 1899. An ordinal is Python's count
of days, in which 1 January of the year 1 is day 1.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ibm_migration.support.errors import InputError, suggest_valid
from ibm_migration.tables import headings
from ibm_migration.tables.headings import matches_whole, split_words, text_has_word
from ibm_migration.tables.reading_options import DateOptions
from ibm_migration.tables.row_keys import combine_keys
from ibm_migration.tables.years_and_months import month_named, month_of

_TIME = r"(?P<time>[T ,_].*)?"
_YEAR_FIRST = re.compile(
    rf"(1[7-9]\d\d|2[0-4]\d\d)(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)){_TIME}"
)
_NUMERIC_DATE = re.compile(rf"(\d\d?)([-/.])(\d\d?)[-/.](\d{{4}}|\d\d?){_TIME}")
_DAY_NAME_YEAR = re.compile(rf"(\d\d?)[-/ .]*([A-Za-z]{{3,9}})[-/ .,]*(\d{{4}}|\d\d){_TIME}")
_NAME_DAY_YEAR = re.compile(rf"([A-Za-z]{{3,9}})[-/ .]*(\d\d?)[-/ ,]+(\d{{4}}|\d\d){_TIME}")
_WITHOUT_A_YEAR = re.compile(
    r"\d\d?[-/]\d\d?|\d\d?\.\d\d?\.|\d\d?[-/ ]?[A-Za-z]{3,9}|[A-Za-z]{3,9}[-/ ]?\d\d?"
)
_SERIAL = re.compile(r"([1-7]\d{4})(?P<time>[.,]\d+)?")  # 1927 to 2119
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_DATE = rf"{headings.DATE}|day|datetime|timestamp"
_DAY, _DAY_OF_YEAR = (
    r"days?|dd|dy",
    r"doy|[jy]day|jd|julian(day|date)?|day(of)?(year|yr)|day(no|num|number)",
)
_TIME_OF_DAY = r"(time|hour|hr|hh|minute|hhmm|clock)(ofday|utc|gmt|local|[a-z][sd]t)?"
# Columns with these headings say when a row was edited, and not when it was measured.
_EDIT_DATE_HEADING = (
    r"(last)?(modif|edit|updat|creat|download|approv|enter|export|retriev|revis|upload)\w*"
)

Form = Literal["date", "serial", "year, month, day", "year, day of year", "year, month-day"]
PlaceOf = Callable[[int, int], str]  # names the cell at a row's position and a column, for messages


@dataclass(frozen=True)
class DateLayout:
    """The form in which a table gives its dates, and the columns of the dates and the times."""

    form: Form
    columns: tuple[int, ...]
    time_columns: tuple[int, ...] = ()


@dataclass(frozen=True)
class Dates:
    """The date and the time of day of each row of a table."""

    days: np.ndarray  # as ordinals; 0 in a row without a date
    times: np.ndarray  # equal numbers for equal times of day

    @property
    def moments(self) -> np.ndarray:
        """Return a number for each row, which is equal for rows of the same date and time."""
        return self.days * (self.times.max(initial=0) + 1) + self.times


def is_full_date(text: str) -> bool:
    """Return whether the text has the form of a full date, with or without a time of day."""
    if named := _DAY_NAME_YEAR.fullmatch(text) or _NAME_DAY_YEAR.fullmatch(text):
        return any(month_named(part) for part in named.groups()[:2])
    return bool(_YEAR_FIRST.fullmatch(text) or _NUMERIC_DATE.fullmatch(text))


def is_serial_date(text: str) -> bool:
    """Return whether the text could be a spreadsheet's serial date, from 1927 to 2119."""
    return bool(_SERIAL.fullmatch(text))


def year_in_date(text: str, may_be_serial: bool) -> int | None:
    """Return the year of a date, or None if the text is no date or its year is ambiguous."""
    if may_be_serial and (serial := _SERIAL.fullmatch(text)):
        return datetime.date.fromordinal(_SERIAL_ZERO + int(serial[1])).year
    numbers = _NUMERIC_DATE.fullmatch(text)
    if not is_full_date(text) or (numbers and len(numbers[4]) < 4):
        return None
    return _split_date(text, "dmy")[0]


def find_dates(
    names: Sequence[str], sample: Sequence[Sequence[str]], chosen: str | None = None
) -> DateLayout | None:
    """Return the layout of a table's dates, or None if it has no dates.

    `names` are the headings, `sample` has some values of each column, and `chosen` is the heading
    that the user gave, if any.
    """
    joined = ["".join(split_words(name)) for name in names]

    def headed(pattern: str) -> list[int]:
        return [j for j, name in enumerate(joined) if matches_whole(name, pattern)]

    def mostly(j: int, test: Callable[[str], object]) -> bool:
        filled = [text for text in sample[j] if text]
        return sum(map(bool, map(test, filled))) > len(filled) / 2

    is_headed_as_a_date = [text_has_word(name, _DATE) for name in names]
    whole = [j for j in range(len(names)) if mostly(j, is_full_date)]
    serials = [j for j in range(len(names)) if is_headed_as_a_date[j] and mostly(j, is_serial_date)]
    times = tuple(j for j in headed(_TIME_OF_DAY) if j not in whole + serials)
    if chosen is not None:
        found = [j for j in whole + serials if names[j].casefold() == str(chosen).casefold()]
        if not found:
            known = suggest_valid(str(chosen), [names[j] for j in whole + serials] or names)
            raise InputError(f"date_column: no column of dates is headed '{chosen}'. {known}")
        return DateLayout("date" if found[0] in whole else "serial", (found[0],), times)
    years, months, days = headed(headings.YEAR), headed(headings.MONTH), headed(_DAY)
    if years and months and days:
        return DateLayout("year, month, day", (years[0], months[0], days[0]), times)
    dated = [j for j in whole + serials if not text_has_word(names[j], _EDIT_DATE_HEADING)]
    dated = [j for j in dated if is_headed_as_a_date[j]] or dated
    partial = [j for j in range(len(names)) if mostly(j, _WITHOUT_A_YEAR.fullmatch)]
    partial = [
        j
        for j in partial
        if is_headed_as_a_date[j] or matches_whole(joined[j], "mm?dd?|dd?mm?|monthday")
    ]
    numbered = [j for j in headed(_DAY_OF_YEAR) + days if mostly(j, str.isdecimal)]
    if not dated and years and (partial or numbered):
        form: Form = "year, month-day" if partial else "year, day of year"
        return DateLayout(form, (years[0], (partial or numbered)[0]), times)
    if not (dated := dated or whole):
        return None
    _check_dates_agree(names, sample, dated)
    first = dated[0]
    # If a further column has time stamps, it distinguishes the rows of one day.
    times += tuple(j for j in dated[1:] if ":" in "".join(sample[j]))
    return DateLayout("date" if first in whole else "serial", (first,), times)


def _check_dates_agree(
    names: Sequence[str], sample: Sequence[Sequence[str]], columns: list[int]
) -> None:
    """Refuse several columns of dates that disagree, and ask the user to choose one.

    Dates agree if they are at most a day apart, as local time and UTC are.
    """

    def days_of(text: str) -> set[int]:
        if serial := _SERIAL.fullmatch(text):
            return {_SERIAL_ZERO + int(serial[1])}
        return (
            {_ordinal(*_split_date(text, order)) for order in ("dmy", "mdy", "ymd")}
            if is_full_date(text)
            else set()
        )

    for other in columns[1:]:
        pairs = [
            (days_of(a), days_of(b)) for a, b in zip(sample[columns[0]], sample[other], strict=True)
        ]
        if any(a and b and all(abs(x - y) > 1 for x in a - {0} for y in b) for a, b in pairs):
            first, second = names[columns[0]], names[other]
            raise InputError(
                f"'{first}' and '{second}' could each date the rows. Choose one, as with "
                f'date_column = "{first}"'
            )


def read_dates(
    layout: DateLayout, columns: Sequence[np.ndarray], options: DateOptions, place_of: PlaceOf
) -> Dates:
    """Return the date and time of each row. Each distinct text is parsed only once."""
    first, *others = (columns[j] for j in layout.columns)
    times = np.zeros(len(first), int)
    if others:
        codes = combine_keys(first, *others)
        examples = np.unique(codes, return_index=True)[1]
        texts = [[str(one[row]).strip() for one in (first, *others)] for row in examples]
        parts = _from_columns(
            layout.form, texts, options, lambda n: place_of(examples[n], layout.columns[-1])
        )
    else:
        codes, distinct, times = _split_stamps(first)
        examples = np.unique(codes, return_index=True)[1]
        texts = [[" ".join(text.split()).rstrip("T,_ ")] for text in distinct]
        parts = _from_one_column(
            layout.form,
            [text for (text,) in texts],
            options,
            lambda n: place_of(examples[n], layout.columns[0]),
        )
        # A time without a colon, such as a serial number's fraction, is still in these texts.
        times = combine_keys(
            times, pd.factorize(np.array([_time_in(text) for (text,) in texts], object))[0][codes]
        )
    ordinals = np.array([0 if one is None else _ordinal(*one) or -1 for one in parts], int)
    for wrong in np.flatnonzero(ordinals < 0)[:1]:
        place = place_of(examples[wrong], layout.columns[-1])
        raise InputError(f"{place}: '{texts[wrong][-1]}' is not a valid date")
    if layout.time_columns:
        times = combine_keys(times, *(columns[j] for j in layout.time_columns))
    return Dates(ordinals[codes], times)


def _split_stamps(stamps: np.ndarray) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Split time stamps into their dates and their times of day.

    Returns a code for each row's date, the texts of the dates in the order of their codes, and a
    code for each row's time of day.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = pa.table([pa.array(stamps)], ["stamp"])[0].combine_chunks()
    colons = pc.find_substring(texts, ":").to_numpy()
    dates, times = np.zeros(len(stamps), int), np.zeros(len(stamps), int)
    calendar: dict[str, int] = {}
    clock = {"": 0}

    def numbered(pieces: pa.Array, known: dict[str, int]) -> np.ndarray:
        coded = pieces.dictionary_encode()
        distinct = (text.strip("T ") for text in coded.dictionary.to_pylist())
        numbers = [known.setdefault(text, len(known)) for text in distinct]
        return np.array(numbers)[coded.indices.to_numpy()]

    for colon in pd.unique(colons).tolist():
        rows = np.flatnonzero(colons == colon)
        own = texts.take(rows)
        if colon < 2:
            dates[rows] = numbered(own, calendar)
        else:
            dates[rows] = numbered(pc.utf8_slice_codeunits(own, 0, colon - 2), calendar)
            times[rows] = numbered(pc.utf8_slice_codeunits(own, colon - 2), clock)
    return dates, list(calendar), times


def _time_in(text: str) -> str:
    """Return the part of a date's text that gives the time of day, which may be empty."""
    patterns = _SERIAL, _YEAR_FIRST, _NUMERIC_DATE, _DAY_NAME_YEAR, _NAME_DAY_YEAR
    found = next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)
    return (found and found["time"]) or ""


YearMonthDay = tuple[int, int, int]  # year, month and day


def _from_one_column(
    form: Form, texts: list[str], options: DateOptions, place_of: Callable[[int], str]
) -> list[YearMonthDay | None]:
    """Return the year, month and day of each text, or None for a text that is not a date."""
    if form == "serial":
        found = map(_SERIAL.fullmatch, texts)
        return [
            one and datetime.date.fromordinal(_SERIAL_ZERO + int(one[1])).timetuple()[:3]
            for one in found
        ]
    unclear = [n for n, text in enumerate(texts) if _NUMERIC_DATE.fullmatch(text)]
    order = (
        _date_order([texts[n] for n in unclear], options, place_of(unclear[0])) if unclear else ""
    )
    return [_split_date(text, order) if is_full_date(text) else None for text in texts]


def _from_columns(
    form: Form, rows: list[list[str]], options: DateOptions, place_of: Callable[[int], str]
) -> list[YearMonthDay | None]:
    """Return the year, month and day of dates that are spread over several columns.

    A row without a year gives None.
    """

    def whole(text: str) -> int:
        found = re.fullmatch(r"(\d+)(?:[.,]0*)?", text)
        return int(found[1]) if found else 0

    years = [whole(row[0]) for row in rows]
    if form == "year, month-day":
        dated = [
            re.sub(r"\.$", "", row[1]) + f"{'.' if '.' in row[1] else '/'}{year}" if year else ""
            for row, year in zip(rows, years, strict=True)
        ]
        return _from_one_column("date", dated, options, place_of)
    if form == "year, month, day":
        return [
            (year, month_of(row[1]) or 0, whole(row[2])) if year else None
            for row, year in zip(rows, years, strict=True)
        ]
    return [
        _from_day_of_year(year, whole(row[1])) if year else None
        for row, year in zip(rows, years, strict=True)
    ]


def _from_day_of_year(year: int, number: int) -> YearMonthDay:
    """Convert a day of the year to a year, month and day. If it is invalid, month and day are 0."""
    if not (1 <= number <= 366 and 1 <= year < 9999):
        return year, 0, 0
    day = datetime.date(year, 1, 1) + datetime.timedelta(number - 1)
    return (year, day.month, day.day) if day.year == year else (year, 0, 0)


class AmbiguousOrder(InputError):
    """The error for dates whose parts may be in either of two orders, which `option` settles."""

    def __init__(self, doubt: str, option: str) -> None:
        super().__init__(f"{doubt}. Say which, with {option} = true or false")
        self.doubt, self.option = doubt, option


def _date_order(texts: list[str], options: DateOptions, place: str) -> str:
    """Return the order of the parts in dates such as 03/04/05: "dmy", "mdy" or "ymd".

    Unless the user gave the order, it is the one with the fewest impossible dates. Raises an
    `InputError` if the order stays ambiguous.
    """
    if options.year_first:
        return "ymd"
    if options.day_first is not None:
        return "dmy" if options.day_first else "mdy"
    found = [match for text in texts if (match := _NUMERIC_DATE.fullmatch(text))]
    orders = ["dmy"] if any(match[2] == "." for match in found) else ["dmy", "mdy"]
    if options.year_first is None and all(len(match[1]) == 2 >= len(match[4]) for match in found):
        orders.append("ymd")
    days = {order: [_ordinal(*_split_date(text, order)) for text in texts] for order in orders}
    fewest_wrong = min(own.count(0) for own in days.values())
    days = {order: own for order, own in days.items() if own.count(0) == fewest_wrong}
    if "ymd" in days and len(days) > 1:
        # Readings follow each other closely, and the wrong order scatters them over decades.
        spans = {
            order: max(own) - min(filter(None, own), default=0) + 1 for order, own in days.items()
        }
        year_last = min(span for order, span in spans.items() if order != "ymd")
        if 3 * spans["ymd"] < year_last:
            return "ymd"
        if not 3 * year_last < spans["ymd"]:
            doubt = f"{place}: '{texts[0]}' may have the year first or last"
            raise AmbiguousOrder(doubt, "year_first")
        del days["ymd"]
    if len(days) > 1 and not fewest_wrong:
        doubt = f"{place}: '{texts[0]}' may have the day or the month first"
        raise AmbiguousOrder(doubt, "day_first")
    return next(iter(days))


def _split_date(text: str, order: str) -> YearMonthDay:
    """Return the year, month and day of a date.

    `order` matters only for three numbers that do not begin with a four-digit year.
    """
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups()[:5] if part)
        return year, month, day
    if found := _NUMERIC_DATE.fullmatch(text):
        named = dict(zip(order, (found[1], found[3], found[4]), strict=True))
        return _four_digit_year(named["y"]), int(named["m"]), int(named["d"])
    if found := _DAY_NAME_YEAR.fullmatch(text):
        return _four_digit_year(found[3]), month_named(found[2]) or 0, int(found[1])
    found = _NAME_DAY_YEAR.fullmatch(text)
    assert found
    return _four_digit_year(found[3]), month_named(found[1]) or 0, int(found[2])


def _four_digit_year(text: str) -> int:
    """Return a year in four digits.

    Short years follow POSIX: 69 to 99 are 1969 to 1999, and the rest are 2000 to 2068.
    """
    year = int(text)
    return year if len(text) == 4 else year + (1900 if year >= 69 else 2000)


def _ordinal(year: int, month: int, day: int) -> int:
    """Return the day's ordinal, or 0 if the calendar has no such day."""
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return 0
