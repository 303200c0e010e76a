"""This module starts the web server of the browser page."""

import importlib.util
import json
import os
import socket
import warnings
from pathlib import Path

from ibm_migration.app.scenario_menu import RECORD_VARIABLE, SOURCE_VARIABLE, menu_scenarios
from ibm_migration.calibration.record_reader import read_record
from ibm_migration.support.errors import InputError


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
