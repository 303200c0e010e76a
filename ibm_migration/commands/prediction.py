"""This module holds `predict`, which evaluates the deterministic model without simulating fish."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from ibm_migration.analysis.projection_coverage import uncovered_notes
from ibm_migration.engines.tidy_tables import tidy
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.dotted_keys import flatten
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.loader import name_of
from ibm_migration.support.errors import naming_source
from ibm_migration.support.files import without_nan
from ibm_migration.support.progress import showing_slow_work


class Prediction(Mapping[str, Any]):
    """This is the result of `predict`: the values that `predict --json` prints.

    They can be looked up by name, as in `prediction["ess"]`, or read as tables.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        figures = {"model": scenario.model} | reference_of(scenario).summary(scenario)
        figures["warnings"] = [
            *input_notes(scenario),
            *uncovered_notes(scenario),
            *figures["warnings"],
        ]
        self._figures = without_nan(figures)

    def __getitem__(self, name: str) -> Any:
        return self._figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return "".join(one.to_html(index=False) for one in (self.table, *self.tables.values()))

    @property
    def table(self) -> pd.DataFrame:
        """Return the single values, in a table with the columns `quantity` and `value`."""
        rows = [row for row in flatten(self._figures) if not isinstance(row[1], list)]
        return pd.DataFrame(rows, columns=["quantity", "value"], dtype=object)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return a table for each list of results, such as `equilibria` and `attractors`."""
        lists = {name: rows for name, rows in self.items() if rows and isinstance(rows, list)}
        return {
            name: pd.DataFrame(rows) for name, rows in lists.items() if isinstance(rows[0], dict)
        }

    @cached_property
    def trajectory(self) -> pd.DataFrame | None:
        """Return the projection without noise, by year and site, or None if there is none."""
        series = reference_of(self.scenario).project(self.scenario)
        return series and tidy(series, self.scenario)


@showing_slow_work()
def predict(scenario: Source, set: Mapping[str, Any] | None = None) -> Prediction:
    """Return the deterministic model's predictions for a scenario, without simulating it.

    Args:
        scenario: A preset's name, a TOML file, a dict of keys, or a scenario from `load`.
        set: Keys to override, such as `{"parr.phi": 0.9}`.

    Returns:
        The predicted values by name, as in `prediction["ess"]`, and the `trajectory`.

    Raises:
        InputError: A key or file cannot be used. The message names it.
    """
    settings = load(scenario, set)
    with naming_source(name_of(scenario)):
        return Prediction(settings)
