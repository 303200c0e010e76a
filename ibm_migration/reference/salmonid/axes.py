"""The named axes of the projection's arrays, and helpers that address them by name.

Every array has all nine axes, in this order, with a length of 1 where it does not vary. Any two
arrays therefore broadcast against each other, and no axis is ever counted by hand.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

(
    PATH,  # migrant, then resident
    YEAR,  # usually the years spent on the path, from the first
    SEX,
    ORIGIN,  # wild, then each hatchery
    COPY,  # copies of the stock projected together; see `reference.infinite_stock_limit`
    SITE,
    LENGTH,  # points of the length grid; see `length_grid`
    GENOTYPE,  # at the major genes
    SLOT,  # a class's number, ages and breeding values; see `class_state`
) = _AXES = range(9)
MIGRANT, RESIDENT = 0, 1
FEMALE, MALE = 0, 1
WILD, HATCHERY_BORN = 0, slice(1, None)


def on_axes(values: np.ndarray | Sequence[float], *axes: int) -> np.ndarray:
    """Return a nine-axis view of an ordinary array whose dimensions are the given `axes`.

    For example, a table of rates by river and sex has the axes `SITE` and `SEX`.
    """
    order, places = _order_and_index(axes)
    return np.asarray(values).transpose(order)[places]


def rate_on_axes(rates: Mapping[str, np.ndarray], key: str, *axes: int) -> np.ndarray:
    """Return the rate `key` as a nine-axis array.

    `axes` are those that the rate has within one river, and `SITE` is added to them. A rate that
    differs among replicates that are projected together also has a leading `COPY` axis.
    """
    values = rates[key]
    return (
        on_axes(values, SITE, *axes)
        if values.ndim == 1 + len(axes)
        else on_axes(values, COPY, SITE, *axes)
    )


@cache
def _order_and_index(axes: tuple[int, ...]) -> tuple[list[int], tuple[slice | None, ...]]:
    """Return the transposition and the index that put dimensions at these axes."""
    order = sorted(range(len(axes)), key=axes.__getitem__)
    return order, tuple(slice(None) if axis in axes else None for axis in _AXES)


def to_plain_array(values: np.ndarray, *axes: int) -> np.ndarray:
    """Return an ordinary array with only the given `axes`, which must be in ascending order.

    All other axes must have a length of 1.
    """
    return values.reshape([values.shape[axis] for axis in axes])


def zeros(lengths: dict[int, int]) -> np.ndarray:
    """Return a nine-axis array of zeros, with these lengths by axis and 1 along the others."""
    return np.zeros([lengths.get(axis, 1) for axis in _AXES])


def sum_over(values: np.ndarray, *axes: int) -> np.ndarray:
    """Sum over the given axes, and keep each of them with a length of 1."""
    return np.add.reduce(values, axes, keepdims=True)


def pick(values: np.ndarray, axis: int, which: int | slice) -> np.ndarray:
    """Return one index or a slice along an axis, keeping all nine axes.

    The result is a view, so writing to it changes `values`.
    """
    if not isinstance(which, slice):
        which = slice(which, which + 1 or None)
    return values[(slice(None),) * axis + (which,)]


def join(arrays: Sequence[np.ndarray], axis: int) -> np.ndarray:
    return np.concatenate(arrays, axis=axis)


def join_broadcast(values: np.ndarray, more: np.ndarray, axis: int) -> np.ndarray:
    """Concatenate two arrays along `axis`, after broadcasting them along all other axes."""
    shape = np.maximum(values.shape, more.shape)
    parts = []
    for part in (values, more):
        shape[axis] = part.shape[axis]
        parts.append(np.broadcast_to(part, shape))
    return join(parts, axis)


def wild(values: np.ndarray) -> np.ndarray:
    """Return a view of the wild-born part of an array."""
    return pick(values, ORIGIN, WILD)
