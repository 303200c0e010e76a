"""The ranges, written LOW:HIGH, from which a study draws the values of scenario keys."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ibm_migration.scenario.dotted_keys import parse_value, split_key
from ibm_migration.scenario.options import Changed
from ibm_migration.support.errors import InputError

# Each key has its low end, its high end, and whether it takes only whole numbers.
Ranges = dict[str, tuple[float, float, bool]]


def read_ranges(vary: Mapping[str, Any], changed: Changed) -> Ranges:
    """Parse each key's range, and check that the scenario accepts both of its ends."""
    ranges: Ranges = {}
    for given, span in vary.items():
        key = ".".join(split_key(given))
        ends = (
            list(map(parse_value, span.split(":")))
            if isinstance(span, str)
            else list(np.ravel(span).tolist())
        )
        numbers = all(isinstance(end, int | float) and math.isfinite(end) for end in ends)
        if not (len(ends) == 2 and numbers and ends[0] < ends[1]):
            raise InputError(f"{key}: '{span}' must be LOW:HIGH, two numbers with the lower first")
        if key in ranges or key in (*changed({}).BOOKKEEPING - {"years", "burn_in"}, "model"):
            raise InputError(f"vary: {key} cannot be varied, or is given twice")
        for end in ends:
            changed({key: end})
        ranges[key] = (
            ends[0],
            ends[1],
            ends[1] - ends[0] >= 1 and _refuses_fractions(key, ends[0], changed),
        )
    if not ranges:
        raise InputError("vary: name at least one key")
    return ranges


def format_ranges(ranges: Ranges) -> dict[str, str]:
    """Write each range as LOW:HIGH."""
    return {key: f"{low:.12g}:{high:.12g}" for key, (low, high, _) in ranges.items()}


def _refuses_fractions(key: str, low: float, changed: Changed) -> bool:
    """Return whether the key takes only whole numbers, by trying the value low + 0.5."""
    try:
        changed({key: low + 0.5})
    except InputError:
        return True
    return False
