"""The record replayed by fish, and Larkin's delayed density dependence."""

import numpy as np
import pandas as pd
import pytest
from brood_tables import broods, fitted
from helpers import CASES, ONE_AGE, census, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.fitting.hindcast import Hindcast

BETAS = np.array([0.409, 0.534, 0.328, 0.240]) * 1e-4  # Late Shuswap's, for a hundredth of its fish


def larkin_table(rng, years, sigma):
    spawners, young = [20_000.0, 2000.0, 100.0, 100.0] * 2, []
    for year in range(4, years + 4):
        past = spawners[year - 3 : year + 1][::-1]
        young.append(spawners[year] * np.exp(2.375 - BETAS @ past + rng.normal(0, sigma)))
        spawners.append(young[-1] / 4)
    return pd.DataFrame(
        {"year": range(1950, 1950 + years), "spawners": spawners[4:-4], "recruits": young}
    )


def test_a_record_with_a_varying_harvest_is_given_back():
    hindcast = ibm.fit(CASES / "tables/varying-harvest.csv").hindcasts["river"]
    low, high = hindcast.simulated.quantile([0.05, 0.95], axis=1).to_numpy()
    assert hindcast.ratio == approx(1, abs=0.2) and not hindcast.disagrees(1)
    assert hindcast.counted.between(low, high).mean() > 0.7


def test_a_stock_fished_down_to_a_goal_is_given_back(tmp_path):
    """Its real rates are high just when its runs were large."""
    rng, years = np.random.default_rng(1), np.arange(1960, 2010)
    spawners = rng.normal(5000, 300, 50)
    young = 8 * spawners * np.exp(-1e-4 * spawners + rng.normal(0, 0.6, 50))
    table = pd.DataFrame({"year": years, "spawners": spawners, "recruits": young})
    hindcast = fitted(tmp_path, table, age=4).hindcasts["river"]
    assert hindcast.ratio == approx(1, abs=0.1)
    assert np.log(hindcast.simulated).std(axis=1).median() < 0.3


def test_a_warning_needs_a_gap_beyond_chance_and_of_some_size():
    rng = np.random.default_rng(1)

    def disagrees(counted, spread):
        simulated = pd.DataFrame(1000 * np.exp(rng.normal(0, spread, (1, 40))))
        return Hindcast(pd.Series([counted]), simulated, []).disagrees(1)

    assert disagrees(2000, 0.1) and disagrees(500, 0.1)
    assert not disagrees(2000, 0.6) and not disagrees(1100, 0.001)


@pytest.mark.verify
def test_a_right_model_is_seldom_flagged(tmp_path):
    rng = np.random.default_rng(1)
    flagged = [
        fitted(tmp_path, broods(rng), age=4).hindcasts["river"].disagrees(1) for _ in range(40)
    ]
    assert sum(flagged) <= 3


def test_larkins_curve_comes_back_from_its_table(tmp_path):
    found = fitted(tmp_path, larkin_table(np.random.default_rng(1), 80, 0.1), age=4, curve="larkin")
    river = found.rivers.iloc[0]
    assert np.log(river["alpha"]) == approx(2.375, abs=0.2)
    assert river[["beta", "beta_1", "beta_2", "beta_3"]].tolist() == approx(BETAS, rel=0.25)
    assert "larkin_fits_better" in said(ibm.fit(tmp_path / "table.csv").notes)


def test_a_four_year_cycle_is_found_in_the_counts_and_in_the_fish(tmp_path):
    rng = np.random.default_rng(1)
    spawners = np.tile([20_000, 2000, 100, 100], 16) * np.exp(rng.normal(0, 0.4, 64))
    growth = 2.375 - np.convolve(spawners, BETAS)[:64] + rng.normal(0, 0.3, 64)
    table = pd.DataFrame(
        {
            "brood_year": range(1950, 2014),
            "spawners": spawners,
            "recruits": spawners * np.exp(growth),
        }
    )
    found = fitted(tmp_path, table, age=4, curve="larkin")
    assert found.cycles.loc[0, ["counted", "simulated"]].tolist() == ["4-year cycle"] * 2


def test_fry_pay_for_the_spawners_of_each_of_the_three_years_before():
    changes = {
        "years": 12,
        "fry": {"survival": 0.5, "delayed_competition": [1e-5, 0, 2e-5]},
        "migrant.fertility": {"shape": "ricker", "b": 8e-5},
        "start.spawners": [[9000, 30_000, 60_000, 40_000, 5000, 70_000]],
    }
    spawners = census(ONE_AGE, changes)["spawners"][:, 0]
    growth = np.log(spawners[5:] / spawners[3:-2])
    expected = np.log(5) - 4e-5 * spawners[3:-2] - 1e-5 * spawners[2:-3] - 2e-5 * spawners[:-5]
    assert growth == approx(expected, abs=0.08) and np.ptp(expected) > 0.3


def test_a_fishery_takes_its_first_rates_and_then_its_rate():
    harvest = [{"rate": 0.2, "first_rates": [0.7, 0, 0.4]}]
    series = census(ONE_AGE, {"years": 5, "scale": 10, "harvest": harvest})
    rates = series["catch"] / (series["catch"] + series["spawners"])
    assert rates[1:, 0] == approx([0.7, 0, 0.4, 0.2, 0.2], abs=0.04)


def test_each_brood_returns_at_its_real_ages(tmp_path):
    """Here a brood returns mostly at 4 or mostly at 5, so that runs differ ninefold."""
    rng, years = np.random.default_rng(1), np.arange(1960, 2000)
    spawners, late = rng.uniform(4000, 5000, 40), rng.choice([0.1, 0.9], 40)
    young = 20 * spawners * np.exp(-1e-4 * spawners + rng.normal(0, 0.02, 40))
    table = {
        "brood_year": years,
        "spawners": spawners,
        "age4": young * (1 - late),
        "age5": young * late,
    }
    hindcast = fitted(tmp_path, pd.DataFrame(table)).hindcasts["river"]
    gaps = np.log(hindcast.simulated.median(axis=1) / hindcast.counted)
    assert gaps[-15:].abs().max() < 0.25
