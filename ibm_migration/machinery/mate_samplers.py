"""Draws of a father for each mother from a pool of males, in proportion to weights.

Numba checks its cache against this file alone, so nothing here calls a rule from another file.
"""

from functools import partial

import numpy as np
from numba.extending import register_jitable

from ibm_migration.machinery.numba_internals import INLINED, compile_cached

_inlined = register_jitable(**INLINED)


@_inlined
def _running_sum(values: np.ndarray) -> np.ndarray:
    """Return the cumulative sum.

    With `np.cumsum`, loading the cached code would import SciPy's linear algebra.
    """
    sums = values.copy()
    for index in range(1, len(sums)):
        sums[index] += sums[index - 1]
    return sums


@_inlined
def _guide_table(reach: np.ndarray) -> np.ndarray:
    """Return a guide table that speeds up searches in the cumulative weights `reach`.

    The total weight is cut into equal slices, and the table has the index at which each begins.
    """
    size, found = len(reach), 0
    guide = np.empty(size, np.int64)
    for piece in range(size):
        while found < size - 1 and reach[found] <= reach[-1] * (piece / size):
            found += 1
        guide[piece] = found
    return guide


@_inlined
def _find_by_weight(share: float, reach: np.ndarray, guide: np.ndarray) -> int:
    """Return the first index whose cumulative weight exceeds this share of the total."""
    found = guide[min(int(share * len(reach)), len(reach) - 1)]
    while found < len(reach) - 1 and reach[found] <= reach[-1] * share:
        found += 1
    return found


