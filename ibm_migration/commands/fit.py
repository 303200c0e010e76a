"""`fit`, which fits stock–recruit curves and drafts a scenario from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.fitting.brood_tables import read_stocks
from ibm_migration.fitting.hindcast import Hindcast, Replay, cycles, model_checks, replay_of
from ibm_migration.fitting.result import Fit
from ibm_migration.fitting.river_fits import FitChoices
from ibm_migration.fitting.stock_record import Layout
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import load
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.study import workers
from ibm_migration.study.replicate import Method, simulate
from ibm_migration.support import files, output_folders
from ibm_migration.support.errors import InputError
from ibm_migration.support.files import protecting_inputs
from ibm_migration.tables.account import suggesting_inspect
from ibm_migration.tables.reading_options import ReadingOptions, as_list

EXAMPLE = Path(__file__).parents[1] / "fitting" / "example.csv"
_FILES = (
    "scenario.toml", "fit.csv", "status.csv", "yield-profile.csv", "summary.json",
    *output_folders.REPORT_FILES,
)  # fmt: skip
_FEWEST_FUTURES, _MOST_FUTURES, _FUTURES_BUDGET = 20, 200, 1000
# The rivers share a budget of hindcast replicates, within these bounds for each river.
_FEWEST_REPLAYS, _MOST_REPLAYS, _REPLAY_BUDGET = 10, 40, 720
_FEWEST_RIVERS_FOR_WORKERS = 4  # With fewer, starting worker processes is not worth the time.


def _hindcast(replay: Replay, replicates: int) -> Hindcast:
    """Simulate replicates of one river's past, and return them with its observed counts."""
    runs = [simulate(replay.scenario, number, Method()).series for number in range(replicates)]
    return Hindcast.of(replay, runs)


def _write_report(fit: "Fitted", folder: Path) -> None:
    from ibm_migration.report.fit_page import FitSimulations, write_fit_report

    write_fit_report(
        fit, FitSimulations(fit.hindcasts, fit.futures, fit.likeness, fit.cycles), folder
    )


