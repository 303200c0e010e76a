"""The scenarios that the page offers."""

from pathlib import Path

from ibm_migration.scenario import Scenario, load, presets
from ibm_migration.support.number_formats import number

SOURCE_VARIABLE = "IBM_MIGRATION_APP_SOURCE"
RECORD_VARIABLE = "IBM_MIGRATION_APP_RECORD"  # its file and its own headings, as JSON


def choices(source: str | None) -> dict[str, Scenario]:
    """The user's file or study first, then every preset."""
    own: dict[str, Scenario] = {}
    path = Path(source or "steelhead")
    if str(path) in presets():
        own[str(path)] = load(str(path))
    elif (path / "study.json").is_file() and not (path / "posterior.csv").is_file():
        from ibm_migration.study.store import Store

        store = Store.open(path)
        for point in store.points:
            name = ", ".join(f"{key} = {number(value, 12)}" for key, value in point.values.items())
            own[f"study: {name}"] = point.scenario(store.base)
    else:
        own[f"file: {path.name}"] = load(path / "scenario.toml" if path.is_dir() else path)
    return own | {name: load(name) for name in presets()}
