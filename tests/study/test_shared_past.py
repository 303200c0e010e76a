"""Properties that advice must have, over random scenarios and options of all four models."""

from dataclasses import replace

import numpy as np
import pytest
import strategies
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ibm_migration as ibm
from ibm_migration.scenario.keys import get_key
from ibm_migration.scenario.options import resolve_option
from ibm_migration.scenario.shared_settings import Option
from ibm_migration.study.replicate import Method, simulate, simulate_branches

QUIET = {"jobs": 1, "progress": False}
one_of = st.sampled_from
MODELS = {
    "migration": strategies.migration,
    "lifespan": strategies.lifespan,
    "adaptation": strategies.adaptation,
    "salmonid": strategies.salmonid,
}
RATES = {
    "migration": ["migrant.survival.0", "resident.survival.1", "migrant.fertility.b"],
    "lifespan": ["lifespan.c", "lifespan.gamma"],
    "adaptation": ["adaptation.r_max", "adaptation.beta", "adaptation.tau"],
    "salmonid": ["fry.survival", "migrant.survival.0", "parr.phi", "resident.fecundity.0"],
}
# Random salmonids have genomes of several sizes, and each is compiled for itself.
each_model = pytest.mark.parametrize(
    "model", [pytest.param(one, marks=[pytest.mark.long] * (one == "salmonid")) for one in MODELS]
)


@st.composite
def stocks(draw, model):
    """A random scenario with a `today`, and perhaps with posterior draws."""
    table = draw(strategies.scenarios(years=10, models={MODELS[model]: model}))
    scenario = ibm.load(table, {"today": draw(st.integers(0, 5))})
    if draw(st.booleans()):
        key = RATES[model][0]
        value = get_key(scenario.as_table(), key)
        if not isinstance(value, dict):
            draws = {key: [value, 0.9 * value, 0.8 * value]}
            scenario = ibm.load(scenario, {"uncertain": True, "posterior": draws})
    return scenario


@st.composite
def options(draw, scenario):
    """Up to three things that a manager could do, from a random year."""
    table, rate = scenario.as_table(), draw(one_of(RATES[scenario.model]))
    noise = {"kind": draw(one_of(["noise", "drift"])), "parameter": rate, "sd": 0.4}
    actions = [
        {"harvest": []},
        {"harvest": [{"rate": 0.5}, *table["harvest"]]},
        {"environment": [noise, *table["environment"][1:]]},
        {"introductions": [{"year": 1, "every": 2, "count": 20, "trait": 0.3}]},
        {"disturbances": [{"year": 8, "survival": 0.5}]},
    ]
    if len(scenario.sites) > 1:
        matrix = (
            np.roll(np.eye(len(scenario.sites)), 1, axis=1) * 0.4
            + np.eye(len(scenario.sites)) * 0.6
        )
        actions += [{"straying": {"matrix": matrix.tolist()}}, {"rivers.0.size": 2}]
    if scenario.model == "salmonid":
        hatchery = {"river": scenario.sites[-1], "broodstock": 10, "survival": 0.3, "weir": 0.5}
        dam = {"rivers.0.passage_down": 0.5, "rivers.0.passage_up": 0.7}
        actions += [
            {"hatcheries": [hatchery | {"set": {"migrant.survival.0": 0.0}}]},
            {"hatcheries": []},
            dam if scenario.rivers else {"rivers": [{"name": "Dammed", "passage_down": 0.5}]},
            {"harvest": [{"place": "sea", "rate": 0.3, "outcome_sd": 0.3}]},
        ]
    changes = {}
    for action in draw(st.lists(one_of(actions), min_size=1, max_size=3)):
        changes |= action
    assume("rivers" not in changes or "hatcheries" not in changes)
    times = {rate: draw(one_of([0.5, 0.9]))} if draw(st.booleans()) else {}
    from_year = draw(st.none() | st.integers(scenario.today + 1, 9))
    return Option(name="option", from_year=from_year, set=changes, times=times)


def scenario_for(baseline, option):
    return resolve_option(baseline, option, lambda changes: ibm.load(baseline, changes)).scenario


