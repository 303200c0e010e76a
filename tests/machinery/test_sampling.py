"""The samplers against SciPy's distributions, and compiled against Python."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from ibm_migration.biology.salmonid.state import Fish
from ibm_migration.biology.shared_rules import reflect
from ibm_migration.engines.agents import _to_objects
from ibm_migration.machinery import sampling
from ibm_migration.machinery.mate_samplers import choose_fathers, choose_mates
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


def test_equal_weights_need_no_search():
    pools, draws = np.arange(5000, dtype=np.int32) % 3, np.random.default_rng(1).random(5000)
    searched, direct = (choose_fathers(pools, 4, w, draws) for w in (np.ones(5000), np.empty(0)))
    assert np.array_equal(searched, direct)


@pytest.mark.parametrize("old_migrants_weight", [3, 9])  # alike within a path, and not
def test_mates_come_from_the_same_river_by_weight_and_path(old_migrants_weight):
    """River 0 has no male and river 3 only weightless ones. River 2 never crosses paths."""
    rng, fish = np.random.default_rng(1), np.zeros(400_000, dtype_of(Fish))
    for name, kinds in {"site": 4, "morph": 2, "sex": 2, "stage": 2, "status": 4}.items():
        fish[name] = rng.integers(kinds, size=len(fish))
    fish["sex"][fish["site"] == 0] = 0
    fish["weight"] = np.where(fish["morph"], 1, np.where(fish["stage"], old_migrants_weight, 3))
    fish["weight"][fish["site"] == 3] = 0
    spawners, counts = fish[fish["status"] & 2 > 0], np.zeros((2, 4, 2), np.int64)
    np.add.at(counts, (spawners["sex"], spawners["site"], spawners["morph"]), 1)
    rows = choose_mates(fish, 2, counts, np.array([1, 0.5, 0, 1]), 1)
    mothers, fathers = (fish[each] for each in rows)
    assert len(set(rows[0])) == len(mothers) == counts[0, 1:3].sum()
    assert (mothers["sex"] == 0).all() and (fathers["sex"] == 1).all()
    assert (mothers["status"] & fathers["status"] & 2).all()
    assert np.array_equal(mothers["site"], fathers["site"])
    assert (mothers["morph"] == fathers["morph"])[mothers["site"] == 2].all()
    for path, factors in enumerate([(1, 0.5), (0.5, 1)]):
        hers = fathers[(mothers["site"] == 1) & (mothers["morph"] == path)]
        weights = np.repeat(factors, 2) * [3, old_migrants_weight, 1, 1]
        shares = np.bincount(2 * hers["morph"] + hers["stage"]) / len(hers)
        assert shares == pytest.approx(weights / weights.sum(), abs=0.02)
