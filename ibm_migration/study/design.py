"""The description of a study that a command hands to `execute`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.draws_file import SCENARIO_FILES
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.replicate import Method
from ibm_migration.study.store import Store
from ibm_migration.support import output_folders


@dataclass(frozen=True)
class Design:
    """A study to be run: its base scenario, its parameter points and its method of simulation."""

    command: str
    base: Scenario
    points: list[Point]
    method: Method
    # These are the files that the command writes besides a summary and a report.
    tables: tuple[str, ...]
    # If true, the result has every stored run, and not only those asked for.
    shows_all: bool = False
    # A study in rounds has a function that chooses each later round's point from the runs so far.
    rounds: int = 1
    next_point: Callable[[Store], Point] | None = None
    # These are other inputs that affect the result, such as a calibration's record, as valid JSON.
    inputs: dict[str, Any] = field(default_factory=dict)

    @property
    def question(self) -> dict[str, Any]:
        """The command and its other inputs, which must match for a stored study to be resumed."""
        return {"command": self.command} | self.inputs

    @property
    def outputs(self) -> output_folders.Patterns:
        """The names of the files of results: the tables, the summary and the report."""
        return *self.tables, "summary.json", *output_folders.REPORT_FILES

    @property
    def writes(self) -> output_folders.Patterns:
        """The names of the outputs, and of the files that define the study."""
        return tuple(dict.fromkeys(["study.json", *SCENARIO_FILES, *self.outputs]))
