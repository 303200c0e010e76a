import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from helpers import run, said
from hypothesis import given, settings
from mesa import DataCollector, Model
from mesa.discrete_space import CellAgent
from strategies import PAPERS, salmonid, scenarios

import ibm_migration as ibm


def lived(engine, scenario, **options):
    model = engine(scenario, **options)
    while model.running:
        model.step()
    return model


def can_start(table):
    try:
        ibm.ArrayEngine(table)
    except ibm.InputError as error:
        assert "the run would start" in str(error)  # beyond `max_fish`
        return False
    return True


def assert_same_fish(scenario, **options):
    arrays, agents = (lived(e, scenario, **options) for e in (ibm.ArrayEngine, ibm.AgentEngine))
    pd.testing.assert_frame_equal(arrays.timeseries(), agents.timeseries(), check_exact=True)
    assert arrays.stop_reason == agents.stop_reason
    assert arrays.stop_reason or np.array_equal(arrays.fish_table(), agents.fish_table())


@pytest.mark.parametrize("preset", ibm.presets())
@pytest.mark.portable
def test_presets_give_the_same_fish_in_both_engines(preset):
    scenario = ibm.load(preset, {"years": 4, "seed": 3})
    small = {"scale": scenario.scale / 20} if scenario.model == "salmonid" else {}
    if preset == "dams-and-hatchery":  # too many young for agents, and `scale` leaves a hatchery
        small = {"scale": 0.01, "hatcheries.0.broodstock": 4, "hatcheries.0.smolts": 2000}
    assert_same_fish(ibm.load(scenario, small))


@given(scenarios())
@settings(max_examples=35)
def test_any_scenario_gives_the_same_fish_in_both_engines(table):
    assert_same_fish(table)


@pytest.mark.parametrize(
    "examples",
    [pytest.param(6, marks=pytest.mark.long), pytest.param(20, marks=pytest.mark.verify)],
)
def test_any_salmonid_scenario_gives_the_same_fish_in_both_engines(examples):
    @given(scenarios(models={salmonid: "salmonid"}).filter(can_start))
    @settings(max_examples=examples)
    def check(table):
        assert_same_fish(table)

    check()


@pytest.mark.long
@given(scenarios(years=25, models=PAPERS | {salmonid: "salmonid"}).filter(can_start))
@settings(max_examples=50)
def test_the_books_balance(table):
    model = lived(ibm.ArrayEngine, table)
    s = model.datacollector.series()
    gains = s["births"] + s["released"] + s["strays_in"]
    losses = s["deaths"] + s["catch"] + s["strays_out"]
    assert (np.diff(s["fish"], axis=0) == (gains - losses)[1:]).all()
    assert (s["strays_in"].sum(axis=1) == s["strays_out"].sum(axis=1)).all()
    assert (s["invaders"] <= s["fish"]).all()
    if not model.stop_reason:
        assert s["fish"][-1].sum() == len(model.fish_table())
    if table["model"] in ("migration", "lifespan"):
        traits = model.fish_table()["trait"]
        assert ((traits >= 0) & (traits <= 1)).all()


def test_a_newborn_keeps_nothing_of_the_dead():
    """No rule sets the liability to mature of a fish that does not inherit it."""
    model = ibm.ArrayEngine(ibm.load("two-sexes", {"scale": 0.1, "seed": 1}))
    for _ in range(4):
        model._fish["liabilities"][:, 1] = 7
        model.step()
        fry = model.fish_table()[model.fish_table()["age"] == 1]
        assert len(fry) and not fry["liabilities"][:, 1].any()


def test_a_newborn_agent_keeps_nothing_of_its_sibling():
    model, seen = ibm.AgentEngine(ibm.load("two-sexes", {"scale": 0.1, "seed": 1})), []

    def hatch(clutch, young, world, rng):
        seen.append(young.condition + young.liabilities.sum())
        young.condition = young.liabilities[0, 0] = 1
        return False

    model.clutches["eggs"] = 5
    model.hatch(hatch, model.clutches)
    assert seen == [0] * 5


