"""Drawing a father for each spawning female, in proportion to weight."""

import numpy as np

from ibm_migration.machinery.compiling import compile_cached


@compile_cached
def choose_mates(
    fish: np.ndarray, spawning: int, other_path: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of mothers and fathers. `other_path` weighs males of the path that is not hers, by site.

    Males are pooled by site and path. A guide table says where in a pool to start looking.
    """
    pools = 2 * len(other_path)
    females, found = np.empty(len(draws) + 1, np.int64), 0
    suitors, males = np.empty(len(fish) + 1, np.int32), 0
    for row in range(len(fish)):  # without branches on sex, which the CPU could not predict
        if fish[row].status & spawning:
            females[found], suitors[males] = row, row
            found += 1 - fish[row].sex
            males += fish[row].sex
    ends = np.zeros(pools + 1, np.int64)
    for row in suitors[:males]:
        ends[2 * fish[row].site + fish[row].morph + 1] += 1
    starts = np.cumsum(ends)
    ends = starts[:-1].copy()
    grouped, reach, totals = np.empty(males, np.int32), np.empty(males), np.zeros(pools)
    for row in suitors[:males]:
        pool = 2 * fish[row].site + fish[row].morph
        totals[pool] += fish[row].weight
        grouped[ends[pool]], reach[ends[pool]] = row, totals[pool]
        ends[pool] += 1
    guide = np.empty(males, np.int32)
    for pool in range(pools):
        at, size = starts[pool], ends[pool] - starts[pool]
        for piece in range(size):
            while at < ends[pool] - 1 and reach[at] <= totals[pool] * (piece / size):
                at += 1
            guide[starts[pool] + piece] = at
    fathers, mated = np.empty(found, np.int64), 0
    for index in range(found):
        mother = fish[females[index]]
        pool = 2 * mother.site + mother.morph
        own, weight = totals[pool], other_path[mother.site]
        draw = draws[index] * (own + weight * totals[pool ^ 1])
        if draw >= own:
            if not weight * totals[pool ^ 1] > 0:
                continue
            pool, draw = pool ^ 1, (draw - own) / weight
        size = ends[pool] - starts[pool]
        at = guide[starts[pool] + min(int(draw / totals[pool] * size), size - 1)]
        while at < ends[pool] - 1 and reach[at] <= draw:
            at += 1
        females[mated], fathers[mated] = females[index], grouped[at]
        mated += 1
    return females[:mated], fathers[:mated]
