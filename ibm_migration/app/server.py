"""Starting the page's server."""

import importlib.util
import os
import socket
import warnings

from ibm_migration.app.choices import SOURCE_VARIABLE, choices
from ibm_migration.support.errors import InputError


def serve(source: str | None, host: str, port: int, open_browser: bool) -> None:
    if not all(map(importlib.util.find_spec, ("solara", "altair", "ipyvuetify"))):
        raise InputError(
            "app: the browser page needs the 'app' extra. "
            "In the project's folder, run: pip install '.[app]'"
        )
    choices(source)  # a bad file is refused here, not on the page
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(f"port: cannot listen on {host}:{port} ({error.strerror})") from None
    os.environ[SOURCE_VARIABLE] = source or ""
    os.environ["SOLARA_TELEMETRY_MIXPANEL_ENABLE"] = "false"
    os.environ["SOLARA_THEME_SHOW_BANNER"] = "false"
    # Neither concerns a page on the user's own machine.
    warnings.filterwarnings("ignore", "(?s).*(samesite=none|rules of hooks)")
    from solara.__main__ import cli

    options = ["--production", "--no-check-version", f"--host={host}", f"--port={port}"]
    cli(["run", "ibm_migration.app.page", *options, "--open" if open_browser else "--no-open"])
