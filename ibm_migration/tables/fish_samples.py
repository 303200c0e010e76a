"""Yearly means, shares and sample sizes from a table with one row per fish."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note
from ibm_migration.tables import headings, plausible_ranges
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.field_forms import RIVER_AGE, SEA_AGE, TOTAL_AGE, columns_headed
from ibm_migration.tables.headings import cell_has_word, matches_whole, quoted_list
from ibm_migration.tables.numbers import decimal_mark, looks_numeric, read_number
from ibm_migration.tables.reading_options import ReadingOptions
from ibm_migration.tables.row_keys import (
    advice_to_filter,
    combine_keys,
    count_duplicates,
    label_codes,
)
from ibm_migration.tables.table import Table

_LENGTH = r"(fish|fork|total|standard|mef?|mefl|meft|metf|poh)?(length|len)|fl|tl|mefl?|metf"
# This maps each attribute of a fish to the pattern of the headings that name it.
ROLES = {
    "sex": headings.SEX,
    "age": rf"{TOTAL_AGE}|(european|euro|eur)age",
    "river_age": RIVER_AGE,
    "sea_age": SEA_AGE,
    "length": rf"({_LENGTH})(mm|in|inch(es)?)?",
    "length_cm": rf"({_LENGTH})cm",
    "origin": r"origin|rear(ing)?(type)?",
}
_SEXES = {"female": r"f|fem|females?|dam|hen|♀", "male": r"m|males?|sire|cock|jack|♂"}
_ORIGINS = {0.0: r"w|n|wild|natural|nor", 1.0: r"h|hatchery|hor|reared|stocked"}
_MM_PER_UNIT = {"mm": 1, "cm": 10, "in|inch(es)?": 25.4}
_SHORTEST_IN_MM = 150  # Adults are longer, so a smaller median length may be in cm.


def columns_of_fish(table: Table, named: Mapping[str, str], sites: int | None) -> dict[str, int]:
    """Return the column for each attribute, such as sex or age, in a table with one row per fish.

    The result is empty for any other kind of table. `named` has the headings that the user gave,
    and `sites` is the column of sites, if there is one.
    """
    found = {
        role: table.find(name, f"column {role}") for role, name in named.items() if role in ROLES
    }
    if len(found) < len(named) or table.years_run_across:
        return {}
    candidates = {
        role: columns_headed(table, pattern) for role, pattern in ROLES.items() if role not in found
    }
    if {"length", "length_cm"} & set(found):
        candidates |= {"length": [], "length_cm": []}
    roles = set(found) | {role for role, own in candidates.items() if own}
    if "sex" not in roles or not roles - {"sex", "origin"}:
        return {}
    sex = found["sex"] if "sex" in found else candidates["sex"][0]
    labels = [
        label_codes([cell.text for cell in table.cells(j)])[0]
        for j in (sex, sites)
        if j is not None
    ]
    has_counts = any(
        cell_has_word(table.header[j], f"{headings.VALUE}|mean|avg|average")
        and not table.is_text_column(j)
        and not cell_has_word(table.header[j], "id|no|number|tag")
        for j in table.non_year_columns
    )
    if not count_duplicates(combine_keys(np.array(table.years), *labels)) or (
        has_counts and not found
    ):
        return {}
    for role, own in candidates.items():
        if len(own) > 1:
            names = [table.header[j] for j in own]
            raise InputError(
                f"{quoted_list(names)} could each give a fish's {role}. Choose one, as with "
                f'--column {role}="{names[0].text}"'
            )
        found |= {role: own[0]} if own else {}
    return found


def summarise_fish(
    table: Table,
    columns: dict[str, int],
    sites: int | None,
    reading: ReadingOptions,
    named: Mapping[str, str],
) -> int | None:
    """Replace the rows of individual fish by one row of statistics for each year and site.

    Fish of unknown sex are left out. Returns the new index of the column of sites, or None if there
    is none.
    """
    _check_one_species(table)
    fish = _read_fish(table, columns, reading, "length" in named)
    for role, column in columns.items():
        table.give_role(column, f"each fish's {role.replace('_cm', '').replace('_', ' ')}")
    is_known = fish["sex"].notna().to_numpy()
    if not is_known.any():
        labels = label_codes([cell.text for cell in table.cells(columns["sex"])])[1]
        raise InputError(
            f"no fish's sex is written as F, M, female or male, but as {', '.join(labels[:5])}"
        )
    if not is_known.all():
        table.notes.append(Note("fish_of_unknown_sex", fish=(~is_known).sum()))
    table.keep(
        [row for row, known in zip(table.rows, is_known, strict=True) if known],
        "the fish's sex is unknown",
    )
    fish = fish[is_known].reset_index(drop=True)
    keys = [np.array(table.years)] + (
        [] if sites is None else [label_codes([cell.text for cell in table.cells(sites)])[0]]
    )
    groups = combine_keys(*keys)
    summary = _summary(fish, groups)
    table.notes.append(Note("fish_summarised", fish=len(fish)))
    kept, rows, sources = [table.year_column, *([] if sites is None else [sites])], [], {}
    for group, values in summary.iterrows():
        members = [table.rows[n] for n in np.flatnonzero(groups == group)]
        first = members[0][table.year_column]
        year = Cell(str(table.year_in(members[0])), first.row, first.column)
        cells = [
            Cell("", first.row, 0) if math.isnan(v) else Cell(f"{v:.12g}", first.row, 0, v)
            for v in values
        ]
        rows.append([year, *(members[0][j] for j in kept[1:]), *cells])
        sources[first.row] = sorted(table.file_rows(members))
    top = table.header[table.year_column]
    table.header = [
        replace(top, text="year"),
        *(table.header[j] for j in kept[1:]),
        *(Cell(name, top.row, 0) for name in summary),
    ]
    table.rows, table.sources, table.year_column, table.filters = rows, sources, 0, []
    table.account.key = []  # No column identifies an individual fish.
    return None if sites is None else 1


def _check_one_species(table: Table) -> None:
    """Refuse a table that mixes species or life stages, unless the user has selected among them."""
    for column in columns_headed(table, r"species|spp?|(life)?stage"):
        labels = [one for one in label_codes([cell.text for cell in table.cells(column)])[1] if one]
        if len(labels) > 1 and column not in table.filters:
            advice = advice_to_filter(table.header[column].text, labels)
            raise InputError(f"its fish are of several kinds. {advice}")


def _read_fish(
    table: Table, columns: dict[str, int], reading: ReadingOptions, is_in_mm: bool
) -> pd.DataFrame:
    """Return each fish's sex and, where the table gives them, its origin, ages and length in mm.

    Total age is river age + sea age + 1, for the winter spent as an egg. The European age 1.2 is
    therefore a total age of 4.
    """

    def labelled(role: str, meanings: Mapping[object, str]) -> list[object]:
        known = {
            text: next(
                (name for name, pattern in meanings.items() if matches_whole(text, pattern)), None
            )
            for text in {cell.text for cell in table.cells(columns[role])}
        }
        return [known[cell.text] for cell in table.cells(columns[role])]

    def numbers(role: str, quantity: plausible_ranges.Quantity, factor: float = 1) -> np.ndarray:
        cells = table.cells(columns[role])
        mark = reading.decimal or decimal_mark(list(filter(looks_numeric, cells)), table.delimiter)
        # A scale that could not be read has a code of letters in place of its age.
        values = np.array(
            [read_number(one, mark) if looks_numeric(one) else math.nan for one in cells]
        )
        in_its_unit = replace(quantity, low=quantity.low / factor, high=quantity.high / factor)
        return factor * plausible_ranges.screen_values(
            values, in_its_unit, reading, lambda n: cells[n].place, table.notes
        )

    fish = pd.DataFrame({"sex": labelled("sex", dict(_SEXES.items()))})
    if "origin" in columns:
        fish["is_hatchery_born"] = np.array(labelled("origin", dict(_ORIGINS.items())), float)
    ages = [one.text for one in table.cells(columns["age"])] if "age" in columns else []
    lack_the_point = _are_european_without_a_point(ages)
    for role in {"age", "river_age", "sea_age"} & set(columns):
        fish[role] = numbers(
            role, plausible_ranges.AGE, 0.1 if role == "age" and lack_the_point else 1
        )
    if lack_the_point or any(re.fullmatch(r"\d[.,][1-9]", text) for text in ages):
        fish["age"] = 1 + np.floor(fish["age"]) + np.round(10 * (fish["age"] % 1))
        table.notes.append(Note("european_ages", with_point=not lack_the_point))
    elif "age" not in columns and {"river_age", "sea_age"} <= set(columns):
        fish["age"] = 1 + fish["river_age"] + fish["sea_age"]
        table.notes.append(Note("total_age_from_river_and_sea"))
    if "length_cm" in columns:
        fish["length"] = numbers("length_cm", plausible_ranges.LENGTH, 10)
    elif "length" in columns:
        heading = table.header[columns["length"]]
        units = [mm for unit, mm in _MM_PER_UNIT.items() if cell_has_word(heading, unit)]
        fish["length"] = numbers("length", plausible_ranges.LENGTH, (units or [1])[0])
        if fish["length"].median() < _SHORTEST_IN_MM and not (is_in_mm or units):
            raise InputError(
                f"the lengths in '{heading.text}' may be in mm or in cm. Say which, with "
                f'--column length="{heading.text}" or --column length_cm="{heading.text}"'
            )
    return fish


def _are_european_without_a_point(texts: list[str]) -> bool:
    """Return whether ages such as 12 and 13 stand for 1.2 and 1.3, as in Alaska's databases.

    Raises an `InputError` if they could equally be in Gilbert–Rich notation.
    """
    ages = {text for text in texts if text.isdecimal() and len(text) > 1}
    if len([text for text in texts if text in ages]) <= sum(map(str.isdecimal, texts)) / 2:
        return False
    if not any(text[0] <= text[1] <= "6" for text in ages):  # 32 may be age 3 in Gilbert–Rich.
        raise InputError(
            f"ages such as {min(ages)} may be in either of two notations. Write them as total "
            "ages, or as European ages such as 1.2"
        )
    return True


def _summary(fish: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """Return each group's means and shares, in columns named as in a run's time series.

    A column ending in `_n` gives the sample size. One ending in `_sd` gives the standard error of
    the mean, from the SD among fish pooled over all groups.
    """
    columns: dict[str, pd.Series] = {}

    def add(name: str, values: pd.Series, is_a_share: bool = False) -> None:
        by_group = values.groupby(groups)
        columns[name], columns[f"{name}_n"] = by_group.mean(), by_group.count()
        # The SD is pooled over the groups, because a year may have only one fish.
        degrees_of_freedom = (by_group.count() - 1).clip(lower=0).sum()
        if degrees_of_freedom and not is_a_share:
            pooled = math.sqrt(
                ((values - by_group.transform("mean")) ** 2).sum() / degrees_of_freedom
            )
            columns[f"{name}_sd"] = pooled / np.sqrt(by_group.count().where(lambda n: n > 0))

    add("share_female", (fish["sex"] == "female").astype(float), is_a_share=True)
    if "is_hatchery_born" in fish:
        add("phos", fish["is_hatchery_born"], is_a_share=True)
    for sex in _SEXES:
        own = fish.where(fish["sex"] == sex)
        for name in ("age", "sea_age", "length"):
            if name in own and own[name].notna().any():
                add(f"{name}_{sex}", own[name])
        for age in sorted(own["age"].dropna().unique()) if "age" in own else ():
            is_of_age = (own["age"] == age).astype(float).where(own["age"].notna())
            add(f"share_{sex}_age_{age:g}", is_of_age, is_a_share=True)
            if "length" in own:
                add(f"length_{sex}_age_{age:g}", own["length"].where(own["age"] == age))
    return pd.DataFrame(columns).astype(float)
