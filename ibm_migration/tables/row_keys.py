"""The grouping of a table's rows by their keys, and what distinguishes duplicates.

A row's key is the combination of values that should identify it, such as its year and river.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def label_codes(texts: Any) -> tuple[np.ndarray, list[str]]:
    """Return an integer code for each text, and the distinct labels in the order of their codes.

    Case and extra spaces are ignored, and each label is spelt as it first appears.
    """
    codes, distinct = pd.factorize(np.array(texts, object) if isinstance(texts, list) else texts)
    labels: dict[str, tuple[int, str]] = {}
    merged = [
        labels.setdefault(" ".join(text.split()).casefold(), (len(labels), text.strip()))[0]
        for text in distinct
    ]
    return np.array(merged, int)[codes], [text for _, text in labels.values()]


def combine_keys(*keys: np.ndarray) -> np.ndarray:
    """Return one whole number for each row, equal for rows that agree in all these keys."""
    together = pd.factorize(keys[0])[0]
    for key in keys[1:]:
        codes, distinct = pd.factorize(key)
        together = pd.factorize(together * len(distinct) + codes)[0]
    return together


def count_duplicates(key: np.ndarray) -> int:
    """Return the number of rows whose key is the same as that of an earlier row."""
    ordered = np.sort(key)
    return int(np.sum(ordered[1:] == ordered[:-1]))


def distinguishing_column(key: np.ndarray, labels: Mapping[int, np.ndarray]) -> int | None:
    """Find the column of labels that best tells apart the rows that share a key.

    Of columns that do equally well, it is the one with the fewest labels. Returns None if no
    column tells at least a third of such rows apart.
    """
    shared = count_duplicates(key)
    scores = {
        j: (count_duplicates(combine_keys(key, codes)), codes.max()) for j, codes in labels.items()
    }
    best = min(scores, key=scores.__getitem__, default=None)
    return best if best is not None and shared and scores[best][0] <= 2 * shared / 3 else None


def advice_to_filter(heading: str, values: Sequence[str]) -> str:
    """Ask which of a column's values to use, with the option that keeps the first of them."""
    listed = ", ".join(f"'{value}'" for value in values[:8]) + (", …" if len(values) > 8 else "")
    as_toml = (
        f"{json.dumps(heading, ensure_ascii=False)} = {json.dumps(values[0], ensure_ascii=False)}"
    )
    argument = f"{heading}={values[0]}"
    argument = f'"{argument}"' if " " in argument else argument
    return (
        f"The rows differ in '{heading}', which holds {listed}. Keep one kind, as with "
        f"where = {{ {as_toml} }} (--where {argument})"
    )
