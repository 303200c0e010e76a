"""A large stock's loops are compiled without what its scenario lacks, and give the same fish."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from strategies import PAPERS, salmonid, scenarios

import ibm_migration as ibm
from ibm_migration.engines.arrays import Arrays


def lived(scenario, events):
    model = ibm.ArrayEngine(scenario)
    while model.running:
        for event in events if model.year == 4 else []:
            event(model)
        model.step()
    return model


def vary_families(model):
    step = {"kind": "step", "parameter": "mating.family_cv", "value": 0.5, "from_year": 5}
    model.replan({"environment": [step | {"live": True}]})


def release(model):
    model.add_event("introductions", {"count": 50})


@pytest.mark.parametrize(
    ("preset", "events", "left_out", "taken_up"),
    [
        ("stages", [], {"site", "pool"}, set()),
        ("recurring-invasion", [], {"site"}, set()),
        ("two-sexes", [vary_families, release], {"site", "count"}, {"family_cv", "invader"}),
    ],
)
def test_the_same_fish_also_when_a_feature_comes_into_use(
    monkeypatch, preset, events, left_out, taken_up
):
    scenario = ibm.load(preset, {"years": 8, "seed": 1})
    usual = lived(scenario, events)
    monkeypatch.setattr(Arrays, "LARGE_STOCK", 0)
    lean = lived(scenario, events)
    assert not usual._zeros and left_out <= lean._zeros
    assert taken_up <= usual.layout.unused(ibm.ArrayEngine(scenario)) - lean._zeros
    pd.testing.assert_frame_equal(lean.timeseries(), usual.timeseries(), check_exact=True)
    assert np.array_equal(lean.fish_table(), usual.fish_table())


@given(scenarios(models=PAPERS | {salmonid: "salmonid"}))
@settings(max_examples=40)
def test_what_is_left_out_is_zero_in_any_scenario(table):
    model = ibm.ArrayEngine(table)
    while model.running:
        model.step()
        unused = model.layout.unused(model)
        # The counts are not zero, but only crowding reads them.
        for name in {"crowding" if name == "count" else name for name in unused}:
            for records in (model.fish_table(), model.clutches, *model.world):
                assert name not in (records.dtype.names or ()) or not records[name].any(), name


def test_a_subclass_may_use_any_field(monkeypatch):
    class Tagging(ibm.ArrayEngine):
        def step(self):
            self.fish_table()["invader"] = 1
            super().step()

    monkeypatch.setattr(Arrays, "LARGE_STOCK", 0)
    model = Tagging(ibm.load("two-sexes", {"seed": 1}))
    model.step()
    assert model.timeseries()["invaders"].iloc[-1] > 1000
