"""Drawing a father for each mother from a pool, in proportion to weight.

Numba checks its cache against this file alone, so nothing here calls a rule from another.
"""

from functools import partial

import numpy as np
from numba.extending import register_jitable

from ibm_migration.machinery.compiler import compile_cached
from ibm_migration.machinery.inline_options import INLINED

_inlined = register_jitable(**INLINED)


@_inlined
def _running_sum(values: np.ndarray) -> np.ndarray:
    """With `np.cumsum`, loading the cached code would import SciPy's linear algebra."""
    sums = values.copy()
    for index in range(1, len(sums)):
        sums[index] += sums[index - 1]
    return sums


@_inlined
def _guide_to(reach: np.ndarray) -> np.ndarray:
    """Where to start looking in cumulative weights, for each of as many equal slices of them."""
    size, found = len(reach), 0
    guide = np.empty(size, np.int64)
    for piece in range(size):
        while found < size - 1 and reach[found] <= reach[-1] * (piece / size):
            found += 1
        guide[piece] = found
    return guide


@_inlined
def _find(share: float, reach: np.ndarray, guide: np.ndarray) -> int:
    """The member in whose weight this share of the whole falls."""
    found = guide[min(int(share * len(reach)), len(reach) - 1)]
    while found < len(reach) - 1 and reach[found] <= reach[-1] * share:
        found += 1
    return found


@compile_cached
def choose_fathers(
    pools: np.ndarray, pool_count: int, weights: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """Where spawners stand in for males: for each, a member of her own pool. No weights: alike."""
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
        reach = _running_sum(weights[members])
        if len(members) and reach[-1] > 0:
            guide = _guide_to(reach)
            for mother in members:
                fathers[mother] = members[_find(draws[mother], reach, guide)]
    return fathers


def choose_mates(
    fish: np.ndarray, spawning: int, counts: np.ndarray, other_path: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of mothers and fathers, among the fish whose status has a flag of `spawning`.

    `counts` has these by sex, site and path; mature parr are migrants. `other_path` weighs males
    of the path that is not hers, by site.
    """
    sizes = counts.ravel()
    ends = sizes.cumsum()
    rows, weights = np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.float32)
    _sort_spawners(fish, spawning, (ends - sizes).astype(np.uint32), rows, weights)
    with np.errstate(all="ignore"):  # under NUMBA_DISABLE_JIT, NumPy would warn of wrapped sums
        return _match(rows, weights, sizes, ends, other_path, seed)


@partial(compile_cached, error_model="numpy")
def _match(
    rows: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    ends: np.ndarray,
    other_path: np.ndarray,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """It sees no fish, and so is compiled only once for all sizes of genome."""
    sites = len(other_path)
    draws = _uniforms(seed, ends[2 * sites - 1])
    mothers, fathers, mated = rows[: len(draws)], np.empty(len(draws), np.uint32), 0
    for site in range(sites):
        pool = 2 * (sites + site)
        males = slice(ends[pool] - sizes[pool], ends[pool + 1])
        for path in range(2):
            end = ends[2 * site + path]
            females = slice(end - sizes[2 * site + path], end)
            same = np.float64(1)  # with a plain float, uncompiled sums would be in single precision
            factors = (other_path[site], same) if path else (same, other_path[site])
            chosen = fathers[mated : mated + sizes[2 * site + path]]
            if _choose(rows[males], weights[males], sizes[pool], factors, draws[females], chosen):
                for index in range(len(chosen) if mated < females.start else 0):
                    mothers[mated + index] = mothers[females.start + index]
                mated += len(chosen)
    return mothers[:mated], fathers[:mated]


@_inlined
def _uniforms(seed: int, count: int) -> np.ndarray:
    """SplitMix64 (Steele et al. 2014), whose draws do not wait for one another."""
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
    """Fills rows and weights. Spawners are older than fry, so the search ends well before these."""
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
def _choose(
    males: np.ndarray,
    weights: np.ndarray,
    migrants: int,
    factors: tuple[float, float],
    draws: np.ndarray,
    fathers: np.ndarray,
) -> bool:
    """Fill `fathers`, unless no male has weight. The first males are migrants."""
    if len(males) == 0 or len(draws) == 0:
        return False
    if _are_alike(weights[:migrants]) and _are_alike(weights[migrants:]):
        each = factors[0] * weights[0], factors[1] * weights[-1]
        return _point(males, migrants, each, draws, fathers)
    reach, total = np.empty(len(males)), 0.0
    for male in range(len(males)):
        reach[male] = total = total + weights[male] * (
            factors[1] if male >= migrants else factors[0]
        )
    guide = _guide_to(reach)
    for index in range(len(draws)):
        fathers[index] = males[_find(draws[index], reach, guide)]
    return total > 0


@_inlined
def _are_alike(weights: np.ndarray) -> bool:
    unlike = 0
    for index in range(len(weights)):
        unlike += weights[index] != weights[0]
    return unlike == 0


@_inlined
def _point(
    males: np.ndarray,
    migrants: int,
    each: tuple[float, float],
    draws: np.ndarray,
    fathers: np.ndarray,
) -> bool:
    """Where a path's males weigh alike, a draw points straight at one."""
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
