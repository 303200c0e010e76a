"""Settings of a changing environment."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from ibm_migration.errors import InputError
from ibm_migration.scenario.events import Period
from ibm_migration.scenario.fields import Flag, KeyProblem, NonNegative, Number, Probability
from ibm_migration.sheets.yearly import read_yearly

AMOUNTS = ("value", "factor", "shift")
_KEYS_OF_KIND = {
    "noise": ("sd", "autocorrelation", "correlation"),
    "trend": AMOUNTS,
    "step": AMOUNTS,
    "catastrophe": (*AMOUNTS, "probability", "correlation"),
    "series": ("values", "mode", "repeat"),
}
_NEEDED = {"noise": "sd", "catastrophe": "probability", "series": "values", "trend": "until_year"}


class Change(Period):
    kind: Literal["noise", "trend", "step", "catastrophe", "series"]
    """How the parameter changes."""
    parameter: str
    """The dotted key of a rate or optimum."""
    value: Number | None = None
    """Step, trend, catastrophe: the parameter becomes this."""
    factor: NonNegative | None = None
    """In place of `value`: the parameter is multiplied by this."""
    shift: Number | None = None
    """In place of `value`: this is added to the parameter."""
    sd: Annotated[NonNegative, Field(le=100)] | None = None
    """Noise: standard deviation, of the logit of a probability or the log of a positive rate."""
    autocorrelation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    """Noise: correlation between one year and the next. Left out, 0."""
    correlation: Probability | None = None
    """Noise, catastrophe: correlation between any two rivers. Left out, 0."""
    probability: Probability | None = None
    """Catastrophe: its chance in each river and year."""
    values: dict[str, tuple[Number, ...]] | None = None
    """Series: a list of yearly numbers per river, or one list for all. `file` fills this."""
    mode: Literal["value", "factor", "shift"] | None = None
    """Series: what its numbers are. Left out, `value`."""
    repeat: Flag | None = None
    """Series: if true, it starts over at its end, which makes a periodic environment."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, table: Any, info: ValidationInfo) -> Any:
        """Put a file's numbers into the scenario, so that a stored scenario stands alone."""
        if not isinstance(table, dict) or "file" not in table:
            return table
        table = dict(table)
        path = Path((info.context or {}).get("folder", "."), str(table.pop("file")))
        options = {key: table.pop(key, None) for key in ("decimal", "sheet")}
        try:
            table["values"] = _unbroken_series(path, **options)
        except InputError as error:
            raise KeyProblem("file", str(error)) from None
        return table

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        allowed = _KEYS_OF_KIND[self.kind]
        for keys in _KEYS_OF_KIND.values():
            for key in keys:
                if key not in allowed and getattr(self, key) is not None:
                    raise KeyProblem(key, f"does not apply to kind '{self.kind}'")
        needed = _NEEDED.get(self.kind)
        if needed and getattr(self, needed) is None:
            hint = ", or a `file` to read them from" if needed == "values" else ""
            raise KeyProblem(needed, f"is required for kind '{self.kind}'{hint}")
        if "value" in allowed and sum(getattr(self, key) is not None for key in AMOUNTS) != 1:
            raise KeyProblem("value", "give exactly one of value, factor and shift")
        return self

    @property
    def is_random(self) -> bool:
        return self.kind in ("noise", "catastrophe")


def _unbroken_series(path: Path, decimal: str | None, sheet: str | None) -> dict[str, list[float]]:
    table = read_yearly(path, decimal=decimal, sheet=sheet)
    for year, following in zip(table.years, table.years[1:], strict=False):
        if following != year + 1:
            raise InputError(f"{path}: year {year + 1} is missing")
    for name, values in table.columns.items():
        for year, value in zip(table.years, values, strict=True):
            if math.isnan(value):
                raise InputError(f"{path}: '{name}' has no value for year {year}")
    return table.columns
