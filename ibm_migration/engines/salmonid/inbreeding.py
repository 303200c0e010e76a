"""Wright's inbreeding coefficient F of every fish in a pedigree.

Fish whose parents are unknown are taken to be unrelated and not inbred. Two exact methods are used,
because each would take hours on the pedigrees that suit the other:

- The tabular method keeps the relationships among the parents that are breeding. Its time grows
  with the square of their number, but only in proportion to the generations.
- Meuwissen and Luo's (1992) method traces each family's ancestors. It suits a very large stock, as
  long as the generations are few.
"""

import numpy as np

from ibm_migration.machinery.numba_internals import compile_cached

_MOST_PARENTS_AT_ONCE = 10_000  # Their table takes 400 MB in single precision.
_MOST_IN_DOUBLE_PRECISION = 4_000
_BLOCK = 256  # new parents that are added to the table at once
MOST_ANCESTORS = 1_500_000_000  # visited in all families together, which takes about half a minute


def inbreeding_coefficients(
    mothers: np.ndarray, fathers: np.ndarray, birth_years: np.ndarray
) -> np.ndarray:
    """Return each fish's F, or NaN for the later fish of a pedigree that is too large.

    `mothers` and `fathers` give rows, and are both −1 where the parents are unknown.
    """
    cohorts = birth_years - birth_years.min()
    last_child = np.full(len(mothers), -1)
    for parents in (mothers, fathers):
        np.maximum.at(last_child, parents[parents >= 0], cohorts[parents >= 0])
    is_a_parent = last_child >= 0
    size = cohorts.max() + 2
    changes = np.bincount(cohorts[is_a_parent], None, size) - np.bincount(
        last_child[is_a_parent] + 1, None, size
    )
    if (width := changes.cumsum().max()) <= _MOST_PARENTS_AT_ONCE:
        return by_table(mothers, fathers, cohorts, last_child, width)
    return by_ancestors(mothers, fathers, cohorts)


def by_table(
    mothers: np.ndarray,
    fathers: np.ndarray,
    cohorts: np.ndarray,
    last_child: np.ndarray,
    width: int,
) -> np.ndarray:
    """Return F by the tabular method. A parent has a place in the table until its last child."""
    precision = np.float64 if width <= _MOST_IN_DOUBLE_PRECISION else np.float32
    related = np.zeros((width + 1, width + 1), precision)  # Place 0 stands for an unknown parent.
    free, leaving = list(range(width, 0, -1)), dict[int, list[int]]()
    inbreeding, place = np.zeros(len(mothers)), np.zeros(len(mothers) + 1, int)
    order = np.argsort(cohorts, kind="stable")
    for cohort, born in enumerate(np.split(order, np.bincount(cohorts).cumsum()[:-1])):
        inbreeding[born] = related[place[mothers[born]], place[fathers[born]]] / 2
        parents = born[last_child[born] >= 0]
        for new in np.split(parents, range(_BLOCK, len(parents), _BLOCK)):
            own = place[new] = np.array([free.pop() for _ in new], int)
            mother, father = place[mothers[new]], place[fathers[new]]
            rows = (related[mother] + related[father]) / 2
            rows[:, own] = (rows[:, mother] + rows[:, father]) / 2
            rows[np.arange(len(own)), own] = 1 + inbreeding[new]
            related[own], related[:, own] = rows, rows.T
            for one, last in zip(own.tolist(), last_child[new].tolist(), strict=True):
                leaving.setdefault(last, []).append(one)
        free += leaving.pop(cohort, [])
    return inbreeding


def by_ancestors(mothers: np.ndarray, fathers: np.ndarray, cohorts: np.ndarray) -> np.ndarray:
    """Return F by Meuwissen and Luo's method, once for each family of full siblings."""
    order = np.lexsort((fathers, mothers, cohorts))
    return _trace_families(order, mothers, fathers, cohorts, MOST_ANCESTORS)


@compile_cached
def _trace_families(
    order: np.ndarray, mothers: np.ndarray, fathers: np.ndarray, cohorts: np.ndarray, most: int
) -> np.ndarray:
    """Return F = Σ (mother's share × father's share × Mendelian variance) / 2 over all ancestors.

    A share is the part of a parent's genes that comes from the ancestor. The ancestors wait in a
    linked list for each cohort, so that the youngest are handled first without any sorting.
    """
    inbreeding, variances = np.full(len(order), np.nan), np.ones(len(order))
    shares, following = np.zeros((len(order), 2)), np.zeros(len(order), np.int64)
    waiting, previous = np.full(cohorts.max() + 1, -1), -1
    for fish in order:
        mother, father = mothers[fish], fathers[fish]
        if mother < 0:
            inbreeding[fish] = 0
            continue
        variances[fish] = 0.5 - (inbreeding[mother] + inbreeding[father]) / 4
        if previous >= 0 and mothers[previous] == mother and fathers[previous] == father:
            inbreeding[fish] = inbreeding[previous]
            continue
        if most < 0:
            continue
        previous, relationship = fish, 0.0
        for side, parent in enumerate((mother, father)):
            following[parent], waiting[cohorts[parent]] = waiting[cohorts[parent]], parent
            shares[parent, side] = 1
        for cohort in range(cohorts[fish] - 1, -1, -1):
            while waiting[cohort] >= 0:
                ancestor = waiting[cohort]
                waiting[cohort], most = following[ancestor], most - 1
                maternal, paternal = shares[ancestor, 0], shares[ancestor, 1]
                shares[ancestor, 0] = shares[ancestor, 1] = 0
                relationship += maternal * paternal * variances[ancestor]
                for parent in (mothers[ancestor], fathers[ancestor]):
                    if parent >= 0:
                        if shares[parent, 0] == shares[parent, 1] == 0:
                            following[parent] = waiting[cohorts[parent]]
                            waiting[cohorts[parent]] = parent
                        shares[parent, 0] += maternal / 2
                        shares[parent, 1] += paternal / 2
        inbreeding[fish] = relationship / 2
    return inbreeding
