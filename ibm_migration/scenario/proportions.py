"""This module rescales lists of proportions that sum to 1, such as the ages at maturity.

A user who changes one proportion means exactly that value, so the others are rescaled to make room.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ibm_migration.scenario.dotted_keys import expanded_keys, get_key

_ROUNDING = 1e-6  # a list whose sum is this close to 1 is left exactly as it is


def rescaled(shares: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    """Scale the shares that are not fixed, so that each list along the last axis sums to 1.

    A list is returned unchanged if it has no fixed share, or if no scaling could complete it.
    """
    fixed = np.where(is_fixed, shares, 0).sum(axis=-1, keepdims=True)
    others = np.where(is_fixed, 0, shares).sum(axis=-1, keepdims=True)
    is_needed = is_fixed.any(axis=-1, keepdims=True) & (np.abs(fixed + others - 1) > _ROUNDING)
    is_possible = (others > 0) & (fixed <= 1 + _ROUNDING)
    factor = np.divide(
        np.maximum(1 - fixed, 0), others, out=np.ones_like(fixed), where=is_needed & is_possible
    )
    return np.where(is_fixed, shares, shares * factor)


def rescale_in_table(
    table: dict[str, Any], changed_keys: Iterable[str], share_keys: tuple[str, ...]
) -> None:
    """Complete, in place, each list of shares in which `changed_keys` have set single entries."""
    changed_positions: dict[str, list[int]] = {}
    for given in changed_keys:
        for key in expanded_keys(table, given) if any(map(given.count, share_keys)) else ():
            list_key, _, position = key.rpartition(".")
            if position.isdecimal():
                changed_positions.setdefault(list_key, []).append(int(position))
    for list_key, positions in changed_positions.items():
        # Validation names whatever is not a list of numbers here, with a better message.
        with suppress(KeyError, IndexError, TypeError, ValueError):
            shares = get_key(table, list_key)
            if all(isinstance(share, int | float) for share in shares):
                is_fixed = np.isin(range(len(shares)), positions)
                shares[:] = rescaled(np.array(shares, dtype=float), is_fixed).tolist()
