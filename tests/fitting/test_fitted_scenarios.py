"""What a fitted scenario needs, what it can be asked, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from brood_tables import broods, fitted
from helpers import CASES
from pytest import approx

import ibm_migration as ibm
from ibm_migration.analysis.extinction_risk import FEWEST_AT_THRESHOLD
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.loader import load_checked
from ibm_migration.scenario.options import resolve_option
from ibm_migration.scenario.shared_settings import Option
from ibm_migration.study.replicate import Method, simulate

HATCHERY = {"broodstock": 40, "survival": 0.8, "smolts": 40_000}


@pytest.fixture(scope="module")
def one_river():
    return ibm.fit("example").scenario


@pytest.fixture(scope="module")
def two_rivers():
    return ibm.fit(CASES / "defaults/big-and-small.csv").scenario


def under(baseline, **option):
    option = Option(name="option", **option)
    return resolve_option(baseline, option, lambda more: ibm.load(baseline, more)).scenario


def test_without_ages_there_is_a_curve_but_no_scenario_and_no_harvest_rate(tmp_path):
    coho = CASES / "defaults/coho.csv"
    aged = ibm.fit(coho, age=3, out=tmp_path, report=False)
    assert aged.scenario.harvest[0].rate == approx(0.5, abs=0.01)
    found = ibm.fit(coho, out=tmp_path, report=False, overwrite=True)
    pd.testing.assert_frame_equal(found.rivers, aged.rivers)
    assert not (tmp_path / "scenario.toml").exists() and found.status["harvest_rate"].isna().all()
    river = found.as_dict()["rivers"][0]
    assert river["harvest_rate_now"] is None and not river["ages"] and not found.hindcasts
    with pytest.raises(ibm.InputError, match="--age"):
        _ = found.scenario


def test_a_failed_brood_is_not_dropped_from_the_fit(tmp_path):
    table = broods(np.random.default_rng(1))
    table.loc[10, "recruits"] = 0
    with pytest.raises(ibm.InputError, match="brood of 1970"):
        fitted(tmp_path, table, age=4)


@pytest.mark.parametrize("alpha", [0.7, 3])
def test_a_stock_without_an_s_gen_takes_its_threshold_from_the_record(tmp_path, alpha):
    rng = np.random.default_rng(1)
    table = broods(rng)
    growth = rng.normal(0, 0.3, 40) + table["spawners"] * (1e-6 if alpha > 1 else -5e-5)
    table["recruits"] = alpha * table["spawners"] * np.exp(growth)
    found = fitted(tmp_path, table, age=4)
    assert not found.rivers["s_gen"][0] >= 1 and np.isnan(found.rivers["s_msy"][0]) == (alpha > 1)
    lowest = table["spawners"].rolling(4).mean().min()
    assert found.scenario.quasi_extinction == approx(lowest, abs=1)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"hatcheries": [HATCHERY]}, "hatcheries.0"),
        ({"hatcheries": [HATCHERY], "migrant.survival.0": 0.9}, "hatcheries.0"),
        ({"introductions": [{"year": 2027, "count": 10_000}]}, "introductions.0"),
        ({"migrant.survival.0": 0.05}, "migrant.survival.0"),
        ({"fry.survival": 0.1}, "fry.survival"),
    ],
)
def test_what_the_lumped_life_cycle_would_make_absurd_is_refused(one_river, changes, key):
    for attempt in (
        lambda: ibm.compare(one_river, set={"options": [{"name": "a", "set": changes}]}),
        lambda: ibm.run(one_river, set=changes),
        lambda: ibm.run(CASES / "defaults/fitted-by-1.0.0.toml", set=changes),
        lambda: ibm.predict(one_river, set=changes),
    ):
        with pytest.raises(ibm.InputError, match=f"{key}: "):
            attempt()
    ibm.load(one_river, changes)  # A stored study with these settings still opens.


def test_the_ways_out_of_those_refusals_give_the_right_fish(one_river):
    def spawners(scenario):
        return project(scenario)["spawners"][-1, 0]

    usual, split = spawners(one_river), {"migrant.survival.0": 0.05}
    split["fry.survival"] = 20 * one_river.fry.survival
    assert spawners(load_checked(one_river, split)) == approx(usual, rel=1e-6)
    assert spawners(under(one_river, times={"migrant.survival.0": 0.05})) < 0.001 * usual
    hatchery = HATCHERY | {"set": {"migrant.survival.0": 0.005}}
    assert 0 < spawners(under(one_river, set={"hatcheries": [hatchery]})) - usual < 200


def test_a_key_that_every_river_overrides_is_refused_wherever_it_is_typed(two_rivers):
    for key, value in {"fry.survival": 0.002, "migrant.maturity.1": 0.5}.items():
        for attempt in (
            lambda changes: under(two_rivers, set=changes),
            lambda changes: ibm.run(two_rivers, set=changes),
            lambda changes: ibm.sweep(two_rivers, vary={k: [v] for k, v in changes.items()}),
            lambda changes: ibm.sensitivity(two_rivers, vary=dict.fromkeys(changes, "0.002:0.003")),
        ):
            with pytest.raises(ibm.InputError, match=f"rivers.0.set.{key}"):
                attempt({key: value})
    halved = under(two_rivers, times={"fry.survival": 0.5}).typed_rates["fry.survival"]
    assert halved == approx(two_rivers.typed_rates["fry.survival"] / 2)


def test_a_river_that_keeps_its_own_value_is_named(two_rivers):
    scenario = load_checked(two_rivers, {"rivers.0.set": {}, "fry.survival": 0.002})
    assert scenario.typed_rates["fry.survival"][0] == 0.002
    assert "Small" in scenario.how_read and "Big" not in scenario.how_read


def test_a_factor_for_one_sex_reaches_a_river_that_sets_both(one_river):
    scenario = ibm.load(one_river, {"rivers.0.set": {"migrant.survival.0": 0.8}})
    rates = under(scenario, times={"migrant.survival.female.0": 0.5}).typed_rates
    assert rates["migrant.survival"][0, :, 0] == approx([0.4, 0.8])


def test_a_key_that_a_posterior_draw_would_replace_is_refused(one_river):
    drawn = ibm.load(one_river, {"posterior": {"migrant.survival.0": [0.7, 0.8]}})
    with pytest.raises(ibm.InputError, match="posterior"):
        load_checked(drawn, {"migrant.survival.female.0": 0.5})
    assert load_checked(drawn, {"migrant.survival.1": 0.5}).posterior == drawn.posterior
    assert not load_checked(drawn, {"migrant.survival.0": 0.5}).posterior


def test_a_small_river_is_simulated_whole_beside_a_part_of_a_large_one(two_rivers):
    assert two_rivers.fractions == approx([0.05, 1])
    assert two_rivers.quasi_extinction_in(0) * 0.05 > FEWEST_AT_THRESHOLD
    with pytest.raises(ibm.InputError, match="scale_by_river"):
        ibm.load(two_rivers, {"straying.rate": 0.01})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"harvest": [{"escapement": 200}]},
        {"harvest": [{"place": "coast", "escapement": 700_000}]},
        {"harvest": [{"rule": [[0, 0], [1000, 0.6]]}]},
        {
            "hatcheries": [
                {"river": "Small", "from_year": 2026, "set": {"migrant.survival.0": 0.02}}
                | HATCHERY
            ]
        },
    ],
)
def test_counts_are_of_real_fish_at_each_rivers_own_scale(two_rivers, changes):
    scenario = ibm.load(two_rivers, changes | {"years": 8, "seed": 1})
    history = simulate(scenario, 0, Method())
    projected = project(scenario, history.schedule)
    for name in ("spawners", "catch"):
        simulated = history.series[name][1:].mean(axis=0)
        assert simulated == approx(projected[name][1:].mean(axis=0), rel=0.15)
