"""A result that would mislead is refused or withheld."""

import numpy as np
import pytest
from helpers import ONE_AGE, rows, run

import ibm_migration as ibm
from ibm_migration.analysis.portfolio import portfolio_effects

QUIET = {"seed": 1, "jobs": 1, "progress": False}
STOCK = ONE_AGE | {"years": 20}
PART = {"real_fish": True, "scale": 0.5}
NOISE = {"kind": "noise", "parameter": "fry.survival", "sd": 0.5}
HATCHERY = {"broodstock": 10, "survival": 0.5, "set": {"migrant.survival.0": 0.01}}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        (PART | {"load.lethal_equivalents": 1}, "load"),
        (PART | {"pedigree": {}}, "pedigree"),
        (PART | {"markers.loci": 8}, "markers"),
        (PART | {"hatcheries": [HATCHERY]}, "hatcheries.0.broodstock"),
        ({"growth": {}}, "migrant.growth"),
        ({"environment": [NOISE | {"parameter": "migrant.survival.0"}]}, "environment.0"),
    ],
)
def test_a_scenario_that_is_bound_to_mislead_opens_but_does_not_run(changes, key):
    scenario = ibm.load(
        STOCK, changes | {"options": [{"name": "it", "set": {"fry.survival": 0.4}}]}
    )
    for command in (ibm.run, ibm.compare, ibm.predict):
        with pytest.raises(ibm.InputError, match=f"{key}: "):
            command(scenario)
    with pytest.raises(ibm.InputError, match=f"{key}: "):
        ibm.sweep(scenario, {"fry.survival": [0.4]})


def test_an_option_cannot_bring_in_what_its_baseline_could_not_have():
    option = {"name": "it", "set": {"hatcheries": [HATCHERY]}}
    with pytest.raises(ibm.InputError, match=r"hatcheries\.0\.broodstock: "):
        ibm.compare(STOCK, PART | {"options": [option]}, **QUIET)


def test_one_replicate_takes_no_run_of_bad_years_for_a_change_but_sees_a_real_one():
    step = {"kind": "step", "parameter": "fry.survival", "from_year": 5, "factor": 0.3}
    totals = [
        run(STOCK, {"environment": [NOISE]}, seed=seed).stock_changes.changes[0]
        for seed in range(6)
    ]
    assert max(abs(one.mean) / one.before[0] for one in totals) > 0.05
    assert not any(one.is_clear for one in totals)
    assert run(STOCK, {"environment": [NOISE, step]}).stock_changes.changes[0].is_clear


@pytest.mark.long
def test_replicates_that_outgrow_the_limit_leave_no_mean_of_the_smaller_ones(tmp_path):
    noisy = {"environment": [NOISE], "replicates": 8, "streams": "0" * 32}
    peaks = run(STOCK, noisy).timeseries.groupby("replicate")["fish"].max()
    limited = noisy | {"max_fish": int(peaks.median())}
    result = run(STOCK, limited)
    assert 0 < sum(bool(one.stop_reason) for one in result.histories) < 8
    assert result.changes.empty and "spawners" not in rows(result).index
    points = ibm.sweep(STOCK, {"fry.survival": [0.2, 0.5]}, limited, **QUIET).points
    assert points.query("quantity == 'spawners'")["fry.survival"].tolist() == [0.2]
    options = [
        {"name": "as large", "set": {"max_fish": limited["max_fish"]}},
        {"name": "smaller", "times": {"fry.survival": 0.5}},
    ]
    found = ibm.compare(STOCK, noisy | {"options": options}, out=tmp_path, **QUIET)
    gaps = found.differences.query("quantity == 'spawners'")["difference"]
    assert np.isnan(gaps.iloc[0]) and gaps.iloc[1] < 0


def test_two_rivers_have_no_mean_variance_effect():
    counts = np.random.default_rng(1).poisson([50, 200, 900], (20, 3))
    two, three = portfolio_effects(counts[:, :2]), portfolio_effects(counts)
    assert np.isnan(two.mean_variance.value) and two.average_cv.value > 1
    assert three.mean_variance.value > 0
