"""`fit`: from a brood table to curves, reference points and a scenario."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ibm_migration.fitting.broods import Layout, read_stocks
from ibm_migration.fitting.curves import CURVES
from ibm_migration.fitting.model_checks import model_checks
from ibm_migration.fitting.result import Fit
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario import load
from ibm_migration.sheets.table import Reading
from ibm_migration.study.replicate import Method, simulate
from ibm_migration.support import files, folders
from ibm_migration.support.errors import InputError, suggest
from ibm_migration.support.inputs import protecting_inputs

EXAMPLE = Path(__file__).parents[1] / "fitting" / "example.csv"
_FILES = ("scenario.toml", "fit.csv", "summary.json", *folders.REPORT)
_REPLICATES = 9


class Fitted(Fit):
    """What `fit` returns."""

    @cached_property
    def _runs(self) -> list[Series]:
        """As long as the record, since a CV and a portfolio effect depend on the length."""
        years = max(len(fit.stock.spawners) for fit in self.fits)
        scenario = load(self.scenario, {"years": min(years, 100), "seed": 1})
        return [simulate(scenario, number, Method()).series for number in range(_REPLICATES)]

    @cached_property
    def likeness(self) -> pd.DataFrame:
        """The scenario's fish beside the observed ones. They are simulated on first use."""
        return model_checks([fit.stock for fit in self.fits], self.scenario, self._runs)

    def save(self, out: files.Folder, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the scenario, the estimates and the report.

        Args:
            out: The folder. It is made if need be.
            report: Whether to write report.html and its figures.
            overwrite: Whether to replace results that it already holds.

        Returns:
            The folder.

        Raises:
            InputError: The folder cannot be used. The message names the cause.
            StorageError: The results could not be written. What was stored before is intact.
        """
        with folders.staged(Path(out), overwrite, _FILES) as folder:
            files.write_text(folder / "scenario.toml", self.toml)
            files.write_csv(folder / "fit.csv", self.table)
            summary = {"format": files.FORMAT} | self.as_dict()
            files.write_text(folder / "summary.json", files.to_json(summary))
            if report:
                from ibm_migration.report.fit_page import write_fit_report

                with files.reporting(Path(out)):
                    write_fit_report(self, self.likeness, self._runs, folder)
        return Path(out)


@protecting_inputs()
def fit(
    file: files.Folder,
    *,
    curve: str = "ricker",
    river: str | None = None,
    age: int | None = None,
    units: float = 1,
    year_column: str | None = None,
    river_column: str | None = None,
    value_column: str | None = None,
    spawners_column: str | None = None,
    catch_column: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Sequence[float] | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Fitted:
    """Fit stock–recruit curves to a brood table, and draft a scenario of them.

    Args:
        file: A CSV or xlsx file, or `"example"`, a made-up table.
        curve: `"ricker"` or `"beverton_holt"`.
        river: The one river to fit. Left out, all.
        age: The age at return, if the file gives none.
        units: Fish per unit of the file's numbers.
        year_column: The heading of the years, if it is not found.
        river_column: The heading of the rivers' names, in a long table.
        value_column: The heading of the recruits.
        spawners_column: The heading of the spawners.
        catch_column: The heading of the catch.
        decimal: `"."` or `","`, if the file leaves it open.
        sheet: The sheet of a workbook.
        where: The rows to keep, as in `{"species": "pink"}`.
        missing: Codes that stand for no value, such as `[-99]`.
        out: The folder to write the results to. Left out, nothing is written.
        report: With `out`, whether to write report.html and its figures.
        overwrite: Whether to replace results that `out` already holds.

    Returns:
        The fit: a row for each of the `rivers`, a `table` with intervals, and the `scenario`.

    Raises:
        InputError: The file or the folder cannot be used. The message names the cause.
        StorageError: The results could not be written. What was stored before is intact.
    """
    if curve not in CURVES:
        raise InputError(f"curve: unknown curve '{curve}'. {suggest(str(curve), CURVES)}")
    path = EXAMPLE if str(file) == "example" and not Path(file).is_file() else Path(file)
    reading = Reading(decimal, sheet, year_column, river_column, value_column, where, missing)
    layout = Layout(river, age, units, spawners_column, catch_column)
    stocks, how_read, notes = read_stocks(path, reading, layout)
    if out is not None:
        folders.check_folder(Path(out), overwrite, _FILES)
    found = Fitted(stocks, curve, path.name, how_read, notes)
    if out is not None:
        found.save(out, report=report, overwrite=overwrite)
    return found
