"""Calibration year by year: what it estimates, how it forecasts, and what it stores."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, census, run, said
from pytest import approx
from simulated_records import (
    FITTED,
    KEYS,
    SALMON,
    counted,
    coverage_in_one_record,
    lived,
    true_rates,
)

import ibm_migration as ibm
from ibm_migration.analysis.history import Place
from ibm_migration.calibration import forecast
from ibm_migration.calibration.record import ObservedSeries
from ibm_migration.calibration.yearly.deviations import Deviations
from ibm_migration.scenario.environment import Hindcast
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.study import worker_batches

QUIET = {"seed": 1, "jobs": 1, "progress": False, "report": False}
ENVIRONMENT = SALMON.as_table()["environment"]
COUNTS = {"spawners": 0.1, "smolts": 0.1}
# Survival at sea falls to a quarter in year 13, which the calibrated scenario is not told.
COLLAPSE = {"kind": "step", "parameter": "migrant.survival.0", "factor": 0.25, "from_year": 13}


@pytest.fixture(scope="module")
def truth():
    return lived(SALMON, {"environment": [ENVIRONMENT[1], COLLAPSE]}, 1)


@pytest.fixture(scope="module")
def stored(truth, tmp_path_factory):
    record = counted(truth, COUNTS, 1).drop(columns="smolts_cv")
    vary = {"fry.competition.b": KEYS["fry.competition.b"], "environment.0.sd": (0.05, 0.8)}
    options = QUIET | {"report": True, "out": tmp_path_factory.mktemp("yearly")}
    return ibm.calibrate(SALMON, record, vary, until=FITTED, runs=400, **options)


@pytest.mark.long
def test_the_yearly_rates_are_found_and_the_decline_is_put_at_sea(stored, truth):
    yearly = pd.read_csv(stored.folder / "yearly.csv")
    assert list(yearly) == ["year", "site", "parameter", "estimate", "low", "high"]
    rates = pd.Series(true_rates(truth, yearly))
    assert np.log(rates).groupby(yearly["parameter"]).corr(np.log(yearly["estimate"])).min() > 0.6
    assert rates.between(yearly["low"], yearly["high"]).mean() > 0.75
    changes = [one.values for one in stored.findings if one.code == "rate_changed"]
    assert {one["habitat"] for one in changes} == {"at sea"} and changes[0]["year"] in (12, 13, 14)


def test_a_missing_counting_error_is_estimated(stored):
    errors = stored.counting_errors.set_index("series")
    assert 0.02 < errors["estimate"]["smolts"] < 0.2
    assert said(stored.notes)["counting_error_estimated"]["series"] == "smolts"


def test_a_copy_of_the_folder_starts_from_today_and_then_draws_new_futures(stored, truth, tmp_path):
    copy = shutil.copytree(stored.folder, tmp_path / "copy")
    scenario = ibm.load(copy / "scenario.toml")
    assert scenario == stored.scenario and scenario.today == FITTED
    assert len((copy / "scenario.toml").read_text()) < 20_000
    result = run(
        copy / "scenario.toml", replicates=12, years=FITTED + 20, out=tmp_path / "run", report=False
    )
    spawners = np.log(
        result.timeseries.pivot(index="year", columns="replicate", values="spawners") + 1
    )
    real = np.log(truth.datacollector.series()["spawners"][: FITTED + 1, 0])
    assert np.corrcoef(spawners.median(axis=1)[: FITTED + 1], real)[0, 1] > 0.95
    assert spawners.loc[FITTED + 20].std() > 2 * spawners.loc[FITTED].std()
    assert ibm.load(tmp_path / "run/scenario.toml") == result.scenario
    assert ibm.load(ibm.load(scenario).as_table()) == scenario


def test_options_share_the_calibrated_past(stored):
    options = [
        {"name": "Better", "times": {"fry.survival": 1.5}},
        {"name": "Same", "times": {"fry.survival": 1}},
    ]
    changes = {"options": options, "years": FITTED + 8}
    found = ibm.compare(stored.scenario, changes, replicates=4, jobs=1, progress=False)
    means = found.options.groupby("option")["spawners"].mean()
    assert not found.errors and means["Better"] > means["Same"] == means["baseline"]


@pytest.mark.parametrize(("damage", "message"), [("", "is missing"), ("0\n", "was edited")])
def test_a_missing_or_edited_file_of_draws_is_named(stored, tmp_path, damage, message):
    shutil.copy(stored.folder / "scenario.toml", tmp_path)
    if damage:
        draws = (stored.folder / "posterior-draws.csv").read_text()
        (tmp_path / "posterior-draws.csv").write_text(draws + damage)
    with pytest.raises(ibm.InputError, match=f"posterior-draws.csv {message}"):
        ibm.load(tmp_path / "scenario.toml")


def test_removing_the_estimated_noise_is_warned_of(stored):
    notes = run(stored.scenario, {"environment": []}, years=5).notes
    assert "hindcast_not_replayed" in said(notes)


RIVERS = {"rivers": [{"name": "A"}, {"name": "B"}], "years": 6, "uncertain": True}
NOISES = [
    {"kind": "noise", "parameter": "fry.competition.b", "sd_by_river": [0.2, 0.5],
     "correlation": 0.6, "autocorrelation_by_river": [0.7, -0.3]},
    {"kind": "drift", "parameter": "mating.family_cv", "sd": 0.2, "bound": 9, "from_year": 3},
    {"kind": "uncertainty", "parameter": "migrant.fertility.b", "sd": 0.3},
    {"kind": "uncertainty", "parameter": "parr.crowding", "sd": 0.4, "with_previous": [0.8, -0.5]},
]  # fmt: skip
POSITIVE = {
    "mating.family_cv": 1,
    "migrant.fertility": {"shape": "ricker", "b": 1e-4},
    "parr.crowding": 1e-5,
}


def deviations_in(scenario, seed):
    """Return what a schedule's noise has added to the log of each rate, by river and year."""
    schedule = make_schedule(scenario, np.random.SeedSequence(seed))
    keys = [one.parameter for one in scenario.environment]
    return [np.log(schedule.yearly[key] / schedule.base[key]).T for key in keys]


