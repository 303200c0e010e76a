import numpy as np
import pytest
from helpers import said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.reference import migration as theory
from ibm_migration.reference.migration.prediction import starting_vector


def levels(point):
    return point["eggs"], point["migrants"], point["residents"]


def test_steelhead():
    found = ibm.predict("steelhead")
    assert (found["r0_migrant"], found["r0_resident"]) == approx((32, 40))
    assert (found["ess"], found["ess_closed_form"]) == approx((0.613861, 0.613861), abs=1e-6)
    assert levels(found["at_ess"]) == approx((126_250, 310, 1950))
    assert found["ideal_free"] and not found["warnings"]
    assert np.array(found["projection_matrix"]) == approx(
        np.array([[0, 8000, 1000], [0.0004, 0, 0], [0.036, 0, 0]])
    )
    assert found["lambda"] == approx(found["r0"] ** 0.5)


def test_the_printed_94_percent_needs_a_tenth_of_the_survival_ratio():
    same_capacity = {"migrant.survival.0": 0.0004, "migrant.fecundity.1": 80_000}
    assert ibm.predict("steelhead", same_capacity)["ess"] == approx(0.94, abs=0.005)


def test_allee():
    found = ibm.predict("allee")
    assert (found["allee_threshold"], found["ess"]) == approx((0.603175, 0.747190), abs=1e-6)
    capacities = [
        found[key] for key in ("migrant_threshold", "migrant_capacity", "resident_capacity")
    ]
    assert capacities == approx([420.204, 2379.796, 1266.667], abs=1e-3)
    assert levels(found["at_ess"]) == approx((4647.839, 2083.691, 329.006), abs=1e-3)
    beyond = ibm.predict("allee", {"traits.phi.initial": 1})["equilibria"]
    assert [point["stable"] for point in beyond] == [True, False, True]
    assert [point["migrants"] for point in beyond] == approx([0, 420.204, 2379.796], abs=1e-3)


def test_example_2_8_breaks_its_theorem():
    example = {
        "migrant": {
            "survival": [0.7, 0],
            "fecundity": [0, 7],
            "fertility": {"shape": "allee", "b": 1},
            "competition": 0.8,
        },
        "resident": {
            "survival": [0.85, 0],
            "fecundity": [0, 3],
            "fertility": {"shape": "beverton_holt", "b": 1},
            "competition": 0.8,
        },
    }
    found = ibm.predict("allee", example)
    assert found["allee_threshold"] == approx(0.607843, abs=1e-6)
    assert found["ess_closed_form"] == approx(1.417, abs=1e-3)
    assert (found["ess"], found["ess_kind"]) == (1, "all_migrant")
    assert said(found["warnings"])["closed_form_is_not_ess"]["formula"] == approx(1.417, abs=1e-3)


def test_stages():
    found = ibm.predict("stages")
    figures = [found[key] for key in ("r0_migrant", "r0_resident", "r0", "ess")]
    assert figures == approx([8.888889, 4.571429, 6.730159, 0.371591], abs=1e-6)
    assert levels(found["equilibria"][1]) == approx((384_591, 3028.2, 3352.2), rel=2e-5)


def test_two_pools():
    found = ibm.predict("two-pools")
    assert found["r0"] == approx(7.293711, abs=1e-6)
    point = found["equilibria"][1]
    observed = [point[key] for key in ("migrant_eggs", "resident_eggs", "migrants", "residents")]
    assert observed == approx([208_378, 193_595, 3706.9, 3852.3], rel=2e-5)


def test_two_pools_that_never_mix_have_three_living_states():
    apart = {"traits.phi_migrant.initial": 1, "traits.phi_resident.initial": 1}
    living = ibm.predict("two-pools", apart)["equilibria"][1:]
    assert [point["stable"] for point in living] == [False, False, True]


def test_strong_cross_competition_is_bistable():
    rivals = {"migrant.competition": 2, "resident.competition": 10}
    for start, end in [(0.05, 0), (0.99, 1)]:
        found = ibm.predict("steelhead", rivals | {"traits.phi.initial": start})
        assert (found["ess_kind"], found["ess_attractors"], found["ess"]) == (
            "bistable",
            [0, 1],
            end,
        )


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"migrant.fertility.shape": "ricker"}, "egg_output_overcompensates"),
        ({"migrant.fecundity.1": 10, "resident.fecundity.1": 10}, "initial_r0_below_one"),
        ({"migrant.fertility": {}, "resident.fertility": {}}, "growth_is_density_independent"),
    ],
)
def test_broken_hypotheses_are_named(changes, code):
    assert code in said(ibm.predict("steelhead", changes)["warnings"])


def test_mutants_invade_toward_the_ess():
    grid, fitness = theory.pairwise_invasibility(theory.LifeCycle(ibm.load("steelhead")), 21)
    assert (np.sign(fitness) == np.sign((grid[:, None] - grid) * (0.6139 - grid))).all()


def test_a_mutant_nearer_the_ess_replaces_the_resident():
    mutant = {"year": 1, "every": 1, "until_year": 2, "count": 5, "trait": 0.5}
    end = ibm.predict(
        "steelhead", {"traits.phi.mutation_rate": 0, "introductions": [mutant]}
    ).trajectory.iloc[-1]
    assert (end["phi"], end["invaders"] / end["fish"]) == approx((0.5, 1))


def test_darwinian_dynamics_follow_the_papers_equation_to_the_ess():
    scenario = ibm.load("steelhead")
    cycle = theory.LifeCycle(scenario)
    path = theory.darwinian_path(cycle, starting_vector(scenario), 0.01, 2000)
    assert path[1] - path[0] == approx(0.01 / 2 * theory.invasion_fitness(cycle, 0.1, 1.1))
    assert path[-1] == approx(0.613861, abs=1e-5)
