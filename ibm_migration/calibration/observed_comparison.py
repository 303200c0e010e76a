"""The comparison of observed series with the replicates of a run."""

from collections.abc import Sequence

import numpy as np

from ibm_migration.analysis.history import History, table_at
from ibm_migration.calibration.observation_errors import with_estimated_errors
from ibm_migration.calibration.predictive_checks import check, findings
from ibm_migration.calibration.record import Record
from ibm_migration.scenario import Scenario

REPLICATES = 30  # This is the default number of replicates for such a comparison.


class ObservedComparison:
    """The predictive checks of observed series against a run's replicates, with their findings."""

    def __init__(self, record: Record, scenario: Scenario, histories: Sequence[History]) -> None:
        self.record = record
        self.runs = np.array(
            [table_at(one.series, record.places, scenario.years) for one in histories]
        )
        with_errors, notes = with_estimated_errors(record, self.runs)
        self.checks = check(with_errors, self.runs, np.random.default_rng(scenario.seed))
        self.findings = findings(self.checks)
        self.notes = [*record.notes, *notes]
