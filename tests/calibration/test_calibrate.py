"""`calibrate`: what it finds, how sure it is, and what it stores."""

import logging
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import ONE_AGE, census, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.calibration import posterior
from ibm_migration.study import worker_batches

STEELHEAD = ibm.load("steelhead", {"years": 25, "scale": 0.2, "traits.phi.initial": 0.5})
SALMON = ibm.load(
    ONE_AGE,
    {
        "years": 25,
        "scale": 2,
        "migrant": {"survival": [0.6, 0.8], "maturity": [0.5, 0.5], "fecundity": [20, 30]},
        "environment": [{"kind": "noise", "parameter": "fry.survival", "sd": 0.3}],
    },
)
QUIET = {"seed": 1, "jobs": 1, "progress": False, "report": False}


def record_of(scenario, values, cvs, seed):
    """With counting error, and a fifth of the values missing."""
    rng, series = np.random.default_rng(seed), census(scenario, values | {"seed": 1000 + seed})
    table = pd.DataFrame({"year": range(scenario.years + 1)})
    for name, cv in cvs.items():
        spread = np.sqrt(np.log1p(cv**2))
        seen = series[name][:, 0] * rng.lognormal(-(spread**2) / 2, spread, len(table))
        table[name], table[f"{name}_cv"] = np.where(rng.random(len(table)) < 0.2, np.nan, seen), cv
    return table[1:]


RECORD = record_of(STEELHEAD, {"resident.survival.0": 0.05}, {"migrants": 0.1, "residents": 0.1}, 1)
VARY = {"resident.survival.0": (0.02, 0.08), "resident.fertility.c": (1, 3)}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    return ibm.calibrate(
        STEELHEAD, RECORD, VARY, until=18, runs=600, out=folder, **QUIET | {"report": True}
    )


def test_a_key_is_found_and_one_without_effect_stays_as_wide(stored):
    found, idle = stored.table.itertuples()
    assert found.low < 0.05 < found.high and found.high - found.low < 0.02
    assert idle.high - idle.low == approx(0.95 * 2, rel=0.15) and idle.learned == "little"
    assert stored.fits and said(stored.findings)["little_learned_of_key"]["key"] == idle.key
    assert said(stored.notes[:1])["calibrated_key_has_no_effect"]["key"] == "resident.fertility.c"


def test_the_years_held_back_are_scored(stored):
    assert list(stored.held_back["series"]) == ["migrants", "residents"]
    assert (
        stored.held_back["years"].sum()
        == RECORD.query("year > 18")[["migrants", "residents"]].count().sum()
    )
    assert stored.held_back["in_band"].mean() > 0.6


def test_the_years_held_back_do_not_steer_the_fit(stored):
    other = RECORD.assign(residents=RECORD["residents"].where(RECORD["year"] <= 18, 9000))
    again = ibm.calibrate(
        STEELHEAD, other, VARY, until=18, runs=600, out=stored.folder, **QUIET | {"report": True}
    )
    assert again.posterior.equals(stored.posterior)
    assert said(again.findings)["forecast_misses_series"]["series"] == "residents"


def test_the_scenario_that_it_writes_carries_the_posterior_into_every_option(stored):
    names = {path.name for path in stored.folder.iterdir()}
    assert {"calibration.csv", "posterior.csv", "scenario.toml", "report.html"} <= names
    scenario, draws = (
        ibm.load(stored.folder / "scenario.toml"),
        pd.read_csv(stored.folder / "posterior.csv"),
    )
    assert scenario.resident.survival[0] == stored.table["estimate"][0]
    for changes in ({}, {"harvest": [{"rate": 0.2}]}):
        fifth = ibm.ArrayEngine(ibm.load(scenario, changes), replicate=5).scenario_
        assert [fifth.resident.survival[0], fifth.resident.fertility.c] == approx(draws.iloc[5])
    known = ibm.ArrayEngine(
        ibm.load(scenario, {"resident.survival.0": 0.03}), replicate=5
    ).scenario_
    assert known.resident.survival[0] == 0.03
    options = {"options": [{"name": "Fish", "set": {"harvest": [{"rate": 0.2}]}}]}
    compared = ibm.compare(scenario, options, replicates=6, jobs=1, progress=False)
    assert "differs" not in set(compared.means["verdict"])


@pytest.mark.verify
def test_an_interrupted_calibration_ends_with_the_same_draws(tmp_path, monkeypatch):
    def calibrate(**options):
        return ibm.calibrate(STEELHEAD, RECORD, VARY, runs=100, **QUIET | options)

    whole, run_one, made = calibrate(jobs=2), worker_batches._run_one, []

    def interrupted(scenario, number, method):
        if len(made) == 50 and "once" not in made:
            made.append("once")
            raise KeyboardInterrupt
        made.append(number)
        return run_one(scenario, number, method)

    monkeypatch.setattr(worker_batches, "_run_one", interrupted)
    with pytest.raises(KeyboardInterrupt):
        calibrate(out=tmp_path, overwrite=True)
    assert calibrate(out=tmp_path, overwrite=True).posterior.equals(whole.posterior)
    assert len(made) < 125


