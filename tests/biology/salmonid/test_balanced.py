"""A balanced stock's traits stay where they were typed, until its conditions change."""

import numpy as np
import pytest
from helpers import CASES, census, run, said

import ibm_migration as ibm
from ibm_migration.analysis.salmonid.traits import background_evolution
from ibm_migration.reference.salmonid import founder_equilibrium, project
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.study.replicate import Method, simulate

BALANCED = {"start.balanced": True}
UNBALANCED = {"start.balanced": False}
UNFISHED = {"harvest": []}
TROUT = CASES / "defaults/trout.toml"
# Migrants leave far more young here than residents do.
RICH_SEA = {"migrant.survival.0": 0.3, "migrant.male_success": [4, 8]}


def change_in(series, column):
    return np.mean(series[column][-10:]) - np.mean(series[column][:3])


@pytest.mark.long
def test_unfished_gillnet_keeps_its_length_and_fished_it_still_evolves():
    assert (
        abs(change_in(census("gillnet", BALANCED | UNFISHED | {"scale": 8}), "length_female")) < 3
    )
    unfished = project(ibm.load("gillnet", BALANCED | UNFISHED))
    assert abs(change_in(unfished, "length_female")) < 0.5
    assert abs(change_in(unfished, "spawners")) < 5
    fished = census("gillnet", BALANCED | {"scale": 2})
    assert np.mean(fished["age_female"][-10:]) < np.mean(fished["age_female"][1:5]) - 0.15


def test_an_unbalanced_report_shows_how_much_would_have_changed_anyway(tmp_path):
    length = background_evolution(ibm.load("gillnet", UNBALANCED))["length_female"]
    assert length[-1] - length[0] == pytest.approx(16, abs=1)
    assert not background_evolution(ibm.load("gillnet"))
    fished = {"years": 20, "scale": 0.2, "harvest": [{"rate": 0.5, "target": "migrant"}]}
    run("two-sexes", fished, out=tmp_path)
    assert "and would have changed by -0.16 anyway" in (tmp_path / "report.html").read_text()


def test_the_manuals_trout_keeps_its_migration_and_still_has_an_ess():
    assert project(ibm.load(TROUT))["phi"] == pytest.approx(0.5, abs=0.015)
    assert census(TROUT, {"scale": 5})["phi"][-10:].mean() == pytest.approx(0.5, abs=0.08)
    assert project(ibm.load(TROUT, UNBALANCED))["phi"][-1] < 0.1
    balanced, typed = (ibm.predict(TROUT, one)["ess"] for one in ({}, UNBALANCED))
    assert balanced == typed < 0.1


@pytest.mark.parametrize("loci", [None, 20])
def test_a_stock_stays_balanced_where_the_fitter_path_is_rare(loci):
    """A constant cost would make that equilibrium unstable, and φ would run off to 0.67."""
    changes = RICH_SEA | {"parr.phi": 0.1, "traits.migration.loci": loci, "scale": 2}
    assert project(ibm.load(TROUT, changes))["phi"] == pytest.approx(0.1, abs=0.02)
    assert census(TROUT, changes)["phi"][-10:].mean() == pytest.approx(0.1, abs=0.04)


def test_the_costs_give_no_fish_however_far_a_trait_evolves():
    better_sea = {"kind": "step", "parameter": "migrant.survival.0", "value": 0.3, "from_year": 1}
    scenario = ibm.load(TROUT, {"environment": [better_sea], "years": 200})
    all_migrate = project(ibm.load(TROUT, {"migrant.survival.0": 0.3, "parr.phi": 1}))["fry"][0, 0]
    for series in (project(scenario), census(scenario)):
        assert series["phi"][-1] > 0.99
        assert series["fry"][-20:].mean() == pytest.approx(all_migrate, rel=0.03)


def test_a_sweeps_points_keep_the_base_scenarios_costs():
    vary = {"migrant.survival.0": [0.05, 0.1, 0.15], "traits.migration.heritability": [0.2, 0.5]}
    study = ibm.sweep(TROUT, vary, years=40, seed=1, jobs=1, progress=False)
    phi = {tuple(values.values()): project(one)["phi"][-1, 0] for values, one in study.scenarios()}
    for heritability in (0.2, 0.5):
        poor, same, rich = (phi[sea, heritability] for sea in vary["migrant.survival.0"])
        assert poor < 0.4 and same == pytest.approx(0.5, abs=0.015) and rich > 0.6


def test_each_draw_of_a_posterior_is_balanced_anew_also_in_a_sweep():
    drawn = {"uncertain": True, "posterior": {"migrant.survival.0": [0.05, 0.2]}, "years": 40}
    study = ibm.sweep(TROUT, {"fry.survival": [0.05]}, drawn, seed=1, jobs=1, progress=False)
    ((_, point),) = study.scenarios()
    for replicate in range(2):
        phi = project(scenario_for_replicate(point, replicate))["phi"]
        assert phi == pytest.approx(0.5, abs=0.025)


