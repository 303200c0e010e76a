"""What `run` returns, and how it is saved."""

from functools import partial
from pathlib import Path

from ibm_migration import files, folders
from ibm_migration.forking import meanwhile
from ibm_migration.study.result import Result


class Run(Result):
    def save(self, out: files.Folder, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the output files into the folder `out`, and return it."""
        with (
            folders.staged(Path(out), overwrite) as folder,
            meanwhile(partial(self.write_tables, folder)),
        ):
            if report:
                from ibm_migration.report.run_page import write_run_report

                with files.reporting(Path(out)):
                    write_run_report(self, folder)
        return Path(out)