def test_a_record_that_no_values_give_is_called_so():
    falling = RECORD.assign(residents=3000 * 0.85 ** RECORD["year"])
    found = ibm.calibrate(STEELHEAD, falling, VARY, runs=200, **QUIET)
    assert not found.fits and found.findings[0].code == "no_runs_like_the_record"
    misses = [one.values for one in found.findings if one.code == "summary_out_of_range"]
    (trend,) = (one for one in misses if (one["series"], one["summary"]) == ("residents", "trend"))
    assert trend["observed"] < trend["low"]


def test_a_key_that_wants_more_than_its_range_presses_against_it():
    found = ibm.calibrate(
        STEELHEAD, RECORD, {"resident.survival.0": (0.02, 0.04)}, runs=200, **QUIET
    )
    assert found.table["presses_against"][0] == "high"


@pytest.mark.verify
def test_runs_that_die_out_or_stop_are_outcomes():
    record = record_of(SALMON, {}, {"spawners": 0.1}, 1)
    vary = {"fry.survival": (0.001, 0.9), "fry.competition.b": (0, 0.002)}
    found = ibm.calibrate(SALMON, record, vary, {"max_fish": 4000}, runs=200, yearly=False, **QUIET)
    assert not found.errors and said(found.notes)["calibration_runs_died_out"]["runs"] > 0
    assert said(found.notes)["calibration_runs_stopped"]["runs"] > 0
    assert said(found.findings)["keys_trade_off"]["correlation"] == found.trade_offs[0][2] > 0.6


def test_the_warning_of_a_key_without_effect_comes_before_any_run(monkeypatch, caplog):
    monkeypatch.setattr(worker_batches, "_run_one", mock.Mock(side_effect=KeyboardInterrupt))
    with caplog.at_level(logging.WARNING), pytest.raises(KeyboardInterrupt):
        ibm.calibrate(STEELHEAD, RECORD, VARY, **QUIET)
    logged = said(record.msg for record in caplog.records)
    assert logged["calibrated_key_has_no_effect"]["key"] == "resident.fertility.c"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"vary": {"resident.survival.0": "0.5:2"}},
            "resident.survival.0: .*less than or equal to 1",
        ),
        ({"vary": {"years": "5:20"}}, "years cannot be calibrated"),
        ({"until": 30}, "until: must leave years of the record on both sides"),
        ({"runs": 10}, "runs: must be"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ibm.InputError, match=message):
        ibm.calibrate(STEELHEAD, RECORD, **{"vary": VARY} | QUIET | options)


def test_the_estimate_is_the_exact_posterior_of_a_linear_model():
    rng = np.random.default_rng(1)
    scores = rng.standard_normal((2000, 2))
    summaries = np.column_stack(
        [scores.sum(axis=1), np.zeros((2000, 9))]
    ) + 0.5 * rng.standard_normal((2000, 10))
    draws = posterior.estimate(scores, summaries, np.eye(10)[0])
    assert draws.mean(axis=0) == approx([1 / 2.25] * 2, abs=0.1)
    assert np.cov(draws.T) == approx(np.eye(2) - 1 / 2.25, abs=0.08)


# None of the salmonid's keys moves the start, which would take most of the time.
LATE_DEATHS = {"kind": "step", "parameter": "migrant.survival.1", "value": 0.8, "from_year": 1}
CASES = {
    "steelhead": (
        STEELHEAD,
        {
            "resident.survival.0": (0.02, 0.08),
            "migrant.survival.0": (0.001, 0.01),
            "traits.phi.initial": (0.2, 0.8),
        },
        {"migrants": 0.15, "residents": 0.15},
    ),
    "salmonid": (
        ibm.load(
            SALMON,
            {
                "harvest": [{"rate": 0}],
                "environment": [*SALMON.as_table()["environment"], LATE_DEATHS],
            },
        ),
        {
            "harvest.0.rate": (0, 0.7),
            "environment.1.value": (0.3, 0.95),
            "environment.0.sd": (0.05, 0.8),
        },
        {"spawners": 0.15, "age_female": 0.02},
    ),
}


def one_record(case, number):
    scenario, vary, cvs = CASES[case]
    rng = np.random.default_rng([7, number])
    truth = {key: rng.uniform(*span) for key, span in vary.items()}
    record = record_of(scenario, truth, cvs, number)
    found = ibm.calibrate(
        scenario, record, vary, runs=500, yearly=False, **QUIET | {"seed": number}
    )
    table = found.table.set_index("key")
    covers = (table["low"] <= pd.Series(truth)) & (pd.Series(truth) <= table["high"])
    width = (table["high"] - table["low"]) / (table["range_high"] - table["range_low"])
    return pd.DataFrame({"covers": covers, "width": width, "fits": found.fits})


@pytest.mark.verify
@pytest.mark.parametrize("case", CASES)
def test_the_intervals_cover_the_truth(case):
    """docs/records.md gives these figures. Each case takes 5 to 15 minutes."""
    found = pd.concat(one_record(case, number) for number in range(100))
    print(found.groupby(level=0).mean().round(2), found.mean().round(3))
    assert 0.9 <= found["covers"].mean() <= 0.99 and found["fits"].mean() > 0.9
