"""The yearly factors that a driver's daily readings put on the rates that respond to it."""

import calendar
import datetime
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ibm_migration.scenario.drivers import LONGEST_FILLED, Curve, Driver, Response
from ibm_migration.scenario.keys import KeyProblem
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.support.errors import suggest_valid
from ibm_migration.tables.years_and_months import months_in_order

_NON_LEAP_YEAR = 2002  # monthly means are laid out on a year that is not a leap year
_WEEK = 7


class Exposure:
    """One response, applied to one record of a driver, in the rivers that share that record."""

    def __init__(
        self, scenario: Scenario, response: Response, index: int, column: str | None
    ) -> None:
        """Collect the readings in the response's months, and check that they cover the run.

        `index` is the driver's position, and `column` names one of its sets of readings.
        """
        self.response, self.driver, self.sites = response, scenario.drivers[index], list[int]()
        self.curve, self._months = (
            Curve.model_construct(**response.curve),
            months_in_order(response.months),
        )
        self._where, self._stretches = f"drivers.{index}", _stretches(self.driver, column)
        first = min(self._stretches, default=datetime.date(_NON_LEAP_YEAR, 1, 1))
        last = max(
            (day + datetime.timedelta(len(one) - 1) for day, one in self._stretches.items()),
            default=first,
        )
        days = {year: self._daily_readings(year) for year in range(first.year, last.year + 1)}
        self._covered = [  # the years within the span of the record, even if they have gaps
            year
            for year in days
            if self.driver.monthly
            or first.toordinal()
            <= self._dates_of(year)[0]
            <= self._dates_of(year)[-1]
            <= last.toordinal()
        ]
        self.seasons = {year: own for year, own in days.items() if not np.isnan(own).any()}
        """The readings in the response's months, for each year that has them all."""
        if not self.seasons:
            problem = (
                f"its readings, {first} to {last}, cover no year's months {list(response.months)}"
            )
            raise KeyProblem(self._where, problem + self._describe_gap(first.year, last.year))
        self.years = self._years_used(scenario)
        """The record's year for each year of the run, from 1."""

    def _dates_of(self, year: int) -> np.ndarray:
        """Return the ordinal dates of all days in the response's months of this year."""
        firsts = [(datetime.date(year + back, month, 1)) for month, back in self._months]
        lengths = [calendar.monthrange(day.year, day.month)[1] for day in firsts]
        return np.concatenate(
            [day.toordinal() + np.arange(n) for day, n in zip(firsts, lengths, strict=True)]
        )

    def _daily_readings(self, year: int) -> np.ndarray:
        """Return the daily readings in the response's months of this year, with NaN for gaps."""
        dates = self._dates_of(year)
        if self.driver.monthly:
            return np.array(
                [self.driver.monthly[datetime.date.fromordinal(n).month - 1] for n in dates]
            )
        days = np.full(len(dates), np.nan)
        for first, values in self._stretches.items():
            places = dates - first.toordinal()
            is_within = (places >= 0) & (places < len(values))
            days[is_within] = values[places[is_within]]
        return days

    def _years_used(self, scenario: Scenario) -> np.ndarray:
        """Return the year of the record for each year of the run. Refuse a year that it lacks."""
        first, last = self._covered[0], self._covered[-1]
        years = np.arange(scenario.years) + (
            first if scenario.first_year is None else scenario.calendar(1)
        )
        if self.driver.repeat or self.driver.monthly:
            years = first + (years - first) % (last - first + 1)
        if years.min() < first or years.max() > last:
            raise KeyProblem(
                self._where,
                f"the record has the whole years {first} to {last}, but the run needs "
                f"{years.min()} to {years.max()}. "
                "Shorten the run, or set repeat = true",
            )
        for year in np.setdiff1d(years, list(self.seasons)).tolist():
            raise KeyProblem(self._where, f"the run needs {year}{self._describe_gap(year, year)}")
        return years

    def _describe_gap(self, first: int, last: int) -> str:
        """Describe, for a message, the first gap in the response's months of these years."""
        starts = sorted(self._stretches)
        for start, following in pairwise(starts):
            end = start + datetime.timedelta(len(self._stretches[start]))
            dates = np.concatenate([self._dates_of(year) for year in range(first, last + 1)])
            if ((dates >= end.toordinal()) & (dates < following.toordinal())).any():
                return (
                    f", but there is no reading from {end} to {following - datetime.timedelta(1)}. "
                    f"Gaps of over {LONGEST_FILLED} days are not filled"
                )
        return ""

    def readings(self, days: np.ndarray) -> np.ndarray:
        """Return the values that the curve is applied to: all days, their mean, or their peak.

        Days are along the last axis.
        """
        if self.response.over == "mean":
            return days.mean(axis=-1, keepdims=True)
        if self.response.over == "peak_week":
            days = np.lib.stride_tricks.sliding_window_view(days, _WEEK, axis=-1).mean(axis=-1)
        return days.max(axis=-1, keepdims=True) if self.response.over.startswith("peak") else days

    def _factor(self, year: int, shifts: np.ndarray) -> np.ndarray:
        """Return the factor on the responding rate in one year of the driver's readings.

        There is one factor for each of `shifts`, an amount that is added to all daily readings.
        """
        values = self.curve.at(self.readings(self.seasons[year] + shifts[:, None]))
        return values.prod(axis=1) if self.response.over == "product" else values.mean(axis=1)

    def _mean_factor(self, shift: float) -> float:
        """Return the mean of the yearly factors over the record, at this shift of the driver."""
        return float(np.mean([self._factor(year, np.array([shift])) for year in self.seasons]))

    @property
    def unit(self) -> float:
        """The divisor of all factors: their unshifted mean if the response is relative, else 1."""
        return self._mean_factor(0.0) if self.response.relative else 1.0

    @property
    def mean_factor(self) -> float:
        """The mean factor over the record, at the driver's own shift."""
        return self._mean_factor(self.driver.shift) / self.unit

    def mean_factors(self, shifts: np.ndarray) -> np.ndarray:
        """Return the mean factor over the record for each river, at that river's shift."""
        distinct, places = np.unique(shifts, return_inverse=True)
        return np.array([self._mean_factor(shift) for shift in distinct])[places] / self.unit

    def factors(self, shifts: np.ndarray) -> np.ndarray:
        """Return the factors by year of the run, from 1, and by river, under these shifts."""
        factors = np.empty(shifts.shape)
        for year in self.seasons:
            distinct, places = np.unique(shifts[self.years == year], return_inverse=True)
            factors[self.years == year] = self._factor(year, distinct)[places].reshape(
                -1, shifts.shape[1]
            )
        return factors / self.unit


