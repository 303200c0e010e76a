"""This module keeps a calibration's posterior draws in a CSV file next to its scenario.

The file has a row for each draw. It has a column for each calibrated key, and one for each noise,
river and year. The scenario's `[hindcast]` table gives the file's name and checksum.
"""

import csv
import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.hindcast import DRAWS_FILE, Hindcast
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.scenario.toml_writer import to_toml
from ibm_migration.support import files
from ibm_migration.support.errors import InputError
from ibm_migration.support.input_files import contents_of

SCENARIO_FILES = ("scenario.toml", DRAWS_FILE)
_BEFORE_THE_YEAR = ", year "


def write_scenario(folder: Path, scenario: Scenario) -> None:
    """Write scenario.toml into a folder, and next to it the draws of a scenario's hindcast."""
    if scenario.hindcast is None:
        files.write_text(folder / "scenario.toml", to_toml(scenario))
        return
    draws = _as_csv(scenario.posterior or {}, scenario.hindcast)
    files.write_text(folder / DRAWS_FILE, draws)
    table = (
        "\n# The posterior draws of the keys and of the past's noise. Keep that file with this "
        "one.\n"
        f'[hindcast]\nfile = "{DRAWS_FILE}"\nchecksum = "{_checksum(draws.encode())}"\n'
    )
    files.write_text(folder / "scenario.toml", to_toml(without_draws(scenario)) + table)


def without_draws(scenario: Scenario) -> Scenario:
    """Return the scenario as it is shown to readers, without the draws of a hindcast."""
    return scenario.replaced(posterior=None, hindcast=None) if scenario.hindcast else scenario


def _as_csv(posterior: dict[str, tuple[float, ...]], hindcast: Hindcast) -> str:
    columns: dict[str, Any] = dict(posterior)
    for name in hindcast.deviations:
        for year, draws in zip(hindcast.years, hindcast.values(name).T, strict=True):
            columns[f"{name}{_BEFORE_THE_YEAR}{year}"] = map(str, draws)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _checksum(raw: bytes) -> str:
    """Return a digest that ignores line ends, which git may change on Windows."""
    return hashlib.sha256(raw.replace(b"\r\n", b"\n")).hexdigest()[:16]


def with_draws_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a scenario's table with the contents of its file of draws, if it names one."""
    named = table.get("hindcast")
    if not (isinstance(named, dict) and "file" in named):
        return table
    path = folder / str(named["file"])
    try:
        raw = contents_of(path)
    except (OSError, ValueError, InputError):
        raise KeyProblem(
            "hindcast.file",
            f"{path} is missing or cannot be read. It has the posterior draws, and `calibrate` "
            "wrote it next to the scenario. Copy the two files together",
        ) from None
    if _checksum(raw) != named.get("checksum"):
        raise KeyProblem(
            "hindcast.file",
            f"{path} was edited or saved again, or is from another calibration: its checksum "
            "differs from the scenario's. Restore it, or calibrate again",
        )
    try:
        posterior, hindcast = _from_csv(raw.decode())
    except (ValueError, StopIteration):
        raise KeyProblem("hindcast.file", f"{path} is not a file of posterior draws") from None
    own = {"posterior": posterior} if posterior else {}
    return own | table | {"hindcast": hindcast.model_dump()}


def _from_csv(text: str) -> tuple[dict[str, list[float]], Hindcast]:
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    posterior, by_name, years = {}, dict[str, list[np.ndarray]](), []
    for heading, draws in zip(header, np.array(rows, float).T, strict=True):
        name, has_a_year, year = heading.rpartition(_BEFORE_THE_YEAR)
        if has_a_year:
            by_name.setdefault(name, []).append(draws)
            years.append(int(year))
        else:
            posterior[heading] = draws.tolist()
    deviations = {name: np.transpose(by_year) for name, by_year in by_name.items()}
    return posterior, Hindcast.of(min(years), deviations)
