"""The keys of a watershed's reaches, which may also come from a table in the user's file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.input_files import find_file
from ibm_migration.scenario.keys import (
    Count,
    KeyProblem,
    Number,
    Probability,
    Varies,
    as_how_read,
    keys_of,
    with_changes,
)
from ibm_migration.scenario.salmonid.life_history import ReachCurves
from ibm_migration.scenario.shared_settings import River
from ibm_migration.support.errors import InputError, naming_source, suggest_valid
from ibm_migration.tables.cells import read_sheet
from ibm_migration.tables.encodings import CODE_PAGE_NOTE
from ibm_migration.tables.headings import SUMMARY, matches_whole
from ibm_migration.tables.numbers import decimal_mark, is_missing, read_number

# ── Reaches, and the stocking of fish into them ───────────────────────────────────────────────────

SEA = -1


class Reach(River):
    downstream: str | None = None
    """The name of the reach that this one drains into. By default, it drains into the sea."""
    passage_down: Annotated[Probability, Varies("probability")] = 1.0
    """The probability that a smolt or a kelt survives going down past the reach's lower end, where
    a dam would stand.
    """
    passage_up: Annotated[Probability, Varies("probability")] = 1.0
    """The probability that a returning fish gets up past the reach's lower end. A fish that fails
    spawns in the reach below, or dies if that is the sea.
    """
    survival_up: Annotated[Probability, Varies("probability")] = 1.0
    """The probability that a returning fish survives its attempt to pass the reach's lower end,
    whether or not it gets up.
    """
    drift: Annotated[Probability, Varies("probability")] = 0.0
    """The probability that a fry moves down to the next reach, and stays there."""
    by_length: ReachCurves = ReachCurves()


PASSAGES = tuple(key.name for key in keys_of(Reach) if key.mark(Varies))


def drainage(reaches: tuple[Reach, ...]) -> tuple[int, ...]:
    """Return the position of the reach below each reach, or `SEA`. Refuse a loop of reaches."""
    names = {reach.name: site for site, reach in enumerate(reaches)}
    below = []
    for site, reach in enumerate(reaches):
        where = f"rivers.{site}.downstream"
        if reach.downstream == reach.name:
            raise KeyProblem(where, f"the reach '{reach.name}' drains into itself")
        if reach.downstream is not None and reach.downstream not in names:
            known = suggest_valid(reach.downstream, list(names)[:40])
            raise KeyProblem(
                where, f"'{reach.name}' drains into the unknown reach '{reach.downstream}'. {known}"
            )
        below.append(SEA if reach.downstream is None else names[reach.downstream])
    reach_the_sea = {SEA}
    for start in range(len(reaches)):
        way: list[int] = []
        site = start
        while site not in reach_the_sea:
            if site in way:
                loop = " → ".join(reaches[one].name for one in [*way[way.index(site) :], site])
                raise KeyProblem(f"rivers.{site}.downstream", f"these reaches form a loop: {loop}")
            way.append(site)
            site = below[site]
        reach_the_sea.update(way)
    return tuple(below)


def from_the_sea_up(below: tuple[int, ...]) -> list[int]:
    """Return the sites in an order in which each comes after the one that it drains into."""
    above: dict[int, list[int]] = {}
    for site, lower in enumerate(below):
        above.setdefault(lower, []).append(site)
    order = list(above.get(SEA, []))
    for site in order:
        order += above.get(site, [])
    return order


class Stocking(Introduction):
    trait: Number | None = None  # type: ignore[assignment]
    """The mean of x among the released fish. By default, that of the river's founders."""
    genes: dict[str, Annotated[Count, Field(le=2)]] = Field(default_factory=dict)
    """The released fish's number of copies of each named allele. By default, they have the
    founders' allele frequencies.
    """


# ── A table of reaches ────────────────────────────────────────────────────────────────────────────


