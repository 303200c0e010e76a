"""Drawing a father for each spawning female, in proportion to weight."""

from functools import partial

import numpy as np

from ibm_migration.machinery.compiling import compile_cached


@partial(compile_cached, error_model="numpy")
def choose_mates(
    fish: np.ndarray, spawning: int, other_path: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of mothers and fathers. `other_path` weighs males of the path that is not hers, by site.

    Males are pooled by site and path. Where they weigh alike a draw points straight at one.
    Elsewhere a guide table says where in the pool to start looking.
    """
    pools = 2 * len(other_path)
    # By sex, so that no branch depends on it. The fish themselves are read only once.
    rows, pool_of = np.empty((2, len(fish) + 1), np.uint32), np.empty((2, len(fish) + 1), np.uint16)
    weights, females, males = np.empty(len(fish) + 1, np.float32), np.uint64(0), np.uint64(0)
    for row in range(len(fish)):
        one = fish[row]
        spawns = np.uint64(one.status & spawning != 0)
        rows[0, females] = rows[1, males] = row
        pool_of[0, females] = pool_of[1, males] = 2 * one.site + one.morph
        weights[males] = one.weight
        males += spawns & np.uint64(one.sex)
        females += spawns & ~np.uint64(one.sex)
    sizes, typical = np.zeros(pools, np.int64), np.zeros(pools, np.float32)
    for male in range(males):
        sizes[pool_of[1, male]] += 1
        typical[pool_of[1, male]] = weights[male]
    starts = np.cumsum(sizes) - sizes
    ends, grouped, are_alike = starts.copy(), np.empty(males, np.uint32), True
    for male in range(males):
        pool = pool_of[1, male]
        grouped[np.uint64(ends[pool])] = male
        ends[pool] += 1
        are_alike &= weights[male] == typical[pool]
    totals = sizes * typical.astype(np.float64)
    searched = 0 if are_alike else np.int64(males)
    reach, guide = np.empty(searched), np.empty(searched, np.int64)
    for pool in range(0 if are_alike else pools):
        total, at = 0.0, starts[pool]
        for place in range(starts[pool], ends[pool]):
            reach[place] = total = total + weights[grouped[place]]
        totals[pool] = total
        for piece in range(sizes[pool]):
            while at < ends[pool] - 1 and reach[at] <= total * (piece / sizes[pool]):
                at += 1
            guide[starts[pool] + piece] = at
    mothers, fathers, mated = np.empty(females, np.uint32), np.empty(females, np.uint32), 0
    for index in range(females):
        hers = np.int64(pool_of[0, index])
        own, others = totals[hers], other_path[hers // 2] * totals[hers ^ 1]
        draw = draws[index] * (own + others)
        crosses = draw >= own
        pool, span = hers ^ crosses, others if crosses else own
        if span > 0:
            share = (draw - own * crosses) / span
            at = starts[pool] + min(int(share * sizes[pool]), sizes[pool] - 1)
            if not are_alike:
                at = guide[at]
                while at < ends[pool] - 1 and reach[at] <= share * totals[pool]:
                    at += 1
            mothers[mated], fathers[mated] = rows[0, index], rows[1, grouped[at]]
            mated += 1
    return mothers[:mated], fathers[:mated]
