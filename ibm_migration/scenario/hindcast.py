"""This module declares the estimated past of a scenario's environmental noise.

A deviation is what a random change adds to a rate in one river and year: to the logit of a
probability, to the log of a positive rate, or to any other value. `calibrate` estimates them for
the recorded years. A replicate replays one draw of them, in place of random numbers.
"""

import base64
import binascii
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ibm_migration.scenario.field_types import Count, KeyProblem, Settings

DRAWS_FILE = "posterior-draws.csv"


class Hindcast(Settings):
    READ_KEYS: ClassVar[tuple[str, ...]] = ("file", "checksum")

    from_year: Count
    """The first year whose environmental noise is replayed."""
    until_year: Count
    """The last year whose environmental noise is replayed. Later years get new random draws."""
    deviations: Annotated[dict[str, str], Field(min_length=1)]
    """The encoded posterior draws of each noise in each river. They are read from `file`."""

    @classmethod
    def of(cls, from_year: int, deviations: Mapping[str, np.ndarray]) -> Self:
        """Return the hindcast with these deviations, each of which is by draw and year."""
        years = next(iter(deviations.values())).shape[1]
        encoded = {
            name: base64.b64encode(values.astype("<f4").tobytes()).decode()
            for name, values in deviations.items()
        }
        return cls(from_year=from_year, until_year=from_year + years - 1, deviations=encoded)

    @property
    def years(self) -> range:
        return range(self.from_year, self.until_year + 1)

    @property
    def draws(self) -> int:
        """The number of posterior draws."""
        encoded = next(iter(self.deviations.values()))
        return len(encoded) * 3 // 4 // (4 * len(self.years))

    def values(self, name: str) -> np.ndarray:
        """Return the deviations of one noise in one river, by draw and year."""
        raw = base64.b64decode(self.deviations[name], validate=True)
        return np.frombuffer(raw, "<f4").reshape(-1, len(self.years))

    def one_draw(self, row: int) -> Self:
        """Return the hindcast that has only this draw."""
        # Four letters encode three bytes. Decoding only those needed keeps many draws cheap.
        size = 4 * len(self.years)
        first, offset = divmod(row * size, 3)
        letters = slice(4 * first, 4 * (first + size // 3 + 2))
        own = {
            name: np.frombuffer(base64.b64decode(text[letters])[offset : offset + size], "<f4")
            for name, text in self.deviations.items()
        }
        return self.of(self.from_year, {name: values[None] for name, values in own.items()})

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        try:
            tables = [self.values(name) for name in self.deviations]
            is_whole = all(len(one) == len(tables[0]) and np.isfinite(one).all() for one in tables)
        except (ValueError, binascii.Error):
            is_whole = False
        if not (is_whole and self.years and self.draws):
            problem = "do not fit the years, or were edited. Use those that `calibrate` wrote"
            raise KeyProblem("deviations", problem)
        return self
