"""What a command asks of a study: its scenario, its parameter points and its method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ibm_migration.scenario import Scenario
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.replicate import Method
from ibm_migration.study.store import Store
from ibm_migration.support import output_folders


@dataclass(frozen=True)
class Design:
    """What a command asks of a study."""

    command: str
    base: Scenario
    points: list[Point]
    method: Method
    tables: tuple[str, ...]  # the files that it makes of the runs, beside a summary and a report
    shows_all: bool = False  # that the folder holds, rather than just the runs asked for
    # For a study in rounds: how many there are, and each later one's point, from the runs so far.
    rounds: int = 1
    next_point: Callable[[Store], Point] | None = None
    # What else decides the answer, such as a calibration's record. It must be valid JSON.
    inputs: dict[str, Any] = field(default_factory=dict)
    # For a stored study that has no record of its inputs: what can be seen to differ all the same.
    unrecorded_changes: Callable[[Store], list[str]] | None = None

    @property
    def question(self) -> dict[str, Any]:
        return {"command": self.command} | self.inputs

    @property
    def outputs(self) -> output_folders.Patterns:
        return *self.tables, "summary.json", *output_folders.REPORT

    @property
    def writes(self) -> output_folders.Patterns:
        return tuple(dict.fromkeys(["study.json", "scenario.toml", *self.outputs]))
