"""Daily means from a logger's or an agency's file of readings."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.notes import Note
from ibm_migration.tables import headings, plausible_ranges
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.dated_file import read_dated_table
from ibm_migration.tables.dated_table import DatedTable
from ibm_migration.tables.dates import Dates, read_dates
from ibm_migration.tables.encodings import CODE_PAGE_NOTE
from ibm_migration.tables.headings import matches_whole, text_has_word
from ibm_migration.tables.numbers import looks_numeric
from ibm_migration.tables.quantities import best_matches, is_in_fahrenheit, quantity_in
from ibm_migration.tables.reading_options import DateOptions, ReadingOptions, as_list
from ibm_migration.tables.row_keys import (
    advice_to_filter,
    combine_keys,
    count_duplicates,
    distinguishing_column,
    label_codes,
)
from ibm_migration.tables.stacked_tables import TABLE_NUMBER

# These patterns recognise, by their headings, the columns that contain labels and not readings.
_SITE = rf"{headings.RIVER}|gage|gauge|station|stn"
_VARIABLE = (
    r"param(eter)?s?|parm|variables?|characteristic|analyte|determinand|measure|metric|"
    r"statistic|units?|uom"
)
_INSTRUMENT = r"id|logger|sensor|serial|probe|depth|location|loc|position"
_METADATA_HEADING = (
    rf"#|no|record|row|year|month|day|hour|doy|.*_cd|({_VARIABLE})[ _]?(code|id)?|table|"
    r"(site|station|stn|gage|gauge|serial|logger|sensor|location)?[ _]?(no|id|number)?|"
    r"lat(itude)?|lon(g|gitude)?|flag|quality|grade"
)
_MAX_LABELS = 2000


@dataclass
class Readings:
    """The daily means of a file, with the record of how it was read and notes for the user."""

    by_site: dict[str, pd.Series]  # daily means by ordinal day, under a site's name or a heading
    account: ReadingLog
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class ReadingsRequest:
    """A description of the readings that are wanted from a file.

    `fahrenheit` says whether they are in °F. By default, the file's headings and units decide.
    """

    name: str  # the user's name for the quantity, which selects among several columns
    rivers: Sequence[str] | None  # the scenario's rivers; None to read every site and every column
    fahrenheit: bool | None = None


def read_readings(
    path: Path, reading: ReadingOptions, dates: DateOptions, request: ReadingsRequest
) -> Readings:
    """Read a file of dated readings, and return the daily means of each site or column."""
    table = read_dated_table(path, reading.sheet, dates.date_column)
    with naming_source(path):
        found = _Reader(table, reading, dates, request).daily_means(path.name)
    found.notes += [CODE_PAGE_NOTE] * (table.in_a_code_page and len(found.by_site) > 1)
    return found


class _Reader:
    """A reader that selects the wanted rows and columns of a dated table, and averages them."""

    def __init__(
        self,
        table: DatedTable,
        reading: ReadingOptions,
        options: DateOptions,
        request: ReadingsRequest,
    ) -> None:
        self.table, self.reading, self.options, self.request = table, reading, options, request
        layout = table.layout
        self._assigned = {*layout.columns, *layout.time_columns}  # columns that have a role already
        for column in self._assigned:
            role = "date" if column in layout.columns else "time of day"
            table.account.give_role(column + 1, role, is_key=True)
        dates, all_rows = read_dates(layout, table.columns, options, table.place), table.rows
        self._leave_out_undated_rows(dates.days > 0)
        for name, values in (reading.where or {}).items():
            table.keep_rows(table.find(name, "where"), as_list(values))
        self._description = self._choose_the_variable()
        kept = np.searchsorted(all_rows, table.rows)
        self.dates = Dates(dates.days[kept], dates.times[kept])

    def _leave_out_undated_rows(self, is_dated: np.ndarray) -> None:
        table = self.table
        if not is_dated.all():
            place = table.place(int(np.argmin(is_dated)), table.layout.columns[0])
            table.notes.append(Note("undated_rows_left_out", rows=(~is_dated).sum(), first=place))
            table.keep(is_dated, "it has no date")

    def _labels(self, pattern: str | None = None) -> dict[int, tuple[np.ndarray, list[str]]]:
        """Return the categorical columns that have no role yet, with their codes and labels.

        With a `pattern`, only those are returned whose heading has a word that matches it.
        """
        table, found = self.table, {}
        for column in set(range(len(table.names))) - self._assigned:
            heading = table.heading(column)
            if pattern and not text_has_word(heading, pattern):
                continue
            if (
                self._has_numbers(column)
                and pattern
                and not matches_whole(heading, f"{_METADATA_HEADING}|depth.*")
            ):
                continue  # A column of numbers headed "Mill Creek" contains readings.
            if len(pd.unique(table.columns[column])) <= min(
                _MAX_LABELS, max(len(table.rows) / 2, 2)
            ):
                found[column] = label_codes(table.columns[column])
        return dict(sorted(found.items()))

    def _has_numbers(self, column: int) -> bool:
        """Return whether more than 5% of a sample of the column's cells are numbers."""
        cells = self.table.sample(column)
        return sum(map(looks_numeric, cells)) > len(cells) / 20

    def _choose_the_variable(self) -> str:
        """Keep only the rows of the wanted quantity, in a table that has rows for several.

        Returns the labels that describe the remaining rows, such as "Temperature °C".
        """
        description = []
        for column in self._labels(_VARIABLE):
            heading, (_, labels) = (
                self.table.heading(column),
                label_codes(self.table.columns[column]),
            )
            labels = [label for label in labels if label]
            if len(labels) > 1:
                chosen = best_matches(dict(enumerate(labels)), self.request.name)
                if len(chosen) != 1 or not quantity_in(labels[chosen[0]]):
                    raise InputError(
                        f"it holds several quantities. {advice_to_filter(heading, labels)}"
                    )
                labels = [labels[chosen[0]]]
                self.table.keep_rows(column, labels)
            else:
                self.table.account.give_role(column + 1, "says what the readings are")
            self._assigned.add(column)
            description += [f"°{one}" if one.upper() in ("C", "F") else one for one in labels]
        return " ".join(description)

    def daily_means(self, file: str) -> Readings:
        """Return each site's daily means, without missing values and duplicated rows.

        Temperatures in °F are converted to °C.
        """
        table = self.table
        site_column = self._site_column()
        columns = self._value_columns()
        self._assigned |= set(columns)
        if site_column is not None and len(columns) > 1 and self.request.rivers is not None:
            raise InputError("value_column: a table with a column of rivers takes just one")
        numbers = {column: self._numbers(column) for column in columns}
        site_column = self._check_unique_rows(
            site_column, np.logical_or.reduce([~np.isnan(one) for one in numbers.values()])
        )
        sites, names = np.zeros(len(table.rows), int), list[str]()
        if site_column is not None:
            sites, names = label_codes(table.columns[site_column])
            table.account.give_role(site_column + 1, "site", is_key=True)
        found, is_used, is_read = (
            {},
            np.zeros(len(table.rows), bool),
            np.zeros(len(table.rows), bool),
        )
        for column, values in numbers.items():
            table.account.give_role(column + 1, "readings")
            for site, name in enumerate(names or [table.heading(column)]):
                rows = np.flatnonzero(sites == site)
                own, in_fahrenheit = self._screen_readings(values[rows], rows, column)
                rows, own = rows[~np.isnan(own)], own[~np.isnan(own)]
                is_read[rows] = True
                is_new = self._first_occurrences(rows, own, column)
                is_used[rows[is_new]] = True
                if len(rows):
                    label = (
                        f"{name}: {table.heading(column)}" if names and len(columns) > 1 else name
                    )
                    means = pd.Series(own[is_new]).groupby(self.dates.days[rows[is_new]]).mean()
                    found[label] = (means - 32) / 1.8 if in_fahrenheit else means
        table.account.leave_out(table.rows[~is_read], "its reading is missing, or is a code")
        table.account.leave_out(table.rows[~is_used], "it repeats an earlier row")
        read = Note("read_daily_columns", columns=[table.names[j] for j in columns], file=file)
        return Readings(found, table.account, [read, *dict.fromkeys(table.notes)])

    def _site_column(self) -> int | None:
        """Return the column that the user named for the sites, or else one that lists several."""
        if self.reading.river_column is not None:
            column = self.table.find(self.reading.river_column, "river_column")
        else:
            several = (j for j, (_, labels) in self._labels(_SITE).items() if len(labels) > 1)
            if (column := next(several, -1)) < 0:
                return None
        self._assigned.add(column)
        return column

    def _value_columns(self) -> list[int]:
        """Return the columns that contain the wanted readings.

        These are the columns that the user named, or else those headed by the scenario's rivers, or
        else the one that best matches the requested name. If neither rivers nor a name are
        requested, all columns of readings are returned.
        """
        table, wanted = self.table, self.request.name
        if self.reading.value_column is not None:
            return [table.find(name, "value_column") for name in as_list(self.reading.value_column)]
        names = {
            j: table.heading(j)
            for j in range(len(table.names))
            if j not in self._assigned
            and not matches_whole(table.heading(j), _METADATA_HEADING)
            and self._has_numbers(j)
        }
        if not names:
            raise InputError("found no column of readings")
        rivers = [name.casefold() for name in self.request.rivers or ()]
        if of_rivers := [j for j, name in names.items() if name.casefold() in rivers]:
            return of_rivers
        if self.request.rivers is None and not wanted:
            return list(names)
        described = {j: f"{name} {self._description}".strip() for j, name in names.items()}
        columns = best_matches(described, wanted)
        plain = [j for j in columns if matches_whole(names[j], "values?|results?|readings?")]
        if len(columns) == 1 or (len(plain) == 1 and self._description):
            return plain or columns
        if not columns:
            held = ", ".join(f"'{name}'" for name in described.values())
            raise InputError(f"it holds {held}, but no {wanted}. To use that, set value_column")
        held = ", ".join(f"'{names[j]}'" for j in columns[:12])
        raise InputError(
            f"{held} could each be the readings. Choose one, as with "
            f'value_column = "{names[columns[0]]}"'
        )

    def _numbers(self, column: int) -> np.ndarray:
        """Return a column's values, and note any words, such as Ice, that were taken as missing."""
        values, flags = self.table.numbers(column, self.reading.decimal)
        if flags:
            self.table.notes.append(Note("words_taken_for_missing", words=flags))
        return values

    def _check_unique_rows(self, site_column: int | None, has_a_value: np.ndarray) -> int | None:
        """Refuse a table in which one series would mix different gauges or quantities.

        Returns the column of the sites. If none was known, a column that distinguishes rows of the
        same date may become it.
        """
        table, rivers = self.table, self.request.rivers
        known = [name.casefold() for name in rivers or ()]
        sites = np.zeros(len(table.rows), int)
        if site_column is not None:
            sites, names = label_codes(table.columns[site_column])
            is_of_use = rivers is None or any(name.casefold() in known for name in names)
            if len(names) > 1 and not is_of_use and self.reading.river_column is None:
                advice = advice_to_filter(table.heading(site_column), names)
                raise InputError(
                    f"it has several sites, and none is a river of the scenario. {advice}"
                )
        count = sites.max(initial=0) + 1
        day = (self.dates.days * count + sites)[has_a_value]
        moment = (self.dates.moments * count + sites)[has_a_value]
        column, labels = self._overlapping_instrument(day, has_a_value), self._instruments()
        if (
            column is None
            and count_duplicates(moment)
            and not self._is_clock_change(moment, has_a_value)
        ):
            labels = {j: one for j, one in self._labels().items() if len(one[1]) > 1}
            column = distinguishing_column(
                moment, {j: codes[has_a_value] for j, (codes, _) in labels.items()}
            )
        if column is None:
            return site_column
        names = labels[column][1]
        if site_column is None and (
            rivers is None or any(name.casefold() in known for name in names)
        ):
            self._assigned.add(column)
            return self._check_unique_rows(column, has_a_value)
        raise InputError(
            f"several rows have the same date. {advice_to_filter(table.heading(column), names)}"
        )

    def _instruments(self) -> dict[int, tuple[np.ndarray, list[str]]]:
        """Return the categorical columns that identify sensors or locations.

        Stacked tables with different headings count as different sensors.
        """
        has_other_headings = any(len(names) > 1 for names in self.table.names)
        return self._labels(f"{_INSTRUMENT}|{TABLE_NUMBER}" if has_other_headings else _INSTRUMENT)

    def _overlapping_instrument(self, day: np.ndarray, has_a_value: np.ndarray) -> int | None:
        """Return a column of sensors or locations that were read on the same days, or None.

        Sensors that were read on different days form one series, and a note says so.
        """
        for column, (codes, labels) in self._instruments().items():
            if len(labels) > 1:
                days = len(pd.unique(day))
                # A logger that replaces another shares one day with it.
                if len(pd.unique(combine_keys(day, codes[has_a_value]))) - days >= max(
                    len(labels), days / 20
                ):
                    return column
                self.table.notes.append(
                    Note(
                        "instruments_joined", heading=self.table.heading(column), count=len(labels)
                    )
                )
        return None

    def _is_clock_change(self, moments: np.ndarray, rows: np.ndarray) -> bool:
        """Return whether times repeat only as they do when daylight saving time ends.

        That is for about an hour, on a Sunday in spring or autumn, in a series with at least 12
        readings a day.
        """
        days = self.dates.days[rows]
        is_repeated = pd.Series(moments).duplicated().to_numpy()
        dates, counts = np.unique(days[is_repeated], return_counts=True)
        each_day = len(days) / len(pd.unique(days))
        dated = [datetime.date.fromordinal(day) for day in dates.tolist()]
        return (
            each_day >= 12
            and all(day.weekday() == 6 and day.month in (3, 4, 9, 10, 11) for day in dated)
            and counts.max(initial=0) <= each_day / 12
        )

    def _screen_readings(
        self, values: np.ndarray, rows: np.ndarray, column: int
    ) -> tuple[np.ndarray, bool]:
        """Return one site's readings, and whether they are in °F.

        Missing-value codes and impossible values are replaced by NaN.
        """
        unit = re.sub(r"^([CF])\b", r"°\1", self.table.units.get(column, ""))
        heading = f"{self.table.heading(column)} {unit} {self._description}"
        quantities = quantity_in(self.request.name), quantity_in(heading)
        in_fahrenheit = self.request.fahrenheit
        in_fahrenheit = is_in_fahrenheit(heading) if in_fahrenheit is None else in_fahrenheit
        quantity = plausible_ranges.FLOW if "flow" in quantities else plausible_ranges.ANY_NUMBER
        if in_fahrenheit or "temperature" in quantities:
            quantity = plausible_ranges.FAHRENHEIT if in_fahrenheit else plausible_ranges.CELSIUS

        def place_of(position: int) -> str:
            return self.table.place(rows[position], column)

        values = plausible_ranges.screen_values(
            values, quantity, self.reading, place_of, self.table.notes
        )
        if in_fahrenheit:
            self.table.notes.append(Note("fahrenheit_converted"))
        return values, in_fahrenheit

    def _first_occurrences(self, rows: np.ndarray, values: np.ndarray, column: int) -> np.ndarray:
        """Return a mask of one site's rows that are not copies of earlier rows.

        Two different readings for one date and time are refused, unless the user asked to average
        them or daylight saving time explains them.
        """
        moments, is_new = self.dates.moments[rows], np.ones(len(rows), bool)
        if not count_duplicates(moments) or self.options.average_repeats:
            return is_new
        if self._is_clock_change(moments, rows):
            self.table.notes.append(Note("hour_repeated"))
            return is_new
        is_new = ~pd.Series(combine_keys(moments, values)).duplicated().to_numpy()
        conflicts = np.flatnonzero(is_new)[pd.Series(moments[is_new]).duplicated().to_numpy()]
        if len(conflicts) and not self._is_clock_change(moments[is_new], rows[is_new]):
            later, earlier = conflicts[0], int(np.argmax(moments == moments[conflicts[0]]))
            raise InputError(
                f"{self.table.place(rows[later], column)}: {values[later]:g} is a second reading "
                f"for the date and time of row {self.table.rows[rows[earlier]]}, which has "
                f"{values[earlier]:g}, and no column tells them apart. If they are repeated "
                "measurements of one place, average them with average_repeats = true"
            )
        self.table.notes.append(Note("repeated_rows_left_out", rows=(~is_new).sum()))
        return is_new
