"""This module reads an observed record for the page, and compares it with the simulation."""

import tempfile
from pathlib import Path

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.output_columns import values_at
from ibm_migration.app.charts import Chart, Line
from ibm_migration.calibration.forecast import quantiles
from ibm_migration.calibration.observed_comparison import REPLICATES, ObservedComparison
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.record_reader import read_record
from ibm_migration.report import style
from ibm_migration.scenario import Scenario, load
from ibm_migration.study.replicate import Method, simulate

MOST_CHARTS = 4


def read_upload(name: str, data: bytes, scenario: Scenario) -> Record:
    """Read an observed record from the contents of an uploaded file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, Path(name).name or "record")
        path.write_bytes(data)
        return read_record(path, scenario, None, None)


def compare_with_record(record: Record, scenario: Scenario) -> ObservedComparison:
    """Simulate replicates up to the record's last year, and compare the record with them.

    This takes some seconds, so the page calls it in a background thread.
    """
    scenario = load(scenario, {"years": max(record.last_year, 1)})
    histories = [simulate(scenario, number, Method()) for number in range(REPLICATES)]
    return ObservedComparison(record, scenario, histories)


def charts(
    record: Record, observed_comparison: ObservedComparison | None, history: History
) -> list[Chart]:
    """Return a chart for each of the record's first few series, with the current run.

    Once the comparison `beside` is ready, the replicates' 5% and 95% quantiles are added.
    """
    found = []
    for place, one in enumerate(record.series[:MOST_CHARTS]):
        values = np.full(record.last_year + 1, np.nan)
        values[one.years] = one.values
        lines = [
            Line("the record", values, look="marks"),
            Line("this run", values_at(history.series, one.place), style.BLUE),
        ]
        if observed_comparison:
            low, high = quantiles(observed_comparison.runs[:, place], (0.05, 0.95))
            lines.append(Line("5% of replicates", low, style.SKY, "dashed"))
            lines.append(Line("95%", high, style.SKY, "dashed"))
        found.append(
            Chart(one.label, lines, y_range=(0 if one.place.kind == "count" else None, None))
        )
    return found
