"""The axes of the projection's arrays, by name.

Every array has all nine, in this order, with a length of 1 where it does not vary. So any two
broadcast against each other, and no axis is ever counted by hand.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

(
    PATH,  # migrant, then resident
    YEAR,  # on the path, from the first
    SEX,
    ORIGIN,  # wild, then each hatchery
    COPY,  # of the whole stock; see `reference.infinite_stock_limit`
    SITE,
    LENGTH,  # see `lengths`
    GENOTYPE,  # at the major genes
    SLOT,  # what is known of a class; see `makeup`
) = _AXES = range(9)
MIGRANT, RESIDENT = 0, 1
FEMALE, MALE = 0, 1
WILD, HATCHERY_BORN = 0, slice(1, None)


def along(values: np.ndarray | Sequence[float], *axes: int) -> np.ndarray:
    """A plain array whose dimensions are these axes, such as a rate by `SITE` and `SEX`."""
    order, places = _placing(axes)
    return np.asarray(values).transpose(order)[places]


def rate(rates: Mapping[str, np.ndarray], key: str, *axes: int) -> np.ndarray:
    """`axes` are those that it has in one river. Replicates projected together add one in front."""
    values = rates[key]
    return (
        along(values, SITE, *axes)
        if values.ndim == 1 + len(axes)
        else along(values, COPY, SITE, *axes)
    )


@cache
def _placing(axes: tuple[int, ...]) -> tuple[list[int], tuple[slice | None, ...]]:
    order = sorted(range(len(axes)), key=axes.__getitem__)
    return order, tuple(slice(None) if axis in axes else None for axis in _AXES)


def plain(values: np.ndarray, *axes: int) -> np.ndarray:
    """The reverse of `along`, for axes in their order. All others must have a length of 1."""
    return values.reshape([values.shape[axis] for axis in axes])


def zeros(lengths: dict[int, int]) -> np.ndarray:
    return np.zeros([lengths.get(axis, 1) for axis in _AXES])


def total(values: np.ndarray, *axes: int) -> np.ndarray:
    return np.add.reduce(values, axes, keepdims=True)


def pick(values: np.ndarray, axis: int, which: int | slice) -> np.ndarray:
    """A view, so that writing to it changes `values`."""
    if not isinstance(which, slice):
        which = slice(which, which + 1 or None)
    return values[(slice(None),) * axis + (which,)]


def join(arrays: Sequence[np.ndarray], axis: int) -> np.ndarray:
    return np.concatenate(arrays, axis=axis)


def extended(values: np.ndarray, more: np.ndarray, axis: int) -> np.ndarray:
    """Like `join`, for two arrays that only broadcast along the other axes."""
    shape = np.maximum(values.shape, more.shape)
    parts = []
    for part in (values, more):
        shape[axis] = part.shape[axis]
        parts.append(np.broadcast_to(part, shape))
    return join(parts, axis)


def wild(values: np.ndarray) -> np.ndarray:
    return pick(values, ORIGIN, WILD)