@compile_cached
def choose_fathers(
    pools: np.ndarray, pool_count: int, weights: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """Return the index of a father for each spawner, in models where females stand in for males.

    He is drawn from her own pool, which includes herself, with one uniform number from `draws`. If
    `weights` is empty, all members of the pool are equally likely.
    """
    fathers = np.arange(len(pools))
    sizes = np.zeros(pool_count, np.int64)
    for pool in pools:
        sizes[pool] += 1
    ends = _running_sum(sizes)
    starts = ends.copy()
    grouped = np.empty(len(pools), np.int64)
    for spawner in range(len(pools)):
        starts[pools[spawner]] -= 1
        grouped[starts[pools[spawner]]] = spawner
    for pool in range(len(ends)):
        members = grouped[starts[pool] : ends[pool]]
        if len(weights) == 0:
            for mother in members:
                fathers[mother] = members[min(int(draws[mother] * len(members)), len(members) - 1)]
            continue
        cumulative = _running_sum(weights[members])
        if len(members) and cumulative[-1] > 0:
            guide = _guide_table(cumulative)
            for mother in members:
                fathers[mother] = members[_find_by_weight(draws[mother], cumulative, guide)]
    return fathers


def choose_mates(
    fish: np.ndarray, spawning: int, counts: np.ndarray, other_path: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a father for each female of the salmonid model, and return the rows of both parents.

    Spawners are the fish whose status has any flag of `spawning`. `counts` has their numbers by
    sex, site and path, with mature parr as migrants. `other_path` is each site's factor on the
    weight of males whose path differs from the female's. Females without a mate are left out.
    """
    sizes = counts.ravel()
    ends = sizes.cumsum()
    rows, weights = np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.float32)
    _sort_spawners(fish, spawning, (ends - sizes).astype(np.uint32), rows, weights)
    # Under NUMBA_DISABLE_JIT, NumPy would warn of the generator's intended integer overflow.
    with np.errstate(all="ignore"):
        return _pair_spawners(rows, weights, sizes, ends, other_path, seed)


@partial(compile_cached, error_model="numpy")
def _pair_spawners(
    rows: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    ends: np.ndarray,
    other_path: np.ndarray,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of mothers and fathers, from spawners sorted by sex, site and path.

    It takes no fish records, so it is compiled only once for all sizes of genome.
    """
    sites = len(other_path)
    draws = _uniforms(seed, ends[2 * sites - 1])
    mothers, fathers, mated = rows[: len(draws)], np.empty(len(draws), np.uint32), 0
    for site in range(sites):
        pool = 2 * (sites + site)
        males = slice(ends[pool] - sizes[pool], ends[pool + 1])
        for path in range(2):
            end = ends[2 * site + path]
            females = slice(end - sizes[2 * site + path], end)
            # With a plain float, uncompiled sums would be in single precision.
            same = np.float64(1)
            factors = (other_path[site], same) if path else (same, other_path[site])
            chosen = fathers[mated : mated + sizes[2 * site + path]]
            if _draw_fathers(
                rows[males], weights[males], sizes[pool], factors, draws[females], chosen
            ):
                for index in range(len(chosen) if mated < females.start else 0):
                    mothers[mated + index] = mothers[females.start + index]
                mated += len(chosen)
    return mothers[:mated], fathers[:mated]


@_inlined
def _uniforms(seed: int, count: int) -> np.ndarray:
    """Return uniform draws from SplitMix64 (Steele et al. 2014).

    No draw depends on the one before it, so the CPU can compute several at once.
    """
    draws = np.empty(count)
    for index in range(count):
        bits = np.uint64(seed) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        draws[index] = np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53
    return draws


@partial(compile_cached, error_model="numpy")
def _sort_spawners(
    fish: np.ndarray, spawning: int, starts: np.ndarray, rows: np.ndarray, weights: np.ndarray
) -> None:
    """Fill `rows` and `weights` with the spawners, grouped by sex, site and path.

    `starts` has each group's first position. The search stops at the last spawner, and so skips the
    many fry that are stored after it.
    """
    by_sex, row, count = np.uint64(len(starts) // 2), np.uint64(0), len(rows)
    while count and row < len(fish):
        one = fish[row]
        if one["status"] & spawning:
            pool = by_sex * one["sex"] + np.uint64(2) * one["site"] + (one["morph"] == 1)
            place = starts[pool]
            rows[place], weights[place], starts[pool] = row, one["weight"], place + 1
            count -= 1
        row += np.uint64(1)


@_inlined
def _draw_fathers(
    males: np.ndarray,
    weights: np.ndarray,
    migrants: int,
    factors: tuple[float, float],
    draws: np.ndarray,
    fathers: np.ndarray,
) -> bool:
    """Fill `fathers` with males drawn by weight, and return whether any female could mate.

    The first `migrants` males are migrants and the rest are residents. `factors` multiplies the
    weights of these two groups.
    """
    if len(males) == 0 or len(draws) == 0:
        return False
    if _are_all_equal(weights[:migrants]) and _are_all_equal(weights[migrants:]):
        each = factors[0] * weights[0], factors[1] * weights[-1]
        return _draw_with_equal_weights(males, migrants, each, draws, fathers)
    cumulative, total = np.empty(len(males)), 0.0
    for male in range(len(males)):
        cumulative[male] = total = total + weights[male] * (
            factors[1] if male >= migrants else factors[0]
        )
    guide = _guide_table(cumulative)
    for index in range(len(draws)):
        fathers[index] = males[_find_by_weight(draws[index], cumulative, guide)]
    return total > 0


@_inlined
def _are_all_equal(weights: np.ndarray) -> bool:
    unlike = 0
    for index in range(len(weights)):
        unlike += weights[index] != weights[0]
    return unlike == 0


@_inlined
def _draw_with_equal_weights(
    males: np.ndarray,
    migrants: int,
    each: tuple[float, float],
    draws: np.ndarray,
    fathers: np.ndarray,
) -> bool:
    """Fill `fathers` without a search, where all males of a path have the same weight.

    `each` has that weight for migrants and for residents. Return whether the total is positive.
    """
    first = each[0] * migrants
    total = first + each[1] * (len(males) - migrants)
    if total <= 0:
        return False
    split, steps = first / total, (total / each[0], total / each[1])
    for index in range(len(draws)):
        draw = draws[index]
        place = draw * steps[0] if draw < split else migrants + (draw - split) * steps[1]
        fathers[index] = males[np.uint64(min(int(place), len(males) - 1))]
    return True
