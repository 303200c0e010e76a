"""The founders are the stock as it is: they have lived under its fisheries and hatcheries."""

import numpy as np
import pytest
from helpers import CASES, census, run, said

import ibm_migration as ibm
from ibm_migration.reference.models import reference_of, starting_state

DEFAULTS = CASES / "defaults"
FISHED, HATCHERY = DEFAULTS / "fished.toml", DEFAULTS / "old-hatchery.toml"


def projected(source, changes=None, column="spawners"):
    scenario = ibm.load(source, changes)
    return reference_of(scenario).project(scenario)[column]


def equilibrium_spawners(harvest_rate):
    """Of `FISHED`, where a fry leaves 0.09 returning fish and 17.75 eggs unless it is fished."""
    escaping = 1 - harvest_rate
    eggs = (0.2 * 17.75 * escaping - 1) / 1e-5
    return eggs / 17.75 * 0.09


@pytest.mark.parametrize("date", [1950, None])
def test_a_stock_that_has_long_been_fished_does_not_fall(date):
    changes = {"harvest.0.from_year": date}
    assert projected(FISHED, changes) == pytest.approx(equilibrium_spawners(0.5))
    fish = census(FISHED, changes | {"scale": 10})
    for column, level in {"spawners": 1, "catch": 1, "run": 2}.items():
        assert fish[column] == pytest.approx(10 * level * equilibrium_spawners(0.5), rel=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        {"harvest.0.from_year": 2025},
        {"harvest.0.from_year": 2026},
        {"harvest.0.established": False},
    ],
)
def test_a_fishery_that_begins_with_the_run_meets_an_unfished_stock(changes):
    spawners = projected(FISHED, changes)[:, 0]
    assert spawners[:2] == pytest.approx([equilibrium_spawners(0), equilibrium_spawners(0) / 2])


def test_an_old_hatcherys_fish_are_among_the_founders():
    assert projected(HATCHERY, column="phos") == pytest.approx(0.481, abs=0.001)
    fish = census(HATCHERY)
    assert fish["phos"] == pytest.approx(0.481, abs=0.04)
    assert fish["spawners"] == pytest.approx(2848, rel=0.1)


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (FISHED, {"harvest.0.from_year": 2021}),
        (FISHED, {"harvest.0.from_year": 2022, "harvest.0.rate": 0.73}),  # It has no equilibrium.
        (FISHED, {"harvest.0.until_year": 2023}),
        (FISHED, {"harvest.0": {"place": "sea", "rate": 0.3, "from_year": 2023}}),
        (HATCHERY, {"hatcheries.0.from_year": 2020}),
        (HATCHERY, {"hatcheries.0.until_year": 2023, "hatcheries.0.weir": 0.5}),
    ],
)
def test_the_founders_have_lived_through_a_recent_beginning_or_end(source, changes):
    changes = changes | {"scale": 10}
    earlier = changes | {"first_year": 2005, "years": 50}
    from_earlier = projected(source, earlier)[20:]
    assert np.ptp(from_earlier) > 50
    assert projected(source, changes) == pytest.approx(from_earlier, rel=1e-6)
    assert census(source, changes)["spawners"][:4] == pytest.approx(from_earlier[:4], rel=0.15)


def test_the_founders_were_fished_at_the_records_first_rates():
    spawners = projected(FISHED, {"harvest.0.first_rates": [0.2] * 8})
    assert spawners[:9] == pytest.approx(equilibrium_spawners(0.2))


def test_an_undated_step_has_always_applied():
    step = {"kind": "step", "parameter": "fry.survival", "factor": 0.5}
    assert np.ptp(projected(FISHED, {"harvest": [], "environment": [step]})) < 1e-3


@pytest.mark.parametrize("began", [1950, 1985])
def test_an_overfished_stock_starts_unfished_and_its_first_finding_says_so(began):
    changes = {"harvest.0.rate": 0.8, "harvest.0.from_year": began, "years": 6}
    assert projected(FISHED, changes)[0] == pytest.approx(equilibrium_spawners(0))
    assert "starts_unfished" in said(run(FISHED, changes).findings[:1])
    options = {"options": [{"name": "Close", "set": {"harvest": []}}]}
    found = ibm.compare(FISHED, changes | options, replicates=2, seed=1, jobs=1, progress=False)
    assert "starts_unfished" in said(found.findings[:1])
    assert "starts_unfished" not in said(run(FISHED, years=2).findings)


def test_a_stock_with_no_equilibrium_at_all_says_first_that_its_size_is_arbitrary():
    changes = {"fry.survival": 0.02, "years": 3}
    assert "start_is_arbitrary" in said(run(FISHED, changes).findings[:1])
    assert "start_is_arbitrary" not in said(run(FISHED, changes | {"start.fish": [500]}).findings)


def test_a_sweep_says_first_which_points_start_unfished():
    vary = {"harvest.0.rate": [0.5, 0.75, 0.8]}
    study = ibm.sweep(FISHED, vary, years=6, seed=1, jobs=1, progress=False)
    assert study.findings[0].values == {"points": 2, "first": {"harvest.0.rate": 0.75}}
    assert "harvest.0.rate = 0.75, the stock" in study.findings[0]


def test_the_founders_include_repeat_spawners():
    repeats = census(FISHED, {"migrant.repeat_survival": 0.4, "scale": 5})["repeat_spawners"]
    assert repeats[0] == pytest.approx(repeats[1:].mean(), rel=0.15)


def test_only_the_overfished_river_starts_unfished():
    rivers = [{"name": "Strong"}, {"name": "Weak", "set": {"fry.survival": 0.1}}]
    scenario = ibm.load(FISHED, {"rivers": rivers})
    assert starting_state(scenario).unfished == (1,)
    weak = (0.1 * 17.75 - 1) / 1e-5 / 17.75 * 0.09
    assert projected(scenario)[0] == pytest.approx([equilibrium_spawners(0.5), weak])


@pytest.mark.parametrize("policy", [{"rate": 0.3}, {"escapement": 60}])
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("steelhead", {"traits.phi.mutation_rate": 0}),
        ("strikes-back", {"lifespan.c": 5, "lifespan.start": "auto", "introductions": []}),
        ("straying", {"adaptation.optima": [5, 5]}),
    ],
)
def test_the_founders_of_the_papers_models_are_fished_too(preset, changes, policy):
    changes = changes | {"years": 30, "start": {}}
    fish = projected(preset, changes | {"harvest": [policy]}, "fish")
    from_unfished = projected(preset, changes | {"harvest": [policy | {"from_year": 1}]}, "fish")
    assert np.ptp(from_unfished) > 0.03 * from_unfished.mean()
    assert fish == pytest.approx(fish[0, 0], rel=0.003)
    overfished = ibm.load(preset, changes | {"harvest": [{"rate": 0.999}]})
    assert starting_state(overfished).unfished == tuple(range(len(overfished.sites)))
