"""The reader that turns a user's table into observed series of a scenario's output columns."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ibm_migration.analysis.history import Kind, Place, kinds_of_columns
from ibm_migration.calibration.record import ObservedSeries, Record
from ibm_migration.scenario import Scenario
from ibm_migration.support.errors import InputError, naming_source, suggest_valid
from ibm_migration.support.notes import Note
from ibm_migration.tables import column_roles, headings, plausible_ranges
from ibm_migration.tables.account import suggesting_inspect
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.field_forms import read_table, sum_daily_counts, sum_sexes_and_ages
from ibm_migration.tables.fish_samples import columns_of_fish, summarise_fish
from ibm_migration.tables.numbers import decimal_mark, is_missing, read_number
from ibm_migration.tables.reading_options import ReadingOptions
from ibm_migration.tables.table import Table

RecordSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_ERROR_SUFFIXES = ("cv", "sd", "n")
# The standard error of a mean of `n` fish assumes this SD of age in years, or else this CV.
_AGE_SD, _USUAL_CV = 0.8, 0.1


def read_record(
    source: RecordSource,
    scenario: Scenario,
    columns: Mapping[str, str] | None,
    reading: Mapping[str, Any] | None,
) -> Record:
    """Read observed series from a file or a DataFrame.

    `columns` maps a scenario's column to its heading in the file, and `reading` has the options of
    `ReadingOptions`.
    """
    known = [name for name in vars(ReadingOptions()) if name != "value_column"]
    for key in set(reading or ()) - set(known):
        raise InputError(f"reading: unknown option '{key}'. {suggest_valid(key, known)}")
    options = ReadingOptions(**reading or {})
    with _as_a_file(source) as path:
        is_a_table = isinstance(source, pd.DataFrame)
        with nullcontext() if is_a_table else suggesting_inspect(path):
            table = read_table(path, options)
            with naming_source("observed" if is_a_table else path):
                return ObservedTable(
                    table, kinds_of_columns(scenario), options, columns or {}
                ).record(path.name, scenario)


@contextmanager
def _as_a_file(source: RecordSource) -> Iterator[Path]:
    """Yield the path of the source. A DataFrame is written as CSV, so one reader handles both."""
    if not isinstance(source, pd.DataFrame):
        yield Path(source)
        return
    with tempfile.TemporaryDirectory() as folder:
        source.to_csv(path := Path(folder, "the table"), index=source.index.name is not None)
        yield path


class ObservedTable:
    """A user's table, parsed into numbers under the names of a scenario's output columns."""

    def __init__(
        self,
        table: Table,
        kinds: dict[str, Kind],
        options: ReadingOptions,
        headings_of: Mapping[str, str],
    ) -> None:
        self.table, self.kinds, self.options, self.notes = table, kinds, options, table.notes
        self.river = self._river_column(headings_of)
        if self.river is not None:
            table.give_role(self.river, "site", is_key=True)
        self._has_row_per_fish = False
        if of_fish := columns_of_fish(table, headings_of, self.river):
            self.river = summarise_fish(table, of_fish, self.river, options, headings_of)
            self._has_row_per_fish, headings_of = True, {}
        else:
            sum_daily_counts(table, options)
        self.columns = self._columns(headings_of)
        if all(kinds.get(name) == "count" for name in self.columns):
            sum_sexes_and_ages(table, options, keeps_ages=False)
            used = {Note("column_left_out", heading=heading) for heading in table.summed_over}
            self.notes[:] = [note for note in self.notes if note not in used]
        for name, column in self.columns.items():
            table.give_role(column, name)
        self.rows_by_river = self._rows_by_river()
        self.numbers = self._numbers(self.columns)

    def record(self, name: str, scenario: Scenario) -> Record:
        """Return the observed series that lie within the scenario's years, by column and site."""
        self.scenario, columns, numbers = scenario, self.columns, self.numbers
        rows = self._rows_by_site()
        series = [
            self._observed(column, site, np.array(own), numbers)
            for column in columns
            if self._error_of(column, columns) is None
            for site, own in rows.items()
        ]
        if not (series := [one for one in series if len(one.years)]):
            raise InputError("it has no values in the run's years")
        notes = [Note("read_in_file", one.weight, file=name, note=one) for one in self.notes]
        return Record(name, series, list(dict.fromkeys(notes)))

    def _river_column(self, headings_of: Mapping[str, str]) -> int | None:
        """Return the index of the column that names the rivers, or None if there is none."""
        table = self.table
        if self.options.river_column is not None:
            return table.find(self.options.river_column, "river_column")
        values = {name.casefold() for name in (*self.kinds, *headings_of.values())}
        columns = (
            j for j in table.non_year_columns if table.header[j].text.casefold() not in values
        )
        return next((j for j in columns if column_roles.is_river_column(table, j)), None)

    def _rows_by_river(self) -> dict[str, list[int]]:
        """Sort the rows by river and year, and refuse a second row for either."""
        table, rows = self.table, dict[str, dict[int, int]]()
        for position, (row, year) in enumerate(zip(table.rows, table.years, strict=True)):
            own = rows.setdefault("" if self.river is None else row[self.river].text.casefold(), {})
            if (first := own.setdefault(year, position)) != position:
                advice = column_roles.duplicate_row_advice(table, table.rows[first], row)
                raise InputError(
                    f"{row[table.year_column].place}: a second row for {year}"
                    + (advice or f". It is also in row {table.rows[first][0].row}: remove one")
                )
        return {river: [own[year] for year in sorted(own)] for river, own in rows.items()}

    def _error_of(self, name: str, names: Mapping[str, int]) -> str | None:
        """Return the column whose error this one gives, such as `spawners` for `spawners_cv`."""
        stem, _, suffix = name.rpartition("_")
        return stem if suffix in _ERROR_SUFFIXES and stem in names else None

    def _columns(self, headings_of: Mapping[str, str]) -> dict[str, int]:
        """Return the table's column index for each scenario column or error that it matches."""
        table, by_case = self.table, {name.casefold(): name for name in self.kinds}
        by_case |= {
            f"{low}_{end}": f"{name}_{end}"
            for low, name in by_case.items()
            for end in _ERROR_SUFFIXES
        }
        found = {
            name: table.find(heading, f"column {name}") for name, heading in headings_of.items()
        }
        for name, column in list(found.items()):
            for end in _ERROR_SUFFIXES:  # "Escapement_cv" goes with "Escapement".
                by_case[f"{table.header[column].text}_{end}".casefold()] = f"{name}_{end}"
        unmatched = []
        for j in table.non_year_columns:
            heading = table.header[j].text
            known = by_case.get(
                heading.casefold().replace(" ", "_"), by_case.get(heading.casefold())
            )
            if j in (self.river, *table.filters, *found.values()) or heading == "replicate":
                continue
            if known in found and known not in headings_of:
                raise InputError(f"{table.header[j].place}: a second column is headed '{heading}'")
            if known is None and self._has_row_per_fish:
                if self._error_of(heading, {one.text: 0 for one in table.header}) is None:
                    unmatched.append(heading)
            elif known in found or (known is None and (headings_of or table.is_text_column(j))):
                self.notes.append(Note("column_left_out", heading=heading))
            else:
                found[known or heading] = j
        if unmatched:
            self.notes.append(Note("no_output_column", headings=unmatched))
        # The error message suggests the first unknown heading as the spawners, so counts go first.
        for name in sorted(found, key=lambda one: not headings.text_has_word(one, headings.VALUE)):
            if name in self.kinds or self._error_of(name, found) in self.kinds:
                continue
            # If other columns are known, an unknown one gets only a note, unless it looks misspelt.
            is_misspelt = get_close_matches(name.casefold(), by_case, 1, cutoff=0.85)
            if is_misspelt or name in headings_of or not self.kinds.keys() & found.keys():
                raise InputError(self._unknown_column_message(name))
            self.notes.append(Note("unknown_column_left_out", heading=name))
            del found[name]
        return found

    def _unknown_column_message(self, name: str) -> str:
        """Return the error message for a heading that matches no column of the scenario."""
        stem, _, suffix = name.rpartition("_")
        if suffix in _ERROR_SUFFIXES and stem in self.kinds:
            return f"'{name}' is the error of '{stem}', but there is no such column in the table"
        return (
            f"the scenario has no column '{name}'. It has: {', '.join(self.kinds)}. "
            "To use a heading of your own, pair it with one of these, as in "
            f'--column {"spawners" if "spawners" in self.kinds else "fish"}="{name}"'
        )

    def _rows_by_site(self) -> dict[int | None, list[int]]:
        """Return each site's rows within the run's years, in order. None is the whole stock."""
        scenario, table = self.scenario, self.table
        years = np.array(table.years) - scenario.calendar(0)
        is_within = (years >= 0) & (years <= scenario.years)
        first, last = scenario.calendar(0), scenario.calendar(scenario.years)
        if not is_within.any():
            advice = "Change" if scenario.first_year is not None else "For calendar years, set"
            raise InputError(
                f"its years, {min(table.years, default=0)} to {max(table.years, default=0)}, do "
                f"not overlap the run's, {first} to {last}. {advice} first_year"
            )
        if outside := int((~is_within).sum()):
            self.notes.append(Note("rows_outside_the_run", rows=outside, first=first, last=last))
            outside_rows = [
                row for row, within in zip(table.rows, is_within, strict=True) if not within
            ]
            table.account.leave_out(table.file_rows(outside_rows), "it is outside the run's years")
        by_site: dict[int | None, list[int]] = {}
        for own in self.rows_by_river.values():
            if within := [row for row in own if is_within[row]]:
                site = self._site_in(within[0])
                by_site[site] = sorted(by_site.get(site, []) + within, key=years.__getitem__)
                if len(set(years[by_site[site]])) < len(by_site[site]):
                    place = table.rows[within[0]][table.year_column].place
                    raise InputError(f"{place}: a second row for the whole stock in one year")
        return by_site

    def _site_in(self, row: int) -> int | None:
        """Return the index of the river that a row names, or None for the whole stock."""
        if self.river is None:
            return None
        cells, names = (
            self.table.cells(self.river),
            [name.casefold() for name in self.scenario.sites],
        )
        if (name := cells[row].text.casefold()) in names:
            return names.index(name) if len(names) > 1 else None
        if len(names) == 1 and len(self.rows_by_river) == 1:
            return None
        if name in ("", "all", "total"):
            return None
        known = suggest_valid(cells[row].text, self.scenario.sites[:40])
        raise InputError(
            f"{cells[row].place}: the scenario has no river '{cells[row].text}'. {known}"
        )

    def _numbers(self, columns: Mapping[str, int]) -> dict[str, np.ndarray]:
        """Parse and check each column's numbers. A value with a % sign is divided by 100."""
        cells = {
            name: [_without_percent(c) for c in self.table.cells(j)] for name, j in columns.items()
        }
        filled = [cell for own in cells.values() for cell in own if not is_missing(cell)]
        mark, numbers = self.options.decimal or decimal_mark(filled, self.table.delimiter), {}
        for name, own in cells.items():
            values = np.array([read_number(cell, mark) for cell in own])
            values[[cell.text.endswith("%") for cell in self.table.cells(columns[name])]] /= 100
            for rows in self.rows_by_river.values():
                places = [own[row].place for row in rows]
                values[rows] = plausible_ranges.screen_values(
                    values[rows], self._quantity(name), self.options, places.__getitem__, self.notes
                )
            numbers[name] = values
            self._check(name, numbers[name], own, self._error_of(name, columns) is not None)
        return numbers

    def _quantity(self, name: str) -> plausible_ranges.Quantity:
        """Return the kind of quantity in a column, which sets its plausible range."""
        if self.kinds.get(name) == "count":
            return plausible_ranges.COUNT
        if self.kinds.get(name) == "mean" and "length" in name:
            return plausible_ranges.LENGTH
        is_an_age = name in self.kinds and (name.startswith("age_") or name == "smolt_age")
        return plausible_ranges.AGE if is_an_age else plausible_ranges.ANY_NUMBER

    def _check(self, name: str, values: np.ndarray, cells: list[Cell], is_an_error: bool) -> None:
        """Refuse a proportion above 1, a negative count or error, and a CV above 3."""
        kind: Kind = "count" if is_an_error else self.kinds[name]
        for value, cell in zip(values, cells, strict=True):
            if kind == "share" and value > 1:
                problem = "but a share cannot be above 1. Divide by 100, or write the % sign"
                raise InputError(f"{cell.place}: '{name}' is {value:g}, {problem}")
            if kind != "mean" and value < 0:
                raise InputError(f"{cell.place}: '{name}' is {value:g}, but cannot be negative")
            if is_an_error and name.endswith("_cv") and value > 3:
                raise InputError(f"{cell.place}: '{name}' is {value:g}. Write a CV of 20% as 0.2")

    def _observed(
        self, name: str, site: int | None, rows: np.ndarray, numbers: dict[str, np.ndarray]
    ) -> ObservedSeries:
        """Build one site's series of a column, with its observation error.

        In each year a CV takes precedence over an SD, and either over a sample size. The sample
        size of an allele frequency is doubled, since each fish has two alleles.
        """
        kind, sampled = self.kinds[name], numbers.get(f"{name}_n", np.ones(len(self.table.rows)))
        rows = rows[np.isfinite(numbers[name][rows]) & (sampled[rows] != 0)]
        values = numbers[name][rows]
        cv, sd, n = (
            self._filled_errors(numbers.get(f"{name}_{end}"), rows) for end in _ERROR_SUFFIXES
        )
        if n.any() and kind == "count":
            raise InputError(f"'{name}_n' cannot be used: a count has no sample. Give {name}_cv")
        n = np.where((cv > 0) | (sd > 0), 0, np.ceil(n))
        if n.any() and kind == "mean":
            sd, n = sd + self._sd_among_fish(name, values) / np.sqrt(np.where(n, n, np.inf)), 0 * n
        label = name if site is None else f"{name} in {self.scenario.sites[site]}"
        years = np.array(self.table.years)[rows] - self.scenario.calendar(0)
        alleles = 2 if name.startswith("frequency_") else 1
        return ObservedSeries(
            Place(name, kind, site), label, years, values, cv, np.where(cv, 0, sd), alleles * n
        )

    def _filled_errors(self, values: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
        """Return the errors in these rows. Missing values take the median of the others."""
        if values is None or not np.isfinite(values[rows]).any():
            return np.zeros(len(rows))
        return np.where(np.isfinite(values[rows]), values[rows], np.nanmedian(values[rows]))

    def _sd_among_fish(self, name: str, values: np.ndarray) -> np.ndarray | float:
        """Return the SD among single fish, from which the standard error of a mean is computed."""
        x = self.scenario.as_table().get("traits", {}).get("x")
        if name == "trait_mean" and x:
            return float(x["sd"])
        if name.startswith("age_") or name == "smolt_age":
            self.notes.append(Note("sd_of_ages_assumed", sd=_AGE_SD))
            return _AGE_SD
        quantity = "length" if "length" in name else name
        self.notes.append(Note("cv_of_fish_assumed", quantity=quantity, cv=_USUAL_CV))
        return _USUAL_CV * np.abs(values)


def _without_percent(cell: Cell) -> Cell:
    return replace(cell, text=cell.text.removesuffix("%").strip())
