"""This module lists a scenario's output columns, and gives their values by river or in total."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ibm_migration.reference.landscape import Series, share
from ibm_migration.scenario import Scenario

Kind = Literal["count", "share", "mean"]
_SHARES = re.compile(
    r"(adult_mean_)?phi(_female|_male|_migrant|_resident)?(_mothers)?|adult_migrant_share|alpha|phos|pnob|"
    r"frequency_.*|heterozygosity|fitness|smolt_to_adult"
)
# These patterns map a share or a mean to the counts over which it was taken. The first pattern
# that matches any of the model's columns applies.
_WEIGHTS = {
    r"phi_(\w+_mothers)": (r"choosers_of_\1",),
    r"phi.*": ("choosers", "eggs"),
    r"(?:age|length)_((?:fe)?male)": (r"(migrant|resident)_\1s",),
    r"length_((?:fe)?male)(_age_\d+)": (r"(migrant|resident)_\1s\2", r"(migrant|resident)_\1s"),
    r"(?:age|length)_((?:migrant|resident)_(?:fe)?male)": (r"\1s",),
    r"smolt_.*": ("smolts",),
    r"catch_length": ("catch",),
    r"phos": ("spawners",),
    r"pnob": ("broodstock", "spawners"),
    r"alpha": ("young_(short|long)",),
    r".*": ("fry", "fish"),
}


class Place(NamedTuple):
    """A place is one yearly series: an output column, in one river or in the whole stock."""

    column: str
    kind: Kind
    site: int | None  # None stands for the whole stock.


def kinds_of_columns(scenario: Scenario) -> dict[str, Kind]:
    """Return whether each of the scenario's output columns is a count, a share or a mean."""
    from ibm_migration.engines.census import output_columns_of
    from ibm_migration.engines.models import model_of

    tally = model_of(scenario).layout.build_world(scenario).tally
    return {
        name: "count"
        if values.dtype.kind == "i"
        else "share"
        if _SHARES.fullmatch(name)
        else "mean"
        for name, values in output_columns_of(scenario, tally[None]).items()
    }


def values_at(series: Series, place: Place) -> np.ndarray:
    """Return a column's yearly values in one river or in the whole stock.

    For the whole stock, counts are summed over rivers. Shares and means are weighted by the number
    of fish that each describes.
    """
    values = series[place.column].astype(float)
    if place.site is not None or values.shape[1] == 1:
        return values[:, place.site or 0]
    if place.kind == "count":
        return values.sum(axis=1)
    weights = np.where(np.isfinite(values), _weights(series, place.column), 0)
    return share((np.nan_to_num(values) * weights).sum(axis=1), weights.sum(axis=1))


def _weights(series: Series, column: str) -> np.ndarray:
    """Return the numbers of fish over which a share or a mean was taken, by year and site."""
    patterns = (
        found.expand(pattern)
        for names, patterns in _WEIGHTS.items()
        if (found := re.fullmatch(names, column))
        for pattern in patterns
    )
    counts = ([series[name] for name in series if re.fullmatch(one, name)] for one in patterns)
    return np.sum(next(filter(None, counts)), axis=0)


def table_at(series: Series, places: Sequence[Place], years: int) -> np.ndarray:
    """Return the values of several series, by place and by year from 0 to `years`.

    If the run stopped early, its later years are NaN.
    """
    table = np.full((len(places), years + 1), np.nan)
    for row, place in zip(table, places, strict=True):
        values = values_at(series, place)[: years + 1]
        row[: len(values)] = values
    return table


def years_to_complete(scenario: Scenario, column: str) -> int:
    """Return for how many later years a column's value stays open.

    Smolt-to-adult survival is listed under the smolt year, and depends on the years at sea.
    """
    return scenario.typed_rates["migrant.survival"].shape[-1] if column == "smolt_to_adult" else 0
