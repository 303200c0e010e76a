"""This module writes a stored study's tables and report into its folder."""

from pathlib import Path
from typing import Protocol

from ibm_migration.study.design import Design
from ibm_migration.support import files, output_folders
from ibm_migration.support.notebook_display import ReportWriter


class StudyResult(Protocol):
    """This is what a study's result must provide so that its tables and report can be written."""

    folder: Path
    report_writer: ReportWriter | None

    def write_tables(self, folder: Path) -> None: ...


def write_study_outputs(found: StudyResult, design: Design, report: bool) -> None:
    """Write a study's tables into its folder, and its report if `report` is true.

    Any earlier report is removed with the earlier tables, because it would describe other runs.
    """
    with output_folders.staged_addition(found.folder, replacing=design.outputs) as staging:
        found.write_tables(staging)
    if report and found.report_writer:
        with (
            output_folders.staged_addition(found.folder) as staging,
            files.explaining_report_errors(found.folder),
        ):
            found.report_writer(found, staging)
