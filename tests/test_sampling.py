"""The samplers against SciPy's distributions, and compiled against Python."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from ibm_migration.biology.inheritance import reflect
from ibm_migration.engines.agents import _to_objects
from ibm_migration.machinery import sampling
from ibm_migration.machinery.mates import choose_fathers
from ibm_migration.machinery.records import dtype_of

DRAWS = 400_000
SEEDS = np.random.SeedSequence(7)
LAW = dtype_of(type("Law", (sampling.Poisson, sampling.Binomial), {}))


def poissons(laws, rngs, mean, table_for, count):
    sampling.set_poisson_mean(laws[0], mean, table_for)
    return np.array([sampling.poisson_from(laws[0], rngs[0]) for _ in range(count)])


def binomials(laws, rngs, trials, chance, count):
    sampling.set_binomial_chance(laws[0], chance)
    return np.array([sampling.binomial_from(laws[0], trials, rngs[0]) for _ in range(count)])


def normals(laws, rngs, count):
    return np.array([sampling.normal(rngs[0]) for _ in range(count)])


COMPILED = {function: njit(function) for function in (poissons, binomials, normals)}


def draw(function, *arguments, count=DRAWS):
    compiled = COMPILED[function](
        np.zeros(1, LAW), sampling.compiled_state(SEEDS), *arguments, count
    )
    generators = [np.random.Generator(np.random.SFC64(SEEDS))]
    plain = function(_to_objects(np.zeros(1, LAW)), generators, *arguments, 200)
    assert np.array_equal(plain, compiled[:200])
    return compiled


def fits(values, law):
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 40), 1 - 1e-3, 1 - 1e-4]))
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    expected = np.diff([0, *law.cdf(edges), 1]) * len(values)
    return stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-5


@pytest.mark.parametrize("table_for", [0, 1000])
@pytest.mark.parametrize("mean", [0.02, 0.7, 9.99, 10.0, 11.0, 25.0, 250.0, 700.0, 4000.0])
def test_poisson(mean, table_for):
    assert fits(draw(poissons, mean, table_for), stats.poisson(mean))


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (25, 0.04), (250, 0.04), (8, 0.6), (1500, 0.01), (3000, 0.7)]
)
def test_binomial(trials, chance):
    assert fits(draw(binomials, trials, chance, count=100_000), stats.binom(trials, chance))


def test_certain_draws():
    assert set(draw(binomials, 17, 1.0, count=200)) == {17}
    assert set(draw(binomials, 17, 0.0, count=200)) == {0}
    assert set(draw(poissons, 0.0, 1000, count=200)) == {0}


def test_normal_tails_included():
    values = draw(normals, count=4_000_000)
    assert fits(values, stats.norm())
    assert (np.abs(values) > 3.8).mean() == pytest.approx(2 * stats.norm.sf(3.8), rel=0.2)


@pytest.mark.parametrize(("value", "folded"), [(-0.1, 0.1), (1.2, 0.8), (2.3, 0.3), (0.4, 0.4)])
def test_mutations_are_reflected(value, folded):
    assert reflect(value) == pytest.approx(folded)


def test_fathers_come_from_the_same_pool_in_proportion_to_weight():
    kinds = np.arange(120_000) % 6
    pools, weights = (kinds % 2).astype(np.int32), np.array([1.0, 5, 3, 5, 0, 10])[kinds]
    fathers = choose_fathers(pools, 2, weights, np.random.default_rng(1).random(len(kinds)))
    assert (pools[fathers] == pools).all()
    shares = np.bincount(kinds[fathers]) / 60_000
    assert shares == pytest.approx([0.25, 0.25, 0.75, 0.25, 0, 0.5], abs=0.01)
