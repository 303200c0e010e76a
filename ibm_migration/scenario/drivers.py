"""This module declares drivers, such as temperature and flow, and the rates' responses to them."""

import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from ibm_migration.scenario.curves import AnyCurve
from ibm_migration.scenario.driver_file import FILE_KEYS, with_file_read
from ibm_migration.scenario.events import InRivers
from ibm_migration.scenario.field_types import Flag, KeyProblem, Number
from ibm_migration.scenario.key_declarations import Bookkeeping
from ibm_migration.scenario.series_file import read_file_if_named
from ibm_migration.tables.plausible_ranges import CELSIUS
from ibm_migration.tables.quantities import quantity_in
from ibm_migration.tables.years_and_months import MONTH_NAMES, problem_with_months


class Driver(InRivers):
    READ_KEYS: ClassVar[tuple[str, ...]] = FILE_KEYS  # these are removed once the file is read

    name: Annotated[str, Field(pattern=r"^[^.]*[^.\d][^.]*$")]
    """What responses call it, without a dot. Drivers of one name are for different rivers."""
    monthly: Annotated[tuple[Number, ...], Field(min_length=12, max_length=12)] | None = None
    """In place of a `file`: twelve means, from January. Each holds for all of its month."""
    readings: dict[str, dict[str, tuple[Number, ...]]] | None = None
    """Daily means, by river and by the first day of each unbroken stretch. `file` fills this."""
    repeat: Flag = False
    """If true, the record's whole years start over."""
    shift: Number = 0.0
    """Added to each reading. The environment can change it, as `drivers.NAME.shift`."""
    how_read: Annotated[str | None, Bookkeeping()] = None
    """What was taken from the file, and what was filled in. `file` fills this."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, table: Any, info: ValidationInfo) -> Any:
        return read_file_if_named(table, FILE_KEYS, with_file_read, info.context or {})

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
    """Its name."""
    parameter: str
    """The dotted key of the rate that the yearly factor multiplies."""
    curve: AnyCurve
    """The factor, by the driver's reading."""
    months: Annotated[tuple[int | str, ...], Field(min_length=1)] = tuple(range(1, 13))
    """Those that count. In `[11, 12, 1]`, November and December are those of the year before."""
    over: Literal["days", "product", "mean", "peak", "peak_week"] = "days"
    """The curve's mean over the days, or its product; or the curve of that one reading."""
    relative: Flag = False
    """If true, the factor is divided by its mean over the unshifted record."""

    @model_validator(mode="after")
    def _months_in_order(self) -> Self:
        if problem := problem_with_months(self.months):
            raise KeyProblem("months", problem)
        return self
