"""Verdicts away from the presets: against the fish's own limit, and only where they can fail."""

import numpy as np
import pytest
from helpers import CASES, rows, run, said
from pytest import approx
from scipy.optimize import brentq

import ibm_migration as ibm
from ibm_migration.commands.verification import check_random, random_scenario
from ibm_migration.reference.infinite_stock import TraitTypes
from ibm_migration.scenario.life_history import ProbabilityTrait

TWO_RIVERS = {"rivers": [{"name": "a"}, {"name": "b", "size": 2}], "straying.rate": 0.1}


def case(name, changes=None, **options):
    result = run(CASES / f"verdicts/{name}.toml", changes, **options)
    return result, rows(result)


def never_differs(result):
    return len(result.comparisons) > 0 and "differs" not in set(result.comparisons["verdict"])


def test_mutation_holds_a_stock_off_an_ess_near_one():
    result, found = case("ess-near-one", replicates=2)
    assert found.predicted[["residents", "phi"]].tolist() == approx([2931, 0.955], rel=1e-3)
    assert found.predicted["phi_vs_ess"] == approx(0.975, abs=1e-3)
    assert never_differs(result)
    assert said(result.notes)["variation_pulls_phi_inward"] == {"is_sexual": False}


def test_so_does_segregation():
    result, found = case("sexual-segregation", {"scale": 1})
    assert found.predicted["phi"] == approx(0.815, abs=0.004)
    assert found.predicted["phi_vs_ess"] == approx(0.901, abs=1e-3)
    assert never_differs(result)
    assert said(result.notes)["variation_pulls_phi_inward"] == {"is_sexual": True}


def test_like_rivers_leave_the_unstable_even_state():
    result, found = case("like-rivers")
    assert found.predicted["mean_fish"] == approx(6104.6, rel=2e-3)
    assert never_differs(result) and found.verdict["fish_in_smallest"] == "agrees"
    end = ibm.predict(result.scenario).trajectory.query("year == 1000")["fish"]
    assert end.max() > 5 * end.min()


def test_a_cycle_is_compared_by_period_and_amplitude():
    _, found = case("cycling-stock", years=200)
    assert found.predicted[["period", "amplitude"]].tolist() == approx([4, 45_500], rel=0.01)
    assert set(found.verdict[["period", "amplitude", "mean_fish"]]) == {"agrees"}


def test_a_wrong_cycle_differs():
    def gentler(shape, density, b, c):
        return 2.718281828 ** (-b * density) * 0.7

    _, found = case("cycling-stock", years=200, rules={"fertility": gentler})
    assert found.verdict["amplitude"] == "differs"


def test_many_invaders_are_not_rare():
    result, found = case("many-invaders")
    assert found.predicted["invasion_growth"] == approx(1.024, abs=1e-3)
    assert found.predicted["invasion_growth_vs_rare"] == approx(1.184, abs=1e-3)
    assert never_differs(result)


def test_darwinian_dynamics_are_left_out_at_an_unstable_equilibrium():
    result, found = case("darwinian-in-a-cycle")
    assert found.loc["phi", ["observed", "predicted"]].tolist() == approx([0.91, 0.91], abs=0.01)
    assert never_differs(result) and "darwinian" not in result.tables


def test_extinction_and_persistence_get_verdicts():
    few, _ = case("r0-below-one")
    assert not said(few.findings[:1])["extinction_beside_theory"]["persists"]
    assert said(few.findings)["replicates_would_settle"]["replicates"] == 35
    assert case("r0-below-one", replicates=35, years=60)[1].verdict["persistence"] == "agrees"
    assert case("all-die")[1].verdict["persistence"] == "differs"
    large = case("all-die", {"scale": 300}, replicates=35, years=50)[1]
    assert (large.predicted["persistence"], large.verdict["persistence"]) == (1, "agrees")


def test_a_stock_that_is_not_yet_gone_says_why_it_has_no_verdict():
    result, _ = case("r0-below-one", years=18)
    assert result.comparisons.empty and "projection_dwindles" in said(result.notes)


@pytest.mark.parametrize(
    ("name", "changes", "quantity"),
    [
        ("sexual-with-noise", {}, "mean_phi"),
        ("sexual-constant", {"years": 200}, "phi"),
        ("chaotic-lifespan", {}, "spread"),
    ],
)
def test_what_had_no_verdict(name, changes, quantity):
    result, found = case(name, changes, replicates=4)
    assert found.verdict[quantity] == "agrees" and never_differs(result)


@pytest.mark.parametrize("mating", ["clonal", "random", "within_morph"])
def test_two_evolving_pools_follow_their_projection_in_a_network(mating):
    trait = {"mutation_rate": 0.3, "mutation_sd": 0.1}
    trait |= {} if mating == "clonal" else {"inheritance": "sexual", "mating": mating}
    changes = TWO_RIVERS | {
        "traits.phi_migrant": trait | {"initial": 0.95},
        "traits.phi_resident": trait | {"initial": 0.1},
        "environment": [{"kind": "noise", "parameter": "migrant.survival.1", "sd": 0.3}],
        "scale": 15,
    }
    result = run("two-pools", changes, years=50, replicates=2)
    phi = rows(result).loc["mean_phi"]
    assert result.timeseries["phi"].iloc[0] - phi.predicted > 0.05
    assert phi.observed == approx(phi.predicted, abs=0.008)


