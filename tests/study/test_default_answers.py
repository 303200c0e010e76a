"""Scenarios that change no default get the right answer."""

import numpy as np
import pytest
from helpers import CASES, census
from scipy import integrate, special, stats

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.noise import logit_offset

DEFAULTS = CASES / "defaults"


def test_closing_a_fishery_for_ten_years_lowers_the_catch():
    found = ibm.compare(DEFAULTS / "closure.toml", replicates=10, seed=1, jobs=1, progress=False)
    difference = found.differences.set_index("quantity")["difference"]
    assert difference["catch"] == pytest.approx(-19, abs=12)
    assert difference["years_closed"] == pytest.approx(1 / 3)


def test_noise_leaves_the_smolt_to_adult_return_as_typed():
    fish = census(DEFAULTS / "noise.toml", {"years": 3000, "scale": 0.1})
    assert np.nanmean(fish["smolt_to_adult"]) == pytest.approx(0.045, rel=0.06)


@pytest.mark.parametrize("sd", [0.05, 0.8, 3, 20])
@pytest.mark.parametrize("mean", [1e-6, 0.05, 0.5, 0.93])
def test_the_offset_on_a_logit_keeps_the_mean(mean, sd):
    median = special.logit(mean) + logit_offset(np.array(mean), sd)
    found, _ = integrate.quad(
        lambda z: special.expit(median + sd * z) * stats.norm.pdf(z),
        *(-12, 12),
        points=np.arange(-11, 12),
        epsabs=0,
    )
    assert found == pytest.approx(mean, rel=0.002)


def test_implementation_error_leaves_the_mean_harvest_rate_as_intended():
    changes = {"years": 3000, "scale": 0.2, "harvest": [{"rate": 0.1, "outcome_sd": 1}]}
    fish = census(DEFAULTS / "fished.toml", changes)
    assert np.mean(fish["catch"] / fish["run"]) == pytest.approx(0.1, rel=0.07)


@pytest.mark.parametrize("kelts", [0, 0.3])
def test_a_weir_stays_until_the_last_hatchery_fish_has_returned(kelts):
    changes = {"migrant.repeat_survival": kelts}
    phos = project(ibm.load(DEFAULTS / "weir.toml", changes))["phos"]
    assert phos.max() == pytest.approx(phos[0, 0], rel=0.01)
    assert census(DEFAULTS / "weir.toml", changes)["phos"].max() < 0.09


def test_a_weir_gives_way_to_the_next_hatchery_in_its_river():
    closed = ibm.load(DEFAULTS / "weir.toml").as_table()["hatcheries"][0]
    following = {"broodstock": 50, "survival": 0.5, "from_year": 2042}
    scenario = ibm.load(DEFAULTS / "weir.toml", {"hatcheries": [closed, following]})
    assert scenario.hatcheries_in_run_years[0].weir_until_year == 2041 - 2025


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [{}, {"load": None, "traits.maturity": {"loci": 64}, "migrant.fecundity": [200, 900]}],
    ids=["load", "costs"],
)
def test_a_hatchery_has_the_survival_that_was_typed(changes):
    changes = changes | {"hatcheries.0.survival": 0.95, "hatcheries.0.broodstock": 400, "scale": 3}
    scenario = ibm.load(DEFAULTS / "load-hatchery.toml", changes | {"years": 15})
    expected = project(scenario)["hatchery_smolts"][2:].mean()
    assert census(scenario)["hatchery_smolts"][2:].mean() == pytest.approx(expected, rel=0.025)
