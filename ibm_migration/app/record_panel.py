"""This module is the part of the page that compares an observed record with the run."""

import json
import os
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from ibm_migration.app import observed_record as records
from ibm_migration.app.charts import for_the_browser
from ibm_migration.app.scenario_menu import RECORD_VARIABLE
from ibm_migration.app.session import Session
from ibm_migration.calibration.observed_comparison import REPLICATES
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.record_reader import read_record
from ibm_migration.scenario import Scenario
from ibm_migration.study.replicate import history_of
from ibm_migration.support.errors import InputError


@solara.component_vue("live_charts.vue")
def LiveCharts(charts: list[dict[str, Any]]) -> None: ...


def _command_line_record(scenario: Scenario, is_first: bool) -> Record | None:
    """Read the record that was given with `app --observed`, if there is one.

    It belongs to the scenario named in that command, which is the first in the menu.
    """
    path, columns = json.loads(os.environ.get(RECORD_VARIABLE, "[null, null]"))
    return read_record(path, scenario, columns, None) if path and is_first else None


@solara.component
def RecordPanel(session: Session, scenario: Scenario, is_first: bool) -> None:
    """Show a drop area for an observed record, and the comparison once a record is loaded."""
    record, set_record = solara.use_state(
        solara.use_memo(lambda: _command_line_record(scenario, is_first), [])
    )
    problem, set_problem = solara.use_state("")

    def take(file: Any) -> None:
        try:
            set_record(records.read_upload(file["name"], file["data"], scenario))
            set_problem("")
        except InputError as error:
            set_problem(f"{file['name']}: {error.problem}")

    if problem:
        solara.Warning(problem, dense=True, icon=False, style="margin: 0")
    if record and session.engine:
        RecordView(session, record).key(f"{id(record)} {id(session)}")
    solara.FileDrop(
        "Drop an observed record here, with columns as in the saved series",
        on_file=take,
        lazy=False,
    )


@solara.component
def RecordView(session: Session, record: Record) -> None:
    """Show the record's charts, and the findings once the replicates have been simulated."""
    update_counter.get()
    scenario = session.as_reset
    found = solara.use_thread(
        lambda: records.compare_with_record(record, scenario), [], intrusive_cancel=False
    )
    with session.lock:
        history = history_of(session.engine) if session.engine else None
    waiting = [f"Running {REPLICATES} replicates, to judge the record by…"]
    sentences = (
        [str(found.error)] if found.error else found.value.findings if found.value else waiting
    )
    solara.Text(" ".join(sentences), style="font-weight: 600")
    if history:
        span = scenario.calendar(0), max(history.last_year, record.last_year), scenario.years
        charts = records.charts(record, found.value, history)
        LiveCharts(charts=[for_the_browser(chart, *span) for chart in charts])
    solara.Text(
        " ".join(["The replicates have the settings of the last Reset.", *record.notes]),
        style="font-size: 13px",
    )
