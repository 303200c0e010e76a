"""The result of `predict`, with its tables and the files that it writes."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ibm_migration.analysis.findings import matrix_findings, matrix_notes, start_findings
from ibm_migration.analysis.limit_comparison import uncovered_notes
from ibm_migration.engines.replicates import tidy
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.matrix_analysis import MatrixAnalysis, analyse_life_cycle
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.keys import flatten
from ibm_migration.support import files
from ibm_migration.support.display import showing_slow_work
from ibm_migration.wording import coded, sentences

MATRIX_TABLES = ("elasticities", "stable_age_distribution", "reproductive_values")


class Prediction(Mapping[str, Any]):
    """This is the result of `predict`: the values that `predict --json` prints.

    They can be looked up by name, as in `prediction["lambda"]`, or read as tables.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        figures: dict[str, Any] = {"model": scenario.model}
        figures |= reference_of(scenario).summary(scenario)
        warnings = input_notes(scenario) + uncovered_notes(scenario) + figures["warnings"]
        figures["warnings"] = sentences(warnings)
        self._theory = files.without_nan(figures)

    @cached_property
    def matrix_analysis(self) -> MatrixAnalysis:
        """The matrix analysis. It can take some seconds, so it is made only when it is needed."""
        with showing_slow_work():
            return analyse_life_cycle(self.scenario)

    @cached_property
    def projection(self) -> Series | None:
        """The projection without noise, by column, or None if there is none."""
        return reference_of(self.scenario).project(self.scenario)

    @cached_property
    def _figures(self) -> dict[str, Any]:
        found = self.matrix_analysis
        findings = sentences(
            matrix_findings(found, self.projection) + start_findings(self.scenario)
        )
        notes = sentences(matrix_notes(self.scenario, found))
        of_the_matrix = {
            "findings": findings,
            "lambda": found.growth_rate,
            "equilibrium_spawners": found.equilibrium_spawners,
            **{name: getattr(found, name) for name in MATRIX_TABLES},
            "notes": notes,
            "codes": coded(findings=findings, notes=notes, warnings=self["warnings"])["codes"],
        }
        return self._theory | files.without_nan(of_the_matrix)

    def __getitem__(self, name: str) -> Any:
        return self._theory[name] if name in self._theory else self._figures[name]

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
        """Return a table for each list of results, such as `elasticities` and `equilibria`."""
        lists = {name: rows for name, rows in self.items() if rows and isinstance(rows, list)}
        return {
            name: pd.DataFrame(getattr(self.matrix_analysis, name, rows))  # This keeps NaN.
            for name, rows in lists.items()
            if isinstance(rows[0], dict)
        }

    @cached_property
    def trajectory(self) -> pd.DataFrame | None:
        """Return the projection without noise, by year and site, or None if there is none."""
        return self.projection and tidy(self.projection, self.scenario)

    def write_tables(self, folder: Path) -> None:
        """Write prediction.json, and a CSV file for each table of the matrix analysis."""
        content = {"format": files.FORMAT} | dict(self)
        files.write_text(folder / "prediction.json", files.to_json(content))
        for name, table in self.tables.items():
            if name in MATRIX_TABLES:
                files.write_csv(folder / f"{name}.csv", table)