@pytest.mark.parametrize("mating", ["random", "within_morph"])
def test_sexual_alpha_follows_its_projection_in_a_network(mating):
    alpha = {"initial": 0.3, "inheritance": "sexual", "mating": mating, "dimorphic": True}
    changes = TWO_RIVERS | {"lifespan": {"c": 5, "gamma": 0.6}, "traits.alpha": alpha}
    found = rows(run("strikes-back", changes | {"scale": 40_000}, years=60, replicates=3))
    assert found.predicted["mean_alpha"] > 0.35
    assert found.observed["mean_alpha"] == approx(found.predicted["mean_alpha"], abs=0.012)


@pytest.mark.parametrize("sd", [0.001, 0.006, 0.05])
def test_types_keep_the_mean_and_variance_of_a_step(sd):
    types = TraitTypes(
        [ProbabilityTrait(initial=0.5, mutation_rate=1, mutation_sd=sd)], [(0.5,)], []
    )
    young = types.inherit(types.place((0.5,)))
    assert young @ types.values[0] == approx(0.5)
    assert np.sqrt(young @ (types.values[0] - 0.5) ** 2) == approx(sd, rel=1e-3)


def test_the_periodic_ess_maximises_the_geometric_mean():
    shared = {"fertility": {"shape": "beverton_holt", "b": 0.02}, "competition": 1}
    eggs = np.array([100, 1750, 1750])
    sea = {"kind": "series", "parameter": "migrant.fecundity.1", "repeat": True}
    changes = {
        "migrant": shared | {"survival": [0.04, 0], "fecundity": [0, 1200]},
        "resident": shared | {"survival": [0.04, 0], "fecundity": [0, 1000]},
    }
    assert ibm.predict("steelhead", changes)["ess"] == 1
    changes["environment"] = [sea | {"values": {"all": eggs.tolist()}}]
    best = brentq(lambda phi: ((eggs - 1000) / (phi * eggs + (1 - phi) * 1000)).sum(), 0, 1)
    assert ibm.predict("steelhead", changes)["ess_fluctuating"] == approx(best, abs=2e-3)
    found = rows(run("steelhead", changes | {"scale": 2}, years=1000, replicates=2))
    assert found.predicted["mean_phi_vs_ess"] == approx(best, abs=2e-3)
    assert found.observed["mean_phi"] == approx(best, abs=0.04)


def test_the_noisy_ess_maximises_the_mean_log_growth():
    shared = {"fertility": {"shape": "beverton_holt", "b": 0.02}, "competition": 1}
    changes = {
        "migrant": shared | {"survival": [0.04, 0], "fecundity": [0, 1200]},
        "resident": shared | {"survival": [0.04, 0], "fecundity": [0, 1000]},
        "environment": [{"kind": "noise", "parameter": "migrant.fecundity.1", "sd": 0.8}],
    }
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    eggs = 1200 * np.exp(0.8 * z - 0.32)
    best = brentq(lambda phi: weights @ ((eggs - 1000) / (phi * eggs + (1 - phi) * 1000)), 0, 1)
    assert ibm.predict("steelhead", changes)["ess_fluctuating"] == approx(best, abs=0.01)


def test_faint_noise_leaves_the_ess_where_it_was():
    noise = [{"kind": "noise", "parameter": "migrant.survival.0", "sd": 0.01}]
    found = ibm.predict("steelhead", {"environment": noise})
    assert found["ess_fluctuating"] == approx(0.613861, abs=5e-4)


@pytest.mark.parametrize(
    ("preset", "changes", "quantity"),
    [
        ("steelhead", {"traits.phi.mutation_rate": 0}, "phi"),
        ("steelhead", {"traits.phi.mutation_rate": 0} | TWO_RIVERS, "mean_phi"),
        ("strikes-back", {"introductions": [], "harvest": [{"rate": 0.5}]}, "mean_alpha"),
        ("straying", {"traits.x.heritability": 0, "straying.rate": 0}, "trait_mean_lag_river_1"),
    ],
)
def test_a_trait_that_cannot_change_gets_no_verdict(preset, changes, quantity):
    result = run(preset, changes, years=60)
    assert quantity in set(result.measurements["quantity"]) and len(result.comparisons)


def test_an_invasion_that_cannot_end_in_time_gets_no_verdict():
    result = run("strikes-back", years=90, replicates=10)
    assert never_differs(result) and "invasion_has_not_ended" in said(result.notes)


def test_the_finding_comes_first(cli, tmp_path):
    out = cli("run", "strikes-back", "--replicates=20", "--seed=1", "--jobs=1", "--out=o")[1]
    page = (tmp_path / "o/report.html").read_text()
    assert out.startswith("The resident strikes back: 19 of 20 invasions ended in a phase shift")
    assert (
        page.index("19 of 20")
        < page.index("replicates would settle")
        < page.index("The check against")
    )
    assert "outcome_replacement" not in out and "“replacement”" not in page
    assert "outcome_replacement" in (tmp_path / "o/summary.json").read_text()
    plain = cli("run", "eight-rivers", "--years=60", "--no-report")[1].split("\n\n")[2]
    assert plain.split()[:5] == ["quantity", "observed", "low", "high", "catch"]  # no empty columns
    assert run("steelhead", replicates=4).findings[0].code == "phi_reaches_ess"


@pytest.mark.parametrize("number", [0, 2, pytest.param(3, marks=pytest.mark.verify)])
def test_random_scenarios_pass(number):
    assert check_random(random_scenario(1, number), jobs=1).passed


def test_a_broken_rule_differs_at_any_scale():
    def lenient(survival, crowding, density):
        return survival / (1 + 0.7 * crowding * density)

    scenario = ibm.load("stages", {"years": 40, "replicates": 4, "seed": 1, "scale": 0.1})
    assert not check_random(scenario, jobs=1, rules={"crowded_survival": lenient}).passed