def test_the_prior_of_the_deviations_is_that_of_the_scenarios_own_noise():
    scenario = ibm.load(SALMON, RIVERS | POSITIVE | {"environment": NOISES})
    deviations = Deviations(scenario, 6)
    logs = (deviations_in(scenario, seed) for seed in range(2500))
    draws = np.array(
        [[x for s in deviations.sources for x in one[s.change][s.site, s.years]] for one in logs]
    )
    mean, factor = deviations.prior({})
    assert draws.mean(axis=0) == approx(mean, abs=0.04)
    assert np.cov(draws.T) == approx(factor @ factor.T, abs=0.025)


def test_the_future_continues_the_replayed_drift_and_autocorrelation():
    scenario = ibm.load(SALMON, RIVERS | POSITIVE | {"environment": NOISES})
    unknowns = Deviations(scenario, 4)
    past = ibm.load(
        scenario, {"hindcast": unknowns.as_hindcast(np.ones((1, unknowns.size))).model_dump()}
    )
    noise, drift, uncertainty, _ = np.array(
        [deviations_in(past, seed) for seed in range(400)]
    ).swapaxes(0, 1)
    assert (
        noise[..., 1:5] == approx(1)
        and drift[..., 3:5] == approx(1)
        and uncertainty[..., 1:] == approx(1)
    )
    means = -(np.array([0.2, 0.5]) ** 2) / 2
    assert noise[..., 5].mean(axis=0) == approx(means + [0.7, -0.3] * (1 - means), abs=0.08)
    assert drift[..., 6].mean() == approx(1, abs=0.04) and drift[..., 6].std() == approx(
        0.2 * 2**0.5, rel=0.1
    )


@pytest.mark.parametrize("years", [1, 2, 3, 7])
def test_one_draw_of_a_hindcast_is_that_row(years):
    values = np.random.default_rng(1).standard_normal((5, years)).astype("f4")
    hindcast = Hindcast.of(2001, {"noise": values})
    assert hindcast.draws == 5 and hindcast.one_draw(0).draws == 1
    assert all(np.array_equal(hindcast.one_draw(n).values("noise")[0], values[n]) for n in range(5))


