"""Each noisy rate as it was in each year, in every draw of a calibrated scenario's past."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ibm_migration.calibration.forecast import quantiles
from ibm_migration.calibration.yearly.deviations import Deviations, Source
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.schedule import cells_of, make_schedule, target_of


@dataclass(frozen=True, eq=False)
class YearlyRate:
    """One rate in one river, by draw and by year from 0."""

    parameter: str
    site: int
    draws: np.ndarray
    sources: list[Source]  # the noise and drift that act on it


def yearly_rates(scenario: Scenario, deviations: Deviations) -> list[YearlyRate]:
    """Return the noisy rates of a calibrated scenario, up to the last fitted year."""
    schedules = []
    for row in range(scenario.posterior_draws):
        own = scenario_for_replicate(scenario, row)
        # Catastrophes are not estimated, so they are no part of what is known of a year.
        estimated = tuple(one for one in own.environment if one.kind != "catastrophe")
        schedule = make_schedule(own.replaced(environment=estimated), np.random.SeedSequence(0))
        schedules.append(schedule.yearly | schedule.shifts)
    by_rate: dict[tuple[str, int], list[Source]] = {}
    for source in deviations.yearly_sources:
        parameter = deviations.changes[source.change].parameter
        by_rate.setdefault((parameter, source.site), []).append(source)
    rates = []
    for (parameter, site), sources in by_rate.items():
        change = deviations.changes[sources[0].change]
        key = target_of(change)[0]
        values = np.array([one[key][: deviations.last_year + 1, site] for one in schedules])
        cells = cells_of(scenario, change, values.shape[2:])
        named = _distinct_cells(scenario, key, values, cells)
        rates += [YearlyRate(name or parameter, site, draws, sources) for name, draws in named]
    return rates


def _distinct_cells(
    scenario: Scenario, key: str, values: np.ndarray, cells: np.ndarray
) -> Iterator[tuple[str | None, np.ndarray]]:
    """Yield the values of a rate's cells, each with its full key. Equal cells are yielded once."""
    by_cell = values.reshape(*values.shape[:2], -1)
    if (by_cell[..., cells] == by_cell[..., cells[:1]]).all():
        yield None, by_cell[..., cells[0]]
        return
    has_sexes = key in scenario.BY_SEX
    are_sexes_alike = has_sexes and np.array_equal(values[:, :, 0], values[:, :, 1])
    named = {}
    for cell in cells:
        parts = [str(index) for index in np.unravel_index(cell, values.shape[2:])]
        if has_sexes:
            parts[:1] = [] if are_sexes_alike else [SEXES[int(parts[0])]]
        named[".".join([key, *parts])] = by_cell[..., cell]
    yield from named.items()


def rates_table(scenario: Scenario, rates: list[YearlyRate]) -> pd.DataFrame:
    """Return the table of yearly.csv, with each rate's median and 90% interval in each year."""
    tables = []
    for rate in rates:
        low, estimate, high = quantiles(rate.draws[:, 1:])
        years = scenario.calendar(np.arange(1, len(estimate) + 1))
        where = {"year": years, "site": scenario.sites[rate.site], "parameter": rate.parameter}
        tables.append(pd.DataFrame(where | {"estimate": estimate, "low": low, "high": high}))
    return pd.concat(tables, ignore_index=True)