@pytest.mark.parametrize("loci", [None, 20])
@pytest.mark.parametrize("correlation", [1, 0.5])
def test_each_sex_keeps_its_share_of_migrants(loci, correlation):
    trait = {"heritability": 0.5, "sex_correlation": correlation} | ({"loci": loci} if loci else {})
    changes = {"years": 40, "scale": 1, "traits.migration": trait}
    balanced = census("two-sexes", changes | BALANCED)
    assert change_in(project(ibm.load("two-sexes", changes)), "phi_male") < -0.1
    for column in ("phi_female", "phi_male"):
        assert np.mean(balanced[column][-10:]) == pytest.approx(0.5, abs=0.05)


def test_the_costs_are_reported_and_a_large_one_gets_a_warning():
    prediction = ibm.predict("gillnet", BALANCED | {"years": 2})
    costs = prediction.tables["costs"].set_index("trait")["cost"]
    assert costs.to_dict() == pytest.approx({"maturity": 0.047, "growth": 0.077}, abs=0.002)
    assert "cost_implausible" not in said(prediction["warnings"])
    worst = said(run("waterfall", BALANCED, years=2).notes)["cost_implausible"]["liability"]
    assert worst.values == {"trait": "migration", "sex": "both", "river": "Above the falls"}


def test_a_growth_cost_that_balances_growth_leaves_nothing_to_add():
    prediction = ibm.predict("gillnet", BALANCED | {"years": 2, "growth.cost": 0.155})
    assert prediction.tables["costs"].set_index("trait")["cost"]["growth"] == pytest.approx(
        0, abs=0.01
    )


def test_an_option_inherits_the_baselines_costs():
    options = [{"name": "safer sea", "times": {"migrant.survival.0": 1.5}}]
    changes = BALANCED | {"options": options, "years": 40, "today": 10, "scale": 0.5}
    found = ibm.compare("two-sexes", changes, seed=1, replicates=3, jobs=1, progress=False)
    phi = found.trajectories.query("quantity == 'phi' and year == 40").set_index("option")
    assert phi.loc["baseline", "mean"] == pytest.approx(0.5, abs=0.05)
    assert phi.loc["safer sea", "mean"] > phi.loc["baseline", "mean"] + 0.02
    assert phi["mean"].tolist() == pytest.approx(phi["projected"].tolist(), abs=0.05)


def test_both_engines_give_a_balanced_stock_the_same_fish():
    trait = {"loci": 20, "sex_correlation": 0.5}
    changes = BALANCED | {"years": 6, "scale": 0.03, "seed": 1, "traits.migration": trait}
    scenario = ibm.load("two-sexes", changes)
    arrays, agents = (simulate(scenario, 0, Method(name)).series for name in ("arrays", "agents"))
    assert np.array_equal(arrays["fish"], agents["fish"]) and arrays["fish"].min() > 50


def test_a_stock_with_no_equilibrium_is_balanced_at_its_starting_size():
    costs = ibm.predict(TROUT, {"fry.survival": 0.005, "years": 2})["costs"]
    assert costs[0]["cost"] == pytest.approx(ibm.predict(TROUT)["costs"][0]["cost"], rel=0.01)


def test_a_stock_that_leaves_no_eggs_has_no_costs():
    barren = {"migrant.fecundity": [0, 0], "resident.fecundity": [0], "years": 2}
    assert ibm.predict(TROUT, barren)["costs"][0]["cost"] == 0


def test_a_stock_whose_eggs_all_survive_is_balanced_too():
    few_eggs = {"migrant.fecundity": [100, 200], "resident.fecundity": [16], "years": 40}
    fish = census(
        TROUT,
        few_eggs
        | {"fry": {"survival": 1}, "resident.crowding": [1e-4]}
        | {"migrant.crowding": [1e-4, 0]},
    )
    assert fish["fry"][1:].sum() == pytest.approx(fish["eggs"][:-1].sum(), rel=0.01)
    assert fish["phi"][-10:].mean() == pytest.approx(0.5, abs=0.05)


def test_a_stock_that_is_too_large_to_balance_is_refused_before_any_run(monkeypatch, tmp_path):
    monkeypatch.setattr(founder_equilibrium, "MOST_FOUNDER_CELLS", 10)
    changes = {"options": [{"name": "none"}], "fry.survival": 0.0401}
    for command in (ibm.run, ibm.compare):
        with pytest.raises(ibm.InputError, match="balanced = false"):
            command(TROUT, changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
