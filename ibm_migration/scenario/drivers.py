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
