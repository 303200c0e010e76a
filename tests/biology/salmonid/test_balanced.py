"""A balanced stock's traits stay where they were typed, until its conditions change."""

import numpy as np
import pytest
from helpers import census, run

import ibm_migration as ibm
from ibm_migration.analysis.salmonid.background_evolution import background_evolution
from ibm_migration.reference.salmonid import project
from ibm_migration.study.replicate import Method, simulate

BALANCED = {"start.balanced": True}
UNFISHED = {"harvest": []}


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
    length = background_evolution(ibm.load("gillnet"))["length_female"]
    assert length[-1] - length[0] == pytest.approx(16, abs=1)
    assert not background_evolution(ibm.load("gillnet", BALANCED))
    fished = {"years": 20, "scale": 0.2, "harvest": [{"rate": 0.5, "target": "migrant"}]}
    run("two-sexes", fished, out=tmp_path)
    assert "and would have changed by -0.16 anyway" in (tmp_path / "report.html").read_text()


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
    assert not any("implausibly" in note for note in prediction["warnings"])
    notes = " ".join(run("waterfall", BALANCED, years=2).notes)
    assert "for migration in Above the falls is implausibly large" in notes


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


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fry.survival": 1e-6}, "it has no equilibrium with fish"),
        ({"migrant.survival.0": 0, "start.fish": [1000]}, "its founders leave no eggs"),
        (
            {"fry": {"survival": 1}, "start.fish": [1000], "migrant.fecundity": [1e-3] * 4},
            "would have to exceed 1",
        ),
    ],
)
def test_a_stock_that_cannot_be_balanced_is_refused_before_any_run(changes, cause, tmp_path):
    changes = changes | BALANCED | {"options": [{"name": "none"}]}
    for command in (ibm.run, ibm.compare):
        with pytest.raises(ibm.InputError, match=f"start.balanced: .* cannot be balanced.*{cause}"):
            command("selective-fishery", changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