class Fitted(Fit):
    """This is the result of `fit`. Whatever needs a simulation is computed on first use."""

    report_writer = staticmethod(_write_report)

    @cached_property
    def futures(self) -> list[Series]:
        """Return the yearly series of many futures of the fitted scenario, if there is one.

        Each is the projection under its own draws of the noise, α and β. Its cost does not grow
        with the stock. They are as long as the record, up to 100 years, because a portfolio effect
        depends on the length of the series.
        """
        if not self.has_scenario:
            return []
        years = max(len(fit.stock.spawners) for fit in self.fits)
        scenario = load(self.scenario, {"years": min(years, 100)})
        count = min(max(_FUTURES_BUDGET // len(self.fits), _FEWEST_FUTURES), _MOST_FUTURES)
        schedules = [make_schedule(scenario, np.random.SeedSequence(n)) for n in range(count)]
        found = reference_of(scenario).limits(scenario, schedules)
        return [one.path for one in found if one and one.last_year == scenario.years]

    @cached_property
    def hindcasts(self) -> dict[str, Hindcast]:
        """Return a simulation of each river's past, for the rivers with enough known run sizes."""
        replays = {replay: fit.stock.name for fit in self.fits if (replay := replay_of(fit))}
        replicates = min(max(_REPLAY_BUDGET // len(self.fits), _FEWEST_REPLAYS), _MOST_REPLAYS)
        task, jobs = partial(_hindcast, replicates=replicates), workers.job_count(None)
        if jobs > 1 and len(replays) >= _FEWEST_RIVERS_FOR_WORKERS:
            done = dict(workers.run_in_worker_processes(task, replays, jobs))
        else:
            done = dict(workers.run_in_this_process(task, replays))
        return {name: done[one] for one, name in replays.items() if isinstance(done[one], Hindcast)}

    @cached_property
    def likeness(self) -> pd.DataFrame:
        """Return a table that compares statistics of the simulated fish with the observed ones."""
        return model_checks([fit.stock for fit in self.fits], self.hindcasts, self.futures)

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """Return the attractors that are detected in each river's counts and in its hindcast."""
        return cycles(self.hindcasts)

    def save(self, out: files.Folder, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the scenario, the estimates and the report.

        Args:
            out: The folder. It is created if necessary.
            report: Whether to write report.html and its figures.
            overwrite: Whether to replace results that it already contains.

        Returns:
            The folder.

        Raises:
            InputError: The folder cannot be used. The message names the cause.
            StorageError: The results could not be written. What was stored before is intact.
        """
        with output_folders.staged_output(Path(out), overwrite, _FILES) as folder:
            if self.has_scenario:
                files.write_text(folder / "scenario.toml", self.toml)
            files.write_csv(folder / "fit.csv", self.table)
            files.write_csv(folder / "status.csv", self.status)
            files.write_csv(folder / "yield-profile.csv", self.yield_profile)
            summary = {"format": files.FORMAT} | self.as_dict()
            files.write_text(folder / "summary.json", files.to_json(summary))
            if report:
                with files.explaining_report_errors(Path(out)):
                    _write_report(self, folder)
        return Path(out)


@protecting_inputs()
def fit(
    file: files.Folder | Sequence[files.Folder],
    *,
    curve: str = "ricker",
    productivity: str = "changing",
    hold_out: int = 0,
    years: str | None = None,
    river: str | None = None,
    age: int | None = None,
    smolt_age: int | None = None,
    units: float = 1,
    year_column: str | None = None,
    river_column: str | None = None,
    value_column: str | None = None,
    spawners_column: str | None = None,
    catch_column: str | Sequence[str] | None = None,
    age_column: Sequence[str] | None = None,
    wild_column: str | None = None,
    hatchery_column: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Sequence[float] | None = None,
    keep: Sequence[float] | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Fitted:
    """Fit stock–recruit curves to a brood table, and draft a scenario of them.

    Args:
        file: A CSV or xlsx file, or `"example"`, a made-up table. Several, such as escapement,
            catch and ages, are joined by year and river.
        curve: `"ricker"`, `"beverton_holt"` or `"larkin"`.
        productivity: `"changing"` or `"constant"`: the fitted model that the scenario uses.
        hold_out: The number of final broods to leave out of the fit, and to forecast instead.
        years: `"brood"` or `"return"`: what a row's year means, if the table does not say.
        river: The one river to fit. By default, all are fitted.
        age: The age at return, if the file gives none. Without ages there is no scenario.
        smolt_age: For a table by sea age (1SW, 2SW, MSW), the usual winters in the river.
        units: Fish per unit of the file's numbers.
        year_column: The heading of the years, if it is not found.
        river_column: The heading of the rivers' names, in a long table.
        value_column: The heading of the recruits, or of the run.
        spawners_column: The heading of the spawners.
        catch_column: The heading of the catch. Several are added up.
        age_column: The headings of the ages, if only some are to be used.
        wild_column: The heading of the wild-born share or number of the spawners.
        hatchery_column: The heading of the hatchery-born share or number of the spawners.
        decimal: `"."` or `","`, if the file's decimal mark is ambiguous.
        sheet: The sheet of a workbook.
        where: The rows to keep, as in `{"species": "pink"}`.
        missing: Codes that stand for no value, such as `[-99]`.
        keep: Values that are real, although they lie very far from the rest of their series.
        out: The folder to write the results to. By default, nothing is written.
        report: With `out`, whether to write report.html and its figures.
        overwrite: Whether to replace results that `out` already contains.

    Returns:
        The fit: a row for each of the `rivers`, a `table` with intervals, and the `scenario`.

    Raises:
        InputError: The file or the folder cannot be used. The message names the cause.
        StorageError: The results could not be written. What was stored before is intact.
    """
    choices = FitChoices(curve, productivity, hold_out)
    paths = [
        EXAMPLE if str(one) == "example" and not Path(one).is_file() else Path(one)
        for one in as_list(file)
    ]
    if not paths:
        raise InputError("file: name at least one")
    headings = {
        "spawners": spawners_column, "catch": catch_column, "value": value_column,
        "age": age_column, "wild": wild_column, "hatchery": hatchery_column,
    }  # fmt: skip
    named = {role: as_list(names) for role, names in headings.items() if names}
    reading = ReadingOptions(decimal, sheet, year_column, river_column, None, where, missing, keep)
    layout = Layout(river, age, units, years, named, smolt_age)
    with suggesting_inspect(paths[0]):
        tables = read_stocks(paths, reading, layout)
    if out is not None:
        output_folders.check_folder(Path(out), overwrite, _FILES)
    found = Fitted(tables, choices, ", ".join(path.name for path in paths))
    if out is not None:
        found.save(out, report=report, overwrite=overwrite)
    return found
