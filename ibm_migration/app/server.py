"""The web server of the browser page, and the scenarios in its menu."""

import importlib.util
import json
import os
import socket
import warnings
from pathlib import Path

from ibm_migration.calibration.record_reader import read_record
from ibm_migration.scenario import Scenario, load, presets
from ibm_migration.support.display import number
from ibm_migration.support.errors import InputError

# ── The menu ──────────────────────────────────────────────────────────────────────────────────────

# The server passes the command's arguments to the page in these environment variables.
SOURCE_VARIABLE = "IBM_MIGRATION_APP_SOURCE"
RECORD_VARIABLE = "IBM_MIGRATION_APP_RECORD"  # It contains the path and column names, as JSON.


def menu_scenarios(source: str | None) -> dict[str, Scenario]:
    """Return the menu's scenarios by name: first the user's own, and then every preset.

    `source` is a preset, a scenario file or an output folder. The folder of a sweep gives a
    scenario for each of its points.
    """
    own: dict[str, Scenario] = {}
    path = Path(source or "steelhead")
    if str(path) in presets():
        own[str(path)] = load(str(path))
    elif (path / "study.json").is_file() and not (path / "observed.csv").is_file():
        from ibm_migration.study.store import Store

        store = Store.open(path)
        for point in store.points:
            name = ", ".join(f"{key} = {number(value, 12)}" for key, value in point.values.items())
            own[f"study: {name}"] = point.scenario(store.base)
    else:
        own[f"file: {path.name}"] = load(path / "scenario.toml" if path.is_dir() else path)
    return own | {name: load(name) for name in presets()}


# ── The server ────────────────────────────────────────────────────────────────────────────────────


def serve(
    scenario: str | None,
    host: str,
    port: int,
    open_browser: bool,
    observed: Path | None = None,
    columns: dict[str, str] | None = None,
) -> None:
    """Check the input files, the installed packages and the port, and then serve the page."""
    # The files are read now, so that a bad one is reported in the terminal and not on the page.
    first = next(iter(menu_scenarios(scenario).values()))
    if observed:
        read_record(observed, first, columns, None)
    if not all(map(importlib.util.find_spec, ("solara", "altair", "ipyvuetify"))):
        raise InputError(
            "app: the browser page needs the 'app' extra. "
            "In the project's folder, run: pip install '.[app]'"
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(f"port: cannot listen on {host}:{port} ({error.strerror})") from None
    os.environ[SOURCE_VARIABLE] = scenario or ""
    os.environ[RECORD_VARIABLE] = json.dumps([observed and str(observed), columns])
    os.environ["SOLARA_TELEMETRY_MIXPANEL_ENABLE"] = "false"
    os.environ["SOLARA_THEME_SHOW_BANNER"] = "false"
    # Neither of these warnings matters for a page on the user's own machine.
    warnings.filterwarnings("ignore", "(?s).*(samesite=none|rules of hooks)")
    from solara.__main__ import cli

    options = ["--production", "--no-check-version", f"--host={host}", f"--port={port}"]
    cli(["run", "ibm_migration.app.page", *options, "--open" if open_browser else "--no-open"])
