"""A large stock's loops are compiled without what its scenario lacks, and give the same fish."""

import numpy as np
import pandas as pd
import pytest
from every_key import OWN, acting_keys, other_values, places

import ibm_migration as ibm
from ibm_migration.engines.arrays import Arrays
from ibm_migration.machinery.rules import rule


def lived(scenario, events=()):
    model = ibm.ArrayEngine(scenario)
    while model.running:
        for event in events if model.year == 4 else []:
            event(model)
        model.step()
    return model


def lean_and_alike(monkeypatch, scenario, events=()):
    """The fields that the lean loops left out to the end."""
    monkeypatch.setattr(Arrays, "LARGE_STOCK", np.inf)
    usual = lived(scenario, events)
    monkeypatch.setattr(Arrays, "LARGE_STOCK", 0)
    lean = lived(scenario, events)
    pd.testing.assert_frame_equal(lean.timeseries(), usual.timeseries(), check_exact=True)
    assert np.array_equal(lean.fish_table(), usual.fish_table()) and usual._zeros is None
    return lean._zeros.of_world


def live_step(parameter, value):
    def replan(model):
        step = {"kind": "step", "parameter": parameter, "value": value, "from_year": 5}
        planned = model.scenario_.as_table()["environment"]
        model.replan({"environment": [*planned, step | {"live": True}]})

    return replan


def release(model):
    model.add_event("introductions", {"count": 50})


LIVE = [live_step("resident.crowding", 1e-3), live_step("parr.density_effect", 1e-4), release]


@pytest.mark.long
@pytest.mark.parametrize(
    ("preset", "events", "left_out", "taken_up"),
    [
        ("stages", [], {"site", "two_pools"}, set()),
        ("recurring-invasion", [], {"site"}, set()),
        pytest.param(
            "two-sexes", LIVE, {"site", "hatchery", "family_cv"}, set(), marks=pytest.mark.verify
        ),
        ("two-sexes", [live_step("mating.family_cv", 0.5)], {"site"}, {"family_cv"}),
    ],
)
def test_the_same_fish_also_when_a_feature_comes_into_use(
    monkeypatch, preset, events, left_out, taken_up
):
    zeros = lean_and_alike(monkeypatch, ibm.load(preset, {"years": 8, "seed": 1}), events)
    assert left_out <= zeros and not taken_up & zeros


def test_a_rule_that_sets_a_field_that_was_left_out_fails_aloud(monkeypatch):
    @rule
    def start_drifting(fish, world, rng):
        world.rivers[fish.site].drift = 0.5

    start_drifting.is_replaced = True  # so that it is not cached on disk
    monkeypatch.setattr(Arrays, "LARGE_STOCK", 0)
    model = ibm.ArrayEngine(ibm.load("two-sexes", {"seed": 1}))
    model.step()
    with pytest.raises(AssertionError, match="a rule sets 'drift'"):
        model.each_fish(start_drifting)


def test_a_subclass_may_use_any_field(monkeypatch):
    class Tagging(ibm.ArrayEngine):
        def step(self):
            self.fish_table()["origin"] = 1
            super().step()

    monkeypatch.setattr(Arrays, "LARGE_STOCK", 0)
    model = Tagging(ibm.load("two-sexes", {"seed": 1}))
    model.step()
    assert model._zeros is None and model.fish_table()["origin"].sum() > 1000


# The least that each model needs, and what switches on the keys that take more than one value.
BARE = {
    "migration": ibm.load("steelhead", {"traits.phi.mutation_rate": 0}),
    "lifespan": ibm.load("recurring-invasion", {"traits.alpha.mutation_rate": 0}),
    "adaptation": ibm.load({"model": "adaptation", "adaptation": {"optima": [5]}}),
    "salmonid": ibm.load("two-sexes", {"traits": {}, "scale": 0.3}),
}
TWO_YEARS = {"survival": [0.2, 0.5], "maturity": [0.5, 0.5], "fecundity": [900, 2000]}
TABLES = {
    "migration": [{"traits": {"phi_migrant": {"initial": 0.5}, "phi_resident": {"initial": 0.5}}}],
    "salmonid": [
        {"migrant": TWO_YEARS},
        {"rivers": [{"name": "A", "drift": 0.1, "passage_up": 0.9, "passage_down": 0.9}]},
        {"hatcheries": [{"broodstock": 20, "survival": 0.1, "weir": 0.2}]},
        {"genes": OWN["salmonid"][1]["genes"]},
        {"traits.migration": {"loci": 10, "mutation_rate": 0.01}},
    ],
}


def each_key_by_itself():
    for model, bare in BARE.items():
        changes = [
            *TABLES.get(model, []),
            {"rivers": [{"name": "A"}, {"name": "B"}], "straying.rate": 0.1}
            | ({"adaptation.optima": [5, 6]} if model == "adaptation" else {}),
            {"introductions": [{"year": 2, "count": 30, "trait": 0.5}]},
            {"harvest": [{"rate": 0.2}, {"escapement": 100}]},
            {"disturbances": [{"year": 3, "survival": 0.5}]},
        ]
        yield from (pytest.param(bare, [one], id=f"{model}:{next(iter(one))}") for one in changes)
        for key in acting_keys(model):
            if places(bare, key) == [key.name]:
                values = other_values(bare, key, key.name)
                yield pytest.param(bare, [{key.name: v} for v in values], id=f"{model}:{key.name}")


@pytest.mark.verify  # each set of fields is compiled anew
@pytest.mark.parametrize(("bare", "changes"), list(each_key_by_itself()))
def test_the_same_fish_with_each_key_switched_on_by_itself(monkeypatch, bare, changes):
    for change in changes:
        try:
            scenario = ibm.load(bare, change | {"years": 8, "seed": 1, "max_fish": 10**6})
            ibm.ArrayEngine(scenario)
        except ibm.InputError:
            continue
        lean_and_alike(monkeypatch, scenario)
        return
    pytest.skip("it cannot be switched on by itself")
