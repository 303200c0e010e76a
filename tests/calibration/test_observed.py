"""A record beside a run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, census, run, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.analysis.history import table_at
from ibm_migration.calibration.observation_errors import with_estimated_errors
from ibm_migration.calibration.predictive_checks import OUTSIDE, check
from ibm_migration.calibration.record_reader import read_record

DATED = {"first_year": 1990, "years": 20, "scale": 0.2}
RIVERS = {"rivers": [{"name": "Alder"}, {"name": "Birch", "size": 3, "set": {"parr.phi": 0.9}}]}


def read(tmp_path, text, changes=None, columns=None):
    (tmp_path / "record.csv").write_text(text, "utf-8")
    scenario = ibm.load("two-sexes", DATED | (changes or {}))
    return read_record(tmp_path / "record.csv", scenario, columns, None)


@pytest.mark.parametrize(
    ("preset", "column"),
    [
        ("steelhead", "migrants"),
        ("strikes-back", "spawners"),
        ("straying", "fish"),
        ("two-sexes", "fry"),
    ],
)
def test_a_scenario_could_give_its_own_record_but_not_twice_that(preset, column):
    changes = {"years": 20, "introductions": []}
    own = run(preset, changes, seed=5).timeseries[["year", "site", column]]
    found = run(preset, changes, observed=own, replicates=12)
    assert found.findings[0].code == "record_could_be_given"
    doubled = run(preset, changes, observed=own.assign(**{column: 2 * own[column]}), replicates=12)
    miss = said(doubled.findings[1:2])["summary_out_of_range"]
    assert miss["summary"] == "level" and miss["series"].startswith(column)
    assert miss["observed"] > miss["high"]


def test_false_alarms_are_rare(tmp_path):
    rows = "".join(f"{year},300,0.2,0.5,40\n" for year in range(1991, 2011))
    record, rng = (
        read(tmp_path, "year,spawners,spawners_cv,phi,phi_n\n" + rows),
        np.random.default_rng(1),
    )
    runs = np.array(
        [table_at(census("two-sexes", DATED | {"seed": n}), record.places, 20) for n in range(130)]
    )
    alarms = 0
    for truth in runs[30:]:
        series = [
            replace(one, values=one.with_observation_error(own[None], rng)[0])
            for one, own in zip(record.series, truth, strict=True)
        ]
        alarms += OUTSIDE in set(check(replace(record, series=series), runs[:30], rng)["verdict"])
    assert alarms <= 12


NO_ERRORS = CASES / "defaults/no-errors.toml"


@pytest.fixture(scope="module")
def counted():
    """A record of spawners that states no error, and 130 runs of its scenario."""
    record = read_record(NO_ERRORS.with_suffix(".csv"), ibm.load(NO_ERRORS), None, None)
    runs = [table_at(census(NO_ERRORS, {"seed": n}), record.places, 20) for n in range(130)]
    return record, np.array(runs)


def judge(counted, cv, times=1, records=100):
    """Count runs with an error that is not stated. Return the share that pass, and the error."""
    (record, runs), rng = counted, np.random.default_rng(1)
    (series,), passes, errors = record.series, [], []
    for truth in times * runs[30 : 30 + records]:
        values = replace(series, cv=series.cv + cv).with_observation_error(truth, rng)[0]
        unstated = replace(record, series=[replace(series, values=values)])
        estimated, _ = with_estimated_errors(unstated, runs[:30])
        passes.append(OUTSIDE not in set(check(estimated, runs[:30], rng)["verdict"]))
        errors.append(estimated.series[0].cv[0])
    return np.mean(passes), np.median(errors)


@pytest.mark.parametrize("cv", [0, 0.1, 0.4])
def test_an_unstated_error_is_estimated_and_the_true_scenario_passes(counted, cv):
    passed, error = judge(counted, cv)
    assert passed >= 0.88 and error == approx(cv, rel=0.15, abs=0.03)


@pytest.mark.parametrize("times", [1.5, np.exp(-0.04 * np.arange(-10, 11))], ids=["level", "trend"])
def test_an_estimated_error_does_not_excuse_a_wrong_scenario(counted, times):
    assert judge(counted, 0.1, times, records=20)[0] <= 0.1


def test_a_stated_error_is_kept_and_a_single_count_can_be_judged(counted):
    record, runs = counted
    stated = replace(record, series=[replace(one, cv=one.cv + 0.01) for one in record.series])
    assert with_estimated_errors(stated, runs)[0].series == stated.series
    for few in (runs[:1], runs, 0 * runs, np.nan * runs):
        for part in (record, record.within(1, 1)):
            assert 0 < with_estimated_errors(part, few)[0].series[0].cv[0] < 1.4


@pytest.mark.long
def test_a_record_without_errors_passes_both_commands():
    record = NO_ERRORS.with_suffix(".csv")
    assert OUTSIDE not in set(run(NO_ERRORS, observed=record).observed_comparison.checks["verdict"])
    vary = {"fry.competition.b": (5e-6, 3e-5)}
    found = ibm.calibrate(NO_ERRORS, record, vary, runs=300, seed=1, jobs=1, progress=False)
    assert found.fits and found.table["estimate"][0] == approx(1e-5, rel=0.1)


def test_the_command_draws_the_record_and_maps_headings(cli, tmp_path):
    rows = "".join(f"{year};{60 + year % 7},5;0,2;x\n" for year in range(1995, 2005))
    (tmp_path / "weir.csv").write_text("Jahr;Escapement;Escapement_cv;Observer\n" + rows)
    code, out, notes = cli(
        "run", "two-sexes", "--set=first_year=1990", "--years=15", "--set=scale=0.2", "--jobs=1",
        "--observed=weir.csv", "--column=spawners=Escapement", "--out=here",
    )  # fmt: skip
    assert code == 0 and out.startswith("The scenario could not have given the record")
    assert "Left out the column 'Observer'" in notes and "was estimated" not in notes
    assert (tmp_path / "here/figures/fig-observed.png").exists()
    assert list(pd.read_csv(tmp_path / "here/observed.csv")["summary"]) == [
        "level",
        "trend",
        "spread",
    ]
    assert pd.read_csv(tmp_path / "here/timeseries.csv")["replicate"].nunique() == 30


def test_gaps_errors_and_percents(tmp_path):
    text = "year,phi,phi_n,age_male,age_male_n\n1991,40%,50,,\n1993,NA,,2.5,16\n1994,0.5,,2.1,0\n"
    phi, age = read(tmp_path, text).series
    assert (list(phi.years), list(phi.values), list(phi.trials)) == ([1, 4], [0.4, 0.5], [50, 50])
    assert list(age.years) == [3] and age.sd == approx([0.2])


def test_without_a_river_counts_add_up_and_shares_weigh_by_their_fish(tmp_path):
    record = read(tmp_path, "year,spawners,phi\n1991,5,0.5\n", RIVERS)
    series = census("two-sexes", DATED | RIVERS)
    spawners, phi = table_at(series, record.places, 20)[:, 1]
    assert spawners == series["spawners"][1].sum()
    assert phi == approx(np.average(series["phi"][1], weights=series["choosers"][1]))
    by_river = read(tmp_path, "river,year,fry\nbirch,1991,5\nAlder,1991,7\n", RIVERS)
    assert [one.place.site for one in by_river.series] == [1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,adults\n1991,5\n", "no column 'adults'. It has: fish, eggs, .*spawners"),
        ("year,spawners\n1950,5\n1960,6\n", "1950 to 1960, do not overlap the run's, 1990 to 2010"),
        ("year,phi\n1991,40\n", "row 2, column 2: 'phi' is 40, but a share cannot be above 1"),
        ("year,spawners\n1991,-4\n1992,9\n", "a count cannot be -4"),
        ("year,spawners\n1991,4\n1991,5\n", "a second row for 1991"),
        ("year,fry_cv\n1991,0.2\n", "is the error of 'fry'"),
        ("year,fry,fry_cv\n1991,9,20\n", "Write a CV of 20% as 0.2"),
        ("year,river,fry\n1991,Oak,9\n1991,Elm,9\n", "no river 'Oak'"),
    ],
)
def test_bad_records_are_refused_by_cause(text, message, tmp_path):
    with pytest.raises(ibm.InputError, match=message):
        read(tmp_path, text)