def _stretches(driver: Driver, column: str | None) -> dict[datetime.date, np.ndarray]:
    """Return the driver's unbroken stretches of readings in this column, by their first day."""
    own = driver.readings[column] if driver.readings and column is not None else {}
    return {datetime.date.fromisoformat(day): np.array(values) for day, values in own.items()}


def exposures(scenario: Scenario) -> tuple[Exposure, ...]:
    """Return an `Exposure` for each response and each record of its driver that is in use."""
    return _exposures(scenario) if scenario.responses else ()


@lru_cache(maxsize=16)
def _exposures(scenario: Scenario) -> tuple[Exposure, ...]:
    found: list[Exposure] = []
    for position, response in enumerate(scenario.responses):
        where, shared = f"responses.{position}", dict[tuple[int, str | None], Exposure]()
        records = _records_by_site(scenario, response.driver, where)
        for site in scenario.sites_of(response):
            if site not in records and response.rivers:
                problem = (
                    f"the driver '{response.driver}' has no readings for '{scenario.sites[site]}'"
                )
                raise KeyProblem(f"{where}.rivers", problem)
            if site in records:
                if records[site] not in shared:
                    shared[records[site]] = Exposure(scenario, response, *records[site])
                shared[records[site]].sites.append(site)
        if any(one.unit == 0 for one in shared.values()):
            raise KeyProblem(
                f"{where}.relative", "cannot be met: the curve is 0 throughout the record"
            )
        found += shared.values()
    return tuple(found)


def _records_by_site(
    scenario: Scenario, name: str, where: str
) -> dict[int, tuple[int, str | None]]:
    """Return, for each river with a driver of this name, its position and the river's column."""
    if name not in (names := [driver.name for driver in scenario.drivers]):
        raise KeyProblem(
            f"{where}.driver", f"unknown driver '{name}'. {suggest_valid(name, names or ['none'])}"
        )
    records: dict[int, tuple[int, str | None]] = {}
    for index, driver in enumerate(scenario.drivers):
        columns = {column.casefold(): column for column in driver.readings or ()}
        for site in scenario.sites_of(driver) if driver.name == name else ():
            river = scenario.sites[site]
            if site in records:
                raise KeyProblem(
                    f"drivers.{index}.rivers", f"'{river}' already has a driver '{name}'"
                )
            if len(columns) > 1 and river.casefold() not in columns:
                raise KeyProblem(
                    f"drivers.{index}",
                    f"has readings for {', '.join(columns.values())}, but none for '{river}'. "
                    "Set `rivers`, or choose one place with `where` or `value_column`",
                )
            records[site] = index, columns.get(river.casefold(), next(iter(columns.values()), None))
    return records