def with_reaches_read(
    table: dict[str, Any], changes: dict[str, Any], folder: Path
) -> dict[str, Any]:
    """Return the scenario's table with `rivers` in place of the file that `reaches` names.

    A stored scenario then does not depend on the file. `changes` are the overrides of `reaches`
    itself. If they name another file, its reaches replace those of the first.
    """
    given = {"reaches": _as_table(table["reaches"])} if "reaches" in table else {}
    own_rivers = table.get("rivers", []) if given else []
    source = with_changes(given, changes).get("reaches")
    table = {key: value for key, value in table.items() if key != "reaches"}
    if source is None:
        return table
    source = _as_table(source)
    if "file" not in source or set(source) - {"file", "decimal"}:
        raise KeyProblem("reaches", "is a file's name, or a table of `file` and `decimal`")
    path = find_file(str(source["file"]), folder)
    try:
        reaches, in_a_code_page = read_reaches(path, source.get("decimal"))
    except InputError as error:
        raise KeyProblem("reaches", str(error)) from None
    if in_a_code_page:
        table["how_read"] = f"{path.name}: {as_how_read(CODE_PAGE_NOTE)}"
    return table | {"rivers": [*reaches, *own_rivers]}


def _as_table(source: Any) -> dict[str, Any]:
    return source if isinstance(source, dict) else {"file": source}


def read_reaches(path: Path, decimal: str | None = None) -> tuple[list[dict[str, Any]], bool]:
    """Return the settings of each reach in a file, and whether the file is in a legacy code page.

    The file has a row for each reach. Its columns are a reach's keys, or dotted keys for its `set`.
    """
    sheet = read_sheet(path)
    with naming_source(path):
        rows = [[cell.text.casefold() for cell in row] for row in sheet.rows]
        top = next((i for i, row in enumerate(rows) if {"name", "reach"} & set(row)), None)
        if top is None or top == len(rows) - 1:
            raise InputError("needs a column headed 'name', and a row for each reach")
        keys = ["name" if text == "reach" else text.replace(" ", "_") for text in rows[top]]
        keys = ["notes" if matches_whole(key, "notes?|remarks?|comments?") else key for key in keys]
        known = [key for key in Reach.model_fields if key != "set"]
        for key, cell in zip(keys, sheet.rows[top], strict=True):
            if key and (keys.count(key) > 1 or not (key in known or "." in key or key == "notes")):
                problem = "is given twice" if keys.count(key) > 1 else "is not a key of a reach"
                raise InputError(
                    f"{cell.place}: '{cell.text}' {problem}. {suggest_valid(key, known)}"
                )
        body = [dict(zip(keys, row, strict=True)) for row in sheet.rows[top + 1 :]]
        numeric = [key for key in keys if key not in ("name", "downstream", "notes", "")]
        cells = [row[key] for row in body for key in numeric]
        mark = decimal or decimal_mark(cells, sheet.delimiter)
        reaches = []
        for row in body:
            if not row["name"].text or ("" in row and row[""].text):
                cell = row[""] if row["name"].text else row["name"]
                raise InputError(f"{cell.place}: a row needs a name, and a value a heading")
            if matches_whole((name := row["name"]).text, rf"{SUMMARY}|\W+"):
                raise InputError(f"{name.place}: '{name.text}' is not a reach. Remove that row")
            numbers = {k: read_number(row[k], mark) for k in numeric if not is_missing(row[k])}
            reach: dict[str, Any] = {
                "name": row["name"].text,
                "set": {k: v for k, v in numbers.items() if "." in k},
            }
            reach |= {key: value for key, value in numbers.items() if "." not in key}
            reaches.append(reach)
        names = {row["name"].text.casefold(): row["name"].text for row in body}
        for reach, row in zip(reaches, body, strict=True):
            lower = row.get("downstream")
            if lower and (
                lower.text.casefold() in names
                or not (is_missing(lower) or lower.text.casefold() == "sea")
            ):
                reach["downstream"] = names.get(lower.text.casefold(), lower.text)
    return reaches, sheet.in_a_code_page
