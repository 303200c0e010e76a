"""This module lists the scenarios in the page's menu."""

from pathlib import Path

from ibm_migration.scenario import Scenario, load, presets
from ibm_migration.support.number_formats import number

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