def test_spawners_alone_cannot_tell_the_river_from_the_sea(truth):
    both_drift = {"environment": [ENVIRONMENT[0], ENVIRONMENT[0] | {"parameter": "fry.survival"}]}
    found = ibm.calibrate(
        SALMON, counted(truth, {"spawners": 0.1}, 1), None, both_drift, runs=250, **QUIET
    )
    assert said(found.findings).keys() & {"decline_unexplained", "rates_look_alike"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("preset", "changes", "parameter", "column"),
    [
        (
            "steelhead",
            {"scale": 0.5, "traits.phi.initial": 0.6},
            "resident.survival.0",
            "residents",
        ),
        (
            "strikes-back",
            # Nearer the peak of the Ricker curve, good and bad years would both give fewer young.
            {"introductions": [], "lifespan.c": 1.6, "lifespan.start": None},
            "lifespan.c",
            "fish",
        ),
        ("straying", {"straying.rate": 0.02}, "adaptation.r_max", "fish"),
    ],
)
def test_the_hindcast_follows_the_record_in_the_papers_models(preset, changes, parameter, column):
    noise = {"environment": [{"kind": "noise", "parameter": parameter, "sd": 0.2}], "years": 20}
    scenario = ibm.load(preset, changes | noise)
    record = counted(lived(scenario, {}, 1), {column: 0.03}, 1)
    found = ibm.calibrate(scenario, record, runs=300, **QUIET)
    seen = found.hindcast.dropna()
    assert found.fits and np.corrcoef(seen["observed"], seen["estimate"])[0, 1] > 0.9


@pytest.mark.long
def test_several_cutoffs_give_skill_by_years_ahead_and_resume(truth, tmp_path, monkeypatch):
    def calibrate(**options):
        record = counted(truth, COUNTS, 1, missing=0)
        return ibm.calibrate(SALMON, record, until=[22, 16], runs=100, **QUIET | options)

    whole, run_one, made = calibrate(jobs=2), worker_batches._run_one, []

    def interrupted(*arguments):
        made.append(1)
        if len(made) == 130:
            raise KeyboardInterrupt
        return run_one(*arguments)

    monkeypatch.setattr(worker_batches, "_run_one", interrupted)
    with pytest.raises(KeyboardInterrupt):
        calibrate(out=tmp_path)
    resumed = calibrate(out=tmp_path, report=True)
    assert len(made) < 230 and resumed.yearly.equals(whole.yearly) and resumed.scenario.today == 22
    skill = pd.read_csv(tmp_path / "skill.csv").query("series == 'smolts'")
    assert (
        skill["years"].tolist() == [2] * 6 + [1] * 6
        and (tmp_path / "figures/fig-skill.png").exists()
    )
    assert sorted(set(resumed.held_back["until"])) == [16, 22]


def test_a_calibration_is_not_resumed_by_the_other_method(truth, tmp_path):
    arguments = SALMON, counted(truth, COUNTS, 1), {"fry.competition.b": (5e-5, 3e-4)}
    ibm.calibrate(*arguments, runs=100, yearly=False, out=tmp_path, **QUIET)
    with pytest.raises(ibm.InputError, match="--overwrite"):
        ibm.calibrate(*arguments, runs=100, out=tmp_path, **QUIET)


@pytest.mark.long
def test_a_forecast_that_is_far_worse_than_no_change_is_called_so_first():
    vary = {
        "fry.competition.b": "1e-6:8e-6",
        "migrant.survival.0": "0.05:0.35",
        "environment.0.sd": "0.05:0.7",
    }
    files = CASES / "keogh/drift.toml", CASES / "keogh/counts.csv"
    found = ibm.calibrate(*files, vary, until=1998, runs=200, yearly=False, **QUIET)
    assert "far_worse" in said(found.findings[:2])["forecast_against_no_change"]["verdicts"]


def test_a_wide_band_scores_badly_and_no_change_has_an_honest_interval():
    seen = pd.Series([10.0, 30])
    assert forecast.interval_score(seen, pd.Series([5, 5]), pd.Series([20, 20])).tolist() == [
        15,
        215,
    ]
    rng, hits, zeros = np.random.default_rng(1), [], np.zeros(30)
    place = Place("fish", "count", None)
    for _ in range(300):
        counts = 500 * np.exp(
            0.1 * rng.standard_normal(32).cumsum() + 0.3 * rng.standard_normal(32)
        )
        past = ObservedSeries(place, "fish", np.arange(30), counts[:30], zeros, zeros, zeros)
        _, low, high = forecast.no_change(past, 2)
        hits.append(low <= counts[-1] <= high)
    assert 0.85 < np.mean(hits) < 0.97


