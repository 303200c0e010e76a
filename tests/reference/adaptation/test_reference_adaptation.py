import pytest
from pytest import approx

import ibm_migration as ibm
from ibm_migration.reference import adaptation as theory
from ibm_migration.reference.adaptation import (
    Equations,
    fine_bifurcation,
    infinitesimal_limits,
    portfolio_effect,
)


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "fish", "effect", "real_mating"),
    [
        ({"straying.rate": 0}, (1279.33, 1279.33), 1.4142, (1283.6, 1283.6)),
        ({"straying.rate": 0.02}, (1131.76, 1131.76), 1.4389, (1234.4, 1234.4)),
        ({}, (1157.51, 160.90), 2.4327, (1067.2, 1067.2)),
        ({"straying.rate": 0.3}, (828.92, 272.05), 1.5258, (778.1, 778.1)),
        ({"straying": {"rate": 0.2, "half_saturation": 1000}}, (1174.70, 135.11), None, None),
        ({"straying.rate": 0.3, "adaptation.optima.1": 8}, (766.20, 766.20), None, (1015.1, 473.0)),
        ({"adaptation.form": "discrete", "adaptation.optima.1": 7}, (280.44, 41.83), None, None),
    ],
)
def test_known_states(changes, fish, effect, real_mating):
    scenario = ibm.load("straying", changes | {"years": 9000})
    assert theory.project(scenario)["fish"][-1] == approx(fish, abs=0.006)
    (point,) = [one for one in theory.equilibria(scenario) if one.fish == approx(fish, abs=0.006)]
    assert point.stable
    if effect:
        assert portfolio_effect(Equations.of(scenario), point, demographic=False) == approx(
            effect, abs=1e-4
        )
    if real_mating:
        assert infinitesimal_limits(scenario)[0].fish == approx(real_mating, abs=0.06)


@pytest.mark.parametrize(
    ("preset", "changes", "fold", "loss"),
    [
        ("straying", {"traits.x.heritability": 0.5}, 0.04818, 0.09178),
        ("straying-discrete", {}, 0.01978, 0.06964),
        ("straying", {}, None, 0.03487),
    ],
)
def test_tipping_points(preset, changes, fold, loss):
    found = ibm.predict(preset, changes)
    assert (found["fold"], found["symmetry_loss"]) == approx((fold, loss), abs=1e-5)


def test_unstable_branches_lie_between_the_stable_ones():
    diagram = theory.bifurcation(ibm.load("straying"), [0.005]).sort_values("fish_1")
    assert (diagram["stable"].sum(), len(diagram)) == (3, 5)


def test_distance_sets_the_rate():
    linked = ibm.load("straying", {"straying": {"distance_sensitivity": 1.6}})
    assert theory.equilibria(linked)[0].fish == approx([1157.51, 160.90], abs=0.01)  # m = 0.1


@pytest.mark.parametrize("preset", ["straying", "straying-discrete"])
def test_the_drawn_diagram_follows_every_branch_that_a_full_search_finds(preset):
    followed = fine_bifurcation(ibm.load(preset))
    rates = followed["rate"].unique()[1:60:3]
    searched = theory.bifurcation(ibm.load(preset), rates)
    shown = followed[followed["rate"].isin(rates)]
    assert shown["stable"].tolist() == searched["stable"].tolist()
    assert shown["fish_1"].tolist() == pytest.approx(searched["fish_1"].tolist(), rel=1e-6)
