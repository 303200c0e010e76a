"""Mesa's usual ways of running a model. CI runs these under Mesa 3.3 and under the newest."""

import inspect
import pickle
from typing import ClassVar

import mesa
import numpy as np
import pandas as pd
import pytest
from helpers import run

import ibm_migration as ibm

pytestmark = pytest.mark.portable

SMALL = ibm.load("stages", {"scale": 0.1, "years": 5, "seed": 1})
HAS_RUN_FOR = hasattr(mesa.Model, "run_for")
PASSES_RNG = "rng" in inspect.signature(mesa.batch_run).parameters
pytestmark = pytest.mark.filterwarnings("ignore:The `iterations` keyword")


class Reporting(ibm.AgentEngine):
    model_reporters: ClassVar = {"agents": lambda model: len(model.agents)}
    agent_reporters: ClassVar = {"stage": "stage"}


def batch(model, scenario=SMALL, **options):
    rows = mesa.batch_run(model, {"scenario": [scenario]}, display_progress=False, **options)
    return pd.DataFrame(rows)


def collected(model):
    collector = model.datacollector
    return collector.get_model_vars_dataframe(), collector.get_agent_vars_dataframe()


def test_each_step_adds_a_row_to_that_of_the_founders():
    model = Reporting(SMALL)
    for _ in range(3):
        model.step()
    by_year, by_fish = collected(model)
    assert by_year["year"].tolist() == [0, 1, 2, 3]
    assert by_fish.groupby("Step").size().tolist() == by_year["fish"].tolist()
    assert by_year["agents"].tolist() == model.timeseries()["fish"].tolist()


@pytest.mark.skipif(not HAS_RUN_FOR, reason="this Mesa has no run_for")
@pytest.mark.parametrize(
    "calls",
    [
        [("run_for", 5)],
        [("run_until", 5)],
        [("run_for", 9)],
        [("run_for", 0.5), ("run_until", 2), ("step",), ("run_for", 2)],
    ],
)
def test_every_way_of_stepping_collects_the_same_rows(calls):
    stepped, model = Reporting(SMALL), Reporting(SMALL)
    stepped.run_model()
    for name, *arguments in calls:
        model = pickle.loads(pickle.dumps(model))
        getattr(model, name)(*arguments)
    for ours, expected in zip(collected(model), collected(stepped), strict=True):
        pd.testing.assert_frame_equal(ours, expected)


@pytest.mark.parametrize("model", [ibm.ArrayEngine, ibm.AgentEngine])
def test_a_batch_reports_the_last_year_of_a_new_replicate_in_each_iteration(model):
    rows = batch(model, iterations=3)
    expected = run(SMALL, replicates=3).timeseries.query("year == 5").drop(columns="site")
    assert rows["Step"].tolist() == [5] * 3 and rows["fish"].nunique() == 3
    pd.testing.assert_frame_equal(
        rows[expected.columns], expected.reset_index(drop=True), check_dtype=False
    )


def test_a_batch_can_report_every_year_and_every_fish():
    rows = batch(Reporting, data_collection_period=1)
    assert (rows["Step"] == rows["year"]).all() and rows["year"].max() == 5
    assert rows.groupby("year").size().tolist() == run(SMALL).timeseries["fish"].tolist()


def test_a_batch_stops_at_max_steps_and_names_each_river():
    scenario = ibm.load("straying", {"scale": 0.1, "years": 9, "seed": 1})
    (row,) = batch(ibm.ArrayEngine, scenario, max_steps=3).to_dict("records")
    by_river = [row[f"fish_{site}"] for site in scenario.sites]
    assert row["year"] == 3 and sum(by_river) == row["fish"]
    assert by_river == run(scenario).timeseries.query("year == 3")["fish"].tolist()


@pytest.mark.skipif(not PASSES_RNG, reason="this Mesa's batch_run takes no rng")
def test_the_seeds_of_a_batch_replay_as_runs():
    rows = batch(ibm.ArrayEngine, rng=[7, 8, 7])
    expected = [run(SMALL, seed=seed).timeseries["fish"].iloc[-1] for seed in (7, 8, 7)]
    assert rows["fish"].tolist() == expected and rows["seed"].tolist() == [7, 8, 7]


def test_rng_takes_the_place_of_the_seed():
    assert ibm.ArrayEngine(SMALL, rng=7).scenario_.seed == 7
    seeds = [ibm.ArrayEngine(SMALL, rng=np.random.default_rng(n)).scenario_.seed for n in (1, 1, 2)]
    assert seeds[0] == seeds[1] != seeds[2]
    with pytest.raises(ibm.InputError, match="rng: should be"):
        ibm.ArrayEngine(SMALL, rng="seven")