def test_a_collapse_is_reported_and_not_shown_as_an_estimate(truth):
    vary = {"migrant.survival.1": (0.0001, 0.001)}
    changes = {"migrant.maturity": [0, 1], "environment.0.bound": 0.5}
    found = ibm.calibrate(SALMON, counted(truth, COUNTS, 1), vary, changes, runs=100, **QUIET)
    assert (
        not found.fits
        and "calibration_collapsed" in said(found.findings)
        and len(found.findings) == 1
    )
    assert found.table[["low", "high"]].to_numpy().tolist() == [[0.0001, 0.001]]
    assert found.yearly["low"].isna().all()


@pytest.mark.parametrize(
    ("years", "environment", "message"),
    [
        (3, ENVIRONMENT, "the record is too short"),
        (20, [ENVIRONMENT[1] | {"from_year": 25}], "none of it acts in the fitted years"),
        (20, [ENVIRONMENT[1] | {"sd": 0}], "its sd is 0"),
        (
            20,
            [ENVIRONMENT[1] | {"parameter": "parr.male_success"}],
            "do not depend on parr.male_success",
        ),
    ],
)
def test_bad_input_is_named(truth, years, environment, message):
    record = counted(truth, COUNTS, 1)[:years]
    with pytest.raises(ibm.InputError, match=f"{message}.*--no-yearly"):
        ibm.calibrate(
            SALMON, record, {"fry.survival": (0.1, 0.3)}, {"environment": environment}, **QUIET
        )


def test_the_series_of_a_monitoring_programme_add_up():
    series = {name: one[:, 0] for name, one in census("teno", {"years": 40, "scale": 1}).items()}
    assert np.array_equal(sum(series[f"smolts_age_{age}"] for age in (3, 4, 5)), series["smolts"])
    by_sea_age = sum(series[f"spawners_sea_age_{years}"] for years in (1, 2, 3, 4))
    assert np.array_equal(by_sea_age, series["first_spawners"])
    assert np.array_equal(by_sea_age + series["repeat_spawners"], series["spawners"])
    assert not census(SALMON, {"years": 3})["repeat_spawners"].any()
    assert series["repeat_spawners"][5:].sum() / series["spawners"][3:-2].sum() == approx(
        0.07, rel=0.15
    )


def test_smolt_to_adult_survival_is_listed_under_the_smolt_year():
    bad_year = {
        "kind": "step",
        "parameter": "migrant.survival.0",
        "value": 0.05,
        "from_year": 6,
        "until_year": 6,
    }
    survival = census(SALMON, {"environment": [bad_year], "years": 10, "scale": 20})[
        "smolt_to_adult"
    ][:, 0]
    expected = np.where(np.arange(9) == 5, 0.05, 0.25) * (0.5 + 0.5 * 0.8)
    assert survival[:9] == approx(expected, rel=0.1) and np.isnan(survival[9:]).all()


def test_smolt_to_adult_survival_tells_of_the_later_years_at_sea():
    noise = {"kind": "noise", "parameter": "migrant.survival.0", "sd": 0.5}
    scenario = ibm.load(SALMON, {"environment": [noise], "years": 14})
    model = lived(scenario, {}, 1)
    record = counted(model, {"smolt_to_adult": 0.03}, 1, missing=0)
    yearly = ibm.calibrate(scenario, record, runs=200, **QUIET).yearly.query("2 <= year <= 11")
    true = model.schedule.yearly["migrant.survival"][2:12, 0, 0, 0]
    assert np.corrcoef(true, yearly["estimate"])[0, 1] > 0.9


@pytest.mark.verify
def test_the_intervals_cover_the_truth():
    """docs/records.md gives these figures. It takes about half an hour."""
    found = pd.DataFrame(map(coverage_in_one_record, range(100, 200))).mean()
    print(found.round(3))
    assert 0.85 <= found["rates"] <= 0.95 and found["keys"] >= 0.9 and found["forecasts"] >= 0.85