def fish_of(scenario, method=None):
    try:
        return simulate(scenario, 1, method or Method()).series
    except ibm.InputError as error:
        assume("max_fish" not in str(error))
        raise


def assert_same(one, other, years=slice(None)):
    # Smolt-to-adult survival is listed under the smolt year, but depends on later years.
    later = set() if years == slice(None) else {"smolt_to_adult"}
    for name in (one.keys() & other.keys()) - later:
        np.testing.assert_array_equal(one[name][years], other[name][years], name)


@each_model
@settings(max_examples=4)
@given(data=st.data())
def test_an_option_that_changes_nothing_differs_by_exactly_zero(model, data):
    scenario = data.draw(stocks(model))
    assume(len(fish_of(scenario)["fish"]) > scenario.years)
    rate, table = data.draw(one_of(RATES[model][1:])), scenario.as_table()
    nothing = [
        {"name": "empty"},
        {"name": "times 1", "times": {RATES[model][0]: 1}, "from_year": 7},
        {"name": "the same lists", "set": {key: table[key] for key in ("harvest", "environment")}},
        {"name": "the same rate", "set": {rate: get_key(table, rate)}},
    ]
    assume(not isinstance(get_key(table, rate.rpartition(".")[0]), dict) or rate[-1] != "0")
    found = ibm.compare(scenario, {"options": nothing}, replicates=2, **QUIET)
    assert set(found.options["status"]) <= {"ok", "stopped"}
    differences = found.differences.dropna(subset="difference")
    assert len(differences) and not differences[["difference", "q05", "q95"]].any(axis=None)


@each_model
@settings(max_examples=20)
@given(data=st.data())
def test_an_option_has_the_baselines_fish_until_it_begins(model, data):
    baseline = data.draw(stocks(model))
    option = data.draw(options(baseline))
    scenario, past = scenario_for(baseline, option), fish_of(baseline)
    alone = fish_of(scenario)
    assert_same(alone, past, slice(option.from_year or baseline.today + 1))
    # Simulating the past once, and replaying the option from its file, change no fish.
    branch, trunk = simulate_branches([scenario, scenario.at_start], 1, Method())
    assert_same(branch.series, alone)
    assert_same(trunk.series, past)
    assert_same(fish_of(ibm.load(scenario.as_table())), alone)


@each_model
@settings(max_examples=3)
@given(data=st.data())
def test_both_engines_give_an_option_the_same_fish(model, data):
    baseline = data.draw(stocks(model))
    scenario = scenario_for(baseline, data.draw(options(baseline)))
    arrays, agents = fish_of(scenario), fish_of(scenario, replace(Method(), engine="agents"))
    for name in ("fish", "births", "deaths", "catch", "strays_in"):
        np.testing.assert_array_equal(arrays[name], agents[name])


@each_model
@settings(max_examples=15)
@given(data=st.data())
def test_setting_a_rate_gives_the_fish_of_a_dated_step(model, data):
    baseline = data.draw(stocks(model))
    rate, year = data.draw(one_of(RATES[model])), data.draw(st.integers(baseline.today + 1, 8))
    table = baseline.as_table()
    value = get_key(table, rate)
    value = 0.5 * (value["female"] if isinstance(value, dict) else value)
    step = {"kind": "step", "parameter": rate, "from_year": year}
    # A planned change acts on top of a value that is set, so the step is listed before it.
    planned = [step | {"value": value}, *table["environment"]]
    pairs = [
        ({"set": {rate: value}}, planned),
        ({"times": {rate: 0.5}}, [*table["environment"], step | {"factor": 0.5}]),
    ]
    for keys, environment in pairs:
        typed = scenario_for(baseline, Option(name="typed", from_year=year, **keys))
        dated = scenario_for(baseline, Option(name="dated", set={"environment": environment}))
        assert_same(fish_of(typed), fish_of(dated))
    # And the fish of a run that has the step in its own scenario.
    alone = {"environment": environment, "streams": baseline.fingerprint}
    assert_same(fish_of(typed), fish_of(ibm.load(baseline, alone)))