@pytest.mark.portable
def test_agents_are_mesa_fish_in_their_habitats():
    model = lived(ibm.AgentEngine, ibm.load("stages", {"years": 2, "seed": 1, "scale": 0.2}))
    assert isinstance(model, Model) and isinstance(model.datacollector, DataCollector)
    assert model.datacollector.get_model_vars_dataframe()["fish"].iloc[-1] == len(model.agents)
    at_sea = {
        (fish.morph, fish.stage): model.landscape.habitat[fish.cell.coordinate] == 0
        for fish in model.agents
        if isinstance(fish, CellAgent)
    }
    assert at_sea == {(0, 1): True, (0, 2): True, (0, 3): False, (1, 1): False, (1, 2): False}


def test_a_finished_agent_model_is_freed():
    model = weakref.ref(lived(ibm.AgentEngine, ibm.load("straying", {"years": 1})))
    gc.collect()
    assert model() is None


def test_seeds_and_replicates():
    def fish(**options):
        return run("straying", **{"years": 30} | options).timeseries["fish"].tolist()

    assert fish() == fish() == fish(years=40)[:62]
    assert fish(seed=2) != fish() != fish(replicate=1)
    assert fish(replicates=3)[-62:] == fish(replicate=2)


@pytest.mark.parametrize("engine", ["arrays", "agents"])
def test_a_runaway_stock_stops_and_keeps_its_years(engine):
    result = run("straying", {"adaptation.beta": 0, "max_fish": 8000}, engine=engine)
    assert "limit of 8,000 fish" in said(result.notes[-2:])["replicates_stopped_early"]["why"]
    totals = result.timeseries.groupby("year")["fish"].sum()
    assert len(totals) > 2 and 8000 / 2.5 < totals.iloc[-1] <= 8000


def test_a_start_beyond_the_limit_is_refused():
    with pytest.raises(ibm.InputError, match="max_fish: the run would start with"):
        run("steelhead", {"scale": 1e6})


def test_an_event_added_while_running_is_replayed_by_the_scenario():
    model = ibm.ArrayEngine(ibm.load("straying", {"years": 20, "seed": 1}))
    while model.running:
        if model.year == 5:
            model.add_event("introductions", {"count": 300, "trait": 9})
            model.add_event("disturbances", {"rivers": ["river_1"]})
        model.step()
    assert model.timeseries()["released"].sum() == 600
    pd.testing.assert_frame_equal(run(model.scenario_).timeseries, model.timeseries())


def half_fertility(shape, density, b, c):
    return 1 / (1 + 2 * b * density)


@pytest.mark.portable
def test_a_replaced_rule_acts_in_both_engines_and_in_workers():
    fixed, rules = {"traits.phi": {"initial": 0.6139}, "years": 60}, {"fertility": half_fertility}
    assert_same_fish(ibm.load("steelhead", fixed | {"years": 3, "seed": 1}), rules=rules)
    result = run("steelhead", fixed, rules=rules, replicates=2, jobs=2)
    assert result.timeseries.query("year > 30")["residents"].mean() == pytest.approx(975, rel=0.03)
    assert "differs" in set(result.comparisons["verdict"])
    assert run("steelhead", fixed).timeseries["residents"].mean() == pytest.approx(1950, rel=0.03)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"fertilty": half_fertility}, "Did you mean 'fertility'"),
        ({"fertility": lambda z: z}, r"function of \(shape, density, b, c\)"),
        ({"fertility": lambda shape, density, b, c: float(pd.NA is None)}, "Numba cannot compile"),
    ],
)
def test_bad_rules_are_explained(rules, message):
    with pytest.raises(ibm.InputError, match=message):
        run("steelhead", years=2, rules=rules)
