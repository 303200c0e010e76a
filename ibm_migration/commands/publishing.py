"""A stored study's tables and report, written into its folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ibm_migration.study.execution import Design
from ibm_migration.support import files, folders


class Tabled(Protocol):
    folder: Path

    def write_tables(self, folder: Path) -> None: ...


def publish(found: Tabled, design: Design, write_report: Callable[[Path], None] | None) -> None:
    """The old report goes with the old tables, since it would describe other runs."""
    with folders.adding_to(found.folder, design.writes, replacing=design.outputs) as staging:
        found.write_tables(staging)
    if write_report:
        with (
            folders.adding_to(found.folder, design.writes) as staging,
            files.reporting(found.folder),
        ):
            write_report(staging)
