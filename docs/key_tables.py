"""Fill the manual's tables of keys from the keys' declarations. Run it by `make keys`."""

import re
from pathlib import Path

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.keys import Key, keys_of
from ibm_migration.scenario.loader import MODELS, toml_value

PAGES = [Path(__file__).with_name("scenarios.md"), *sorted(Path(__file__).parent.glob("keys-*.md"))]
# A table follows a comment that names a model, and the keys or tables to list. `*` is all that no
# other comment names.
_TABLE = re.compile(r"(<!-- keys of (\w+): (.*?) -->\n\n)(?:\|.*\n)*\n?")


def filled(page: str) -> str:
    """Return the text of one page, with each of its tables of keys brought up to date."""
    named: dict[str, set[str]] = {}
    for _, model, names in _TABLE.findall("".join(one.read_text("utf-8") for one in PAGES)):
        named.setdefault(model, set()).update(names.split())

    def table(found: re.Match[str]) -> str:
        comment, model, names = found[1], found[2], found[3].split()
        keys = [
            key
            for key in _own_keys(model)
            if key.path[0] in names or ("*" in names and key.path[0] not in named[model])
        ]
        header = "| Key | Default | Allowed | Meaning |\n|---|---|---|---|\n"
        return f"{comment}{header}{_rows(keys)}\n"

    return _TABLE.sub(table, page).rstrip() + "\n"


def _own_keys(model: str) -> list[Key]:
    if model == "all":
        return list(keys_of(Scenario))
    shared = {(key.name, key.meaning) for key in keys_of(Scenario)}
    return [key for key in keys_of(MODELS[model]) if (key.name, key.meaning) not in shared]


def _rows(keys: list[Key]) -> str:
    """Tables of one kind, such as the two paths, are listed once."""
    rows: dict[tuple[str, ...], str] = {}
    for key in keys:
        cells = _default(key), key.allowed, key.meaning
        rows.setdefault((key.path[-1], *cells), f"| `{key.name}` | {' | '.join(cells)} |\n")
    return "".join(rows.values())


def _default(key: Key) -> str:
    if key.field.is_required():
        return "" if "By default" in key.meaning else "required"
    default = key.field.get_default()
    return (
        ""
        if default is None or default == () or key.field.default_factory
        else f"`{toml_value(default)}`"
    )


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8")), "utf-8")
