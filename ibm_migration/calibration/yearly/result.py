"""The result of a calibration that follows the record year by year."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.calibration import forecast
from ibm_migration.calibration.observation_errors import with_added_error
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.result import Calibration
from ibm_migration.calibration.rounds import Rounds
from ibm_migration.calibration.yearly import reliability
from ibm_migration.calibration.yearly.diagnosis import diagnose
from ibm_migration.calibration.yearly.rates import YearlyRate, rates_table, yearly_rates
from ibm_migration.calibration.yearly.rounds import YearlyRounds
from ibm_migration.support.notes import Note


class YearlyCalibration(Calibration):
    """A calibration that has also estimated each year's environmental noise."""

    fit: YearlyRounds

    def _with_estimated_errors(self, record: Record, fit: Rounds, runs: np.ndarray) -> Record:
        assert isinstance(fit, YearlyRounds)
        series = list(record.series)
        for place, added in zip(fit.observations.used, fit.added_errors, strict=True):
            series[place] = with_added_error(series[place], added)
        return replace(record, series=series)

    def _why_unreliable(self) -> Note | None:
        return reliability.why_unreliable(self.fit, self.runs)

    def _past(self) -> dict[str, Any]:
        hindcast = self.fit.hindcast
        return {"hindcast": hindcast.model_dump(), "today": hindcast.until_year}

    @cached_property
    def rates(self) -> list[YearlyRate]:
        return yearly_rates(self.scenario, self.fit.deviations)

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """Each noisy rate in each fitted year, with a 90% interval unless that is unreliable."""
        table = rates_table(self.scenario, self.rates)
        return table.assign(low=np.nan, high=np.nan) if self.unreliable else table

    @cached_property
    def counting_errors(self) -> pd.DataFrame:
        """Each series' stated error, and its estimated total error."""
        return reliability.errors_table(self.fit)

    @cached_property
    def hindcast(self) -> pd.DataFrame:
        """Each series' median and 90% band over the last round's runs, the forecast included."""
        tables = []
        for place, one in enumerate(self.record.series):
            low, estimate, high = forecast.quantiles(self.runs[:, place])
            years, observed = np.arange(len(low)), np.full(len(low), np.nan)
            observed[one.years] = one.values
            table = {
                "series": one.label,
                "year": self.scenario.calendar(years),
                "observed": observed,
            }
            table |= {"estimate": estimate, "low": low, "high": high}
            tables.append(pd.DataFrame(table | {"is_forecast": years > self.fit.last_year}))
        return pd.concat(tables, ignore_index=True)

    def _diagnosis(self) -> list[Note]:
        return diagnose(self.fit, self.rates) if self.fits else []

    def _method_notes(self) -> list[Note]:
        notes = list(reliability.notes_on(self.fit))
        if self.fit.last_year < self.record.last_year:
            notes.append(Note("today_is_last_fitted_year", today=self.scenario.today))
        return notes

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {
            "yearly.csv": self.yearly,
            "hindcast.csv": self.hindcast,
            "counting_errors.csv": self.counting_errors,
        }
