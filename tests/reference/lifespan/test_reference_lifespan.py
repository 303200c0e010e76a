import pytest
from pytest import approx

import ibm_migration as ibm
from ibm_migration.reference import lifespan as theory


def predict(**lifespan):
    return ibm.predict(
        "strikes-back", {f"lifespan.{key}": value for key, value in lifespan.items()}
    )


@pytest.mark.parametrize(
    ("span", "patterns"), [(2, ["hhll"]), (3, ["hl", "hhhlll"]), (4, ["hhhhllll", "hhlhllhl"])]
)
def test_table_1(span, patterns):
    found = predict(years=[span, span + 1], c=8, start="auto")
    assert [one["pattern"] for one in found["attractors"]] == patterns


@pytest.mark.parametrize(("c", "start"), [(7.385, "steady"), (7.393, "hl"), (20, "chaotic")])
def test_the_first_doubling_is_at_e_squared(c, start):
    assert predict(c=c, start="auto")["start"] == start


@pytest.mark.parametrize(
    ("c", "levels"), [(8, (1 / 4, 1 / 16)), (9, (1 / 3, 1 / 27)), (10, (0.392745, 0.025462))]
)
def test_two_cycles(c, levels):
    assert predict(c=c)["attractors"][0]["environment"] == approx(levels, abs=1e-6)


def test_invasible_exactly_above_8():
    below, at, above = (predict(c=c)["invasion_growth"] for c in (7.99, 8, 8.01))
    assert below < 1 < above and at == approx(1)


@pytest.mark.parametrize(
    ("changes", "outcome", "period"),
    [
        ({"c": 7.8}, "failed", 2),
        ({"c": 8.2}, "coexistence", 4),
        ({"c": 8.5}, "coexistence", 4),
        ({}, "phase_shift", 2),
        ({"start": "lh"}, "phase_shift", 2),
        ({"start": "hhhlll"}, "failed", 6),
        ({"c": 12, "gamma": 0.8}, "attractor_switch", 6),
        ({"c": 4, "gamma": 0.5, "start": "steady"}, "failed", 1),
    ],
)
def test_outcomes(changes, outcome, period):
    found = predict(**changes)
    assert (found["outcome"], found["final_period"]) == (outcome, period)


def test_the_invaders_peak_and_a_bad_year():
    assert predict()["invader_peak_density"] == approx(0.108, abs=5e-4)
    assert ibm.predict("strikes-back", {"introductions.0.when": "bad_year"})["outcome"] == "failed"


def test_mixed_invaders_succeed_below_five_ninths():
    assert predict(years=[1, 2], c=9)["mixtures_invade_below"] == approx(5 / 9)


def test_period_6_is_invaded_by_equation_15():
    good, bad = 0.392745, 0.025462
    growth = predict()["attractors"][1]["invasion_growth_by_phase"]
    assert growth[0] ** 12 == approx(5**3 * good**2 * bad, rel=1e-4)


@pytest.mark.parametrize(("gamma", "ess"), [(0.5, 1), (1.5, 0), (1, None)])
def test_steady_state_ess(gamma, ess):
    assert predict(c=4, start="steady", gamma=gamma)["steady_state_ess"] == ess


@pytest.mark.parametrize(
    ("nursery", "c", "young"), [("beverton_holt", 20, 19 / 20), ("linear", 2, 1 / 4)]
)
def test_other_nurseries(nursery, c, young):
    path = predict(nursery=nursery, c=c, start="steady").trajectory
    assert path["young_short"].iloc[-1] == approx(10_000 * young)


def test_bifurcation_diagrams():
    life = ibm.load("strikes-back").lifespan
    alone = theory.bifurcation(life, [5, 10, 13.5]).round(6).groupby("c")["young"].nunique()
    assert alone.tolist() == [1, 2, 4]
    for pattern, invaded in [("hl", True), ("hhhlll", False)]:
        assert (
            theory.bifurcation_after_invasion(life, [8.5], pattern)["young_long"].max() > 1e-4
        ) == invaded


@pytest.mark.parametrize(
    ("changes", "listed"), [({"start": "hhll"}, "hl, hhhlll"), ({"c": 5}, "steady")]
)
def test_an_impossible_start_lists_the_attractors(changes, listed):
    with pytest.raises(ibm.InputError, match=f"strikes-back: lifespan.start: .* are: {listed}\\."):
        predict(**changes)