@st.composite
def simple_stocks(draw, model):
    """A stock that inherits nothing, and whose recruits never fall as its spawners rise.

    Returns its keys and the key of a survival. The weakest of these cannot replace themselves.
    """
    r0 = draw(one_of([0.9, 1.05, 1.15, 1.5, 3]))
    saturating = {"shape": "beverton_holt", "b": 0.003}
    morph = {"survival": [0.1, 0.5, 0], "fecundity": [0, 0, 20 * r0], "fertility": saturating}
    tables = {
        "migration": {"migrant": morph, "resident": morph, "traits": {"phi": {"initial": 0.5}}},
        "lifespan": {"lifespan": {"c": r0, "gamma": 1, "nursery": "beverton_holt"}, "scale": 300},
        # This model has Ricker's competition, whose curve still rises at these densities.
        "adaptation": {
            "adaptation": {"optima": [0], "form": "discrete", "r_max": min(r0, 2) * 2**0.5},
            "traits": {"x": {"heritability": 0}},
        },
        "salmonid": {
            "fry": {"survival": 0.1, "competition": saturating | {"b": 5e-5}},
            "parr": {"phi": 1},
            "migrant": {"survival": [0.5, 1], "maturity": [0.3, 0.7], "fecundity": [40 * r0] * 2},
        },
    }
    key = RATES[model][0]
    noise = [{"kind": "noise", "parameter": key, "sd": draw(one_of([0, 0.3]))}]
    dates = {"years": 16, "today": draw(one_of([0, 4])), "seed": draw(st.integers(0, 1000))}
    return {"model": model, "environment": noise} | dates | tables[model], key


@each_model
@settings(max_examples=6)
@given(data=st.data())
def test_lower_survival_gives_no_more_fish_and_no_lower_risk(model, data):
    table, key = data.draw(simple_stocks(model))
    worse = [{"name": "worse", "times": {key: data.draw(one_of([0.6, 0.8]))}}]
    found = ibm.compare(table, {"options": worse}, replicates=16, **QUIET)
    differences = found.differences.set_index("quantity")
    assert differences.loc["mean_fish", "difference"] < 0
    assert "spawners" not in differences.index or differences.loc["spawners", "difference"] < 0
    risks = differences[differences.index.str.endswith("risk")]
    assert len(risks) and (risks["high"] >= 0).all()


@pytest.mark.long
@each_model
@settings(max_examples=3)
@given(data=st.data())
def test_two_scales_give_the_same_advice_or_none_on_a_river(model, data):
    table, key = data.draw(simple_stocks(model))
    whole = 10 * table.get("scale", 1)
    table |= {
        "whole_scale": whole,
        "rivers": [{"name": "Large"}, {"name": "Small", "size": data.draw(one_of([0.03, 1]))}],
        "options": [{"name": "worse", "times": {key: 0.7}}],
    }
    table |= (
        {"adaptation": table["adaptation"] | {"optima": [0, 0]}} if model == "adaptation" else {}
    )
    column = "spawners" if model == "salmonid" else "fish"
    advice = []
    for part in (1, data.draw(one_of([0.02, 0.3]))):
        # The salmonid can count in real fish. In the other models, the user scales the limit.
        counts = (
            {"real_fish": True} if model == "salmonid" else {"quasi_extinction": round(50 * part)}
        )
        found = ibm.compare(table | counts, {"scale": whole * part}, replicates=20, **QUIET)
        means = found.outcomes.set_index(["quantity", "option"])["mean"]
        advice.append({
            river: None if f"{column}_in_{river}" not in found.shown else (
                means[f"{column}_in_{river}", "worse"] / means[f"{column}_in_{river}", "baseline"],
                found.options.groupby("option")[f"risk_in_{river}"].mean()["worse"],
            )
            for river in ("Large", "Small")
        })  # fmt: skip
    for river, at_the_smaller_scale in advice[1].items():
        assert advice[0][river] is not None
        if at_the_smaller_scale and np.isnan(at_the_smaller_scale[1]):  # The risk is withheld.
            at_the_smaller_scale, advice[0][river] = at_the_smaller_scale[0], advice[0][river][0]
        assert at_the_smaller_scale is None or at_the_smaller_scale == pytest.approx(
            advice[0][river], abs=0.3
        )
