"""Comparisons that start from today's stock: the known cases, bad input and earlier studies."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, ONE_AGE, census, rows, run, said

import ibm_migration as ibm
from ibm_migration.analysis.management_outcomes import RISKS
from ibm_migration.reference.salmonid import project, projection
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.schedule import make_schedule

ADVICE = CASES / "advice"
QUIET = {"seed": 1, "jobs": 1, "progress": False}
DATED = ONE_AGE | {"first_year": 2000, "today": 2005, "years": 12, "harvest": [{"rate": 0.2}]}
LATER_HALF = {"burn_in": 0.5}  # the years for which the cases have known values
HATCHERY = {"broodstock": 40, "survival": 0.8, "set": {"migrant.survival.0": 0.5}}


def compare(scenario, *options, changes=None, **keys):
    named = [{"name": "it"} | option for option in options]
    changes = (changes or {}) | ({"options": named} if options else {})
    return ibm.compare(scenario, changes, **{"replicates": 2} | QUIET | keys)


def scenario_for(scenario, option, changes=None):
    return compare(scenario, option, changes=changes, replicates=1).scenarios["it"]


def difference(found, quantity, option=None):
    table = found.differences.set_index(["option", "quantity"])
    return table.loc[option or found.names[1], quantity]


def mean(found, quantity, option):
    return found.outcomes.set_index(["option", "quantity"]).loc[(option, quantity), "mean"]


def test_a_new_dam_harms_a_failing_stock():
    changes = {"years": 12, "quasi_extinction": 15} | LATER_HALF
    found = compare(ADVICE / "new-dam.toml", changes=changes, replicates=100)
    assert difference(found, "spawners").difference == pytest.approx(-8, abs=3)
    assert mean(found, "quasi_extinction_risk", found.names[1]) == pytest.approx(0.83, abs=0.15)
    told = found.findings[0].values
    first = told["parts"][0]
    assert (told["option"], first.code) == (found.names[1], "risk_changes")
    assert first.values["meaning"] == RISKS["quasi_extinction_risk"] and first.values["rises"]


def test_removing_a_dam_gains_what_the_dated_step_gains():
    found = compare(ADVICE / "dam-removed.toml", changes=LATER_HALF, replicates=30)
    typed, dated = (difference(found, "spawners", name).difference for name in found.names[1:3])
    assert typed == dated == pytest.approx(463, abs=45)


def test_fixing_a_drawn_key_gets_a_warning_and_a_factor_scales_each_draw():
    fixed = {"name": "fixed", "set": {"fry.survival": 0.002891746}}
    scaled = {"name": "scaled", "times": {"fry.survival": 1.1}}
    found = compare(ADVICE / "calibrated.toml", fixed, scaled, replicates=20)
    assert said(found.findings[:1])["option_fixes_drawn_keys"]["keys"] == ["fry.survival"]
    assert "option_fixes_drawn_keys" not in said(found.findings[1:])
    gain = difference(found, "spawners", "scaled")
    assert gain.difference == pytest.approx(59, abs=18) and gain.chance_worse <= 0.05
    baseline, option = (
        scenario_for_replicate(found.scenarios[name], 3) for name in ("baseline", "scaled")
    )
    assert option.fry.survival == pytest.approx(1.1 * baseline.fry.survival)
    assert option.at_start.fry.survival == baseline.fry.survival


def test_a_list_that_is_given_whole_keeps_the_draws_inside_it():
    noise = {"kind": "noise", "parameter": "fry.survival", "sd": 0.2}
    uncertain = {
        "environment": [noise],
        "uncertain": True,
        "posterior.environment.0.sd": [0.1, 0.5],
    }
    longer = [noise, {"kind": "step", "parameter": "fry.survival", "factor": 1}]
    found = compare(DATED, {"set": {"environment": longer}}, changes=uncertain)
    assert difference(found, "spawners").difference == 0
    assert "option_fixes_drawn_keys" not in said(found.findings)


def test_risks_and_means_leave_out_the_years_up_to_today():
    crash = {"disturbances": [{"year": 2002, "survival": 0.001}], "years": 40, "today": 2020}
    found = compare(DATED, {"set": {"harvest": []}}, changes=crash | {"scale": 10})
    assert mean(found, "quasi_extinction_risk", "baseline") == 0
    undated = compare(DATED, {"set": {"harvest": []}}, changes=crash | {"scale": 10, "today": None})
    assert mean(undated, "quasi_extinction_risk", "baseline") == 1
    series = run(found.scenarios["it"], replicates=2).timeseries
    future = series.loc[series["year"] > 2020, "spawners"].mean()
    assert mean(found, "spawners", "it") == pytest.approx(future)
    years = said([found.findings[-2]])["years_compared"]
    assert (years["means_from"], years["risks_from"], years["until"]) == (2021, 2021, 2040)


@pytest.mark.long
def test_a_hatchery_lowers_the_risk_once_its_fish_return():
    hatchery = {"broodstock": 20, "pnob": 1, "survival": 0.5, "smolts": 20000, "success": 0.6}
    hatchery |= {"set": {"migrant.survival": [0.06, 0.8, 0.8]}}
    changes = {"today": 2027, "years": 40, "start.spawners": None, "quasi_extinction": 110}
    changes |= LATER_HALF
    noise = {"kind": "noise", "parameter": "migrant.survival.0", "sd": 0.6, "centre": "median"}
    changes["environment"] = [
        *ibm.load(ADVICE / "step-before-start.toml").as_table()["environment"],
        noise,
    ]
    option = {"set": {"hatcheries": [hatchery]}}
    found = compare(ADVICE / "step-before-start.toml", option, changes=changes, replicates=24)
    risks = found.risks[found.risks["quantity"] == "quasi_extinction_risk"]
    periods = list(zip(risks["from_year"], risks["until_year"], strict=True))[:4]
    assert periods == [(2028, 2032), (2033, 2037), (2038, 2057), (2033, 2057)]
    first, *_, later = risks.loc[risks["option"] == "it", "difference"]
    assert first > -0.25 and later < -0.4
    told = said(found.findings[:1])
    assert told["later_risk_changes"]["year"] == 2033 and "pni_below_standard" in told
    assert mean(found, "pni", "it") < 0.67


@pytest.mark.long
def test_a_river_that_collapses_leads_the_finding_and_a_thinly_simulated_one_is_named():
    found = compare(ADVICE / "weak-river.toml", changes={"scale": 0.7}, replicates=10)
    told = found.findings[1].values
    assert (told["option"], told["parts"][0].code) == ("Fish harder", "rivers_lose_fish")
    assert next(iter(told["parts"][0].values["losses"])) == "Weak"
    small = compare(ADVICE / "weak-river.toml", changes={"scale": 0.02}, replicates=4)
    assert "spawners_in_Strong" in small.shown and "spawners_in_Weak" not in small.shown
    assert said(small.findings)["rivers_have_no_result"]["rivers"] == ["Weak"]
    whole = compare(ADVICE / "weak-river.toml", changes={"scale": 1, "years": 8})
    assert "spawners_in_Weak" in whole.shown


def test_fish_at_sea_have_already_passed_the_old_dam():
    dam = {"rivers": [{"name": "R", "passage_down": 0.1}], "scale": 50, "harvest": []}
    option = scenario_for(DATED, {"set": {"rivers.0.passage_down": 1}, "from_year": 2008}, dam)
    gain = census(option)["spawners"][:, 0] / census(option.at_start)["spawners"][:, 0]
    assert (gain[:9] == 1).all() and gain[9] > 5  # the smolts of 2008 return in 2009


def test_a_closed_hatcherys_fish_still_return_and_a_new_one_has_none_at_first():
    established = {"hatcheries": [HATCHERY | {"established": True}]}
    closed = census(scenario_for(DATED, {"set": {"hatcheries": []}}, established))
    assert closed["broodstock"][1:6].all() and not closed["broodstock"][6:].any()
    assert closed["phos"][7, 0] > 0 and not closed["phos"][8:].any()
    found = compare(DATED, {"set": established})
    opened = census(found.scenarios["it"])
    assert not opened["phos"][:8].any() and opened["phos"][8:].all()


@pytest.mark.parametrize(
    "changes",
    [
        {"hatcheries": [HATCHERY | {"river": "A", "broodstock": 10_000}]},
        {"hatcheries.0.success": 0.1, "hatcheries.0.weir": 0.5},
        {"hatcheries": []},
        {"harvest": [{"place": "sea", "rate": 0.5, "outcome_sd": 0.5}]},
        {"straying": {"matrix": [[0.5, 0, 0.5], [0, 1, 0], [0, 0.5, 0.5]]}},
        {"straying.half_saturation": 100},
        {"rivers.0.size": 3, "rivers.1.passage_up": 0.3},
    ],
    ids=str,
)
def test_the_projection_follows_an_option_through_its_past_and_its_future(changes):
    watershed = {
        "scale": 100,
        "rivers": [{"name": "A"}, {"name": "B", "size": 2}, {"name": "C", "downstream": "A"}],
        "straying": {"rate": 0.3},
        "hatcheries": [HATCHERY | {"river": "B", "broodstock": 10_000}],
        "harvest": [{"rate": 0.2, "outcome_sd": 0.5}],
    }
    result = run(scenario_for(DATED, {"set": changes}, watershed))
    scenario, history = result.scenario, result.histories[0]
    projected = project(scenario, history.schedule)["spawners"]
    assert history.series["spawners"] == pytest.approx(projected, rel=0.06)
    assert history.series["spawners"] != pytest.approx(
        census(scenario.at_start)["spawners"], rel=0.06
    )
    assert not result.failures


def test_a_projected_past_is_reused_without_changing_any_projection():
    noise = {"kind": "noise", "parameter": "fry.survival", "sd": 0.5}
    changes = {"environment": [noise], "harvest.0.outcome_sd": 0.5, "migrant.survival": [0.5]}
    options = [{"name": k, "times": {k: 0.5}} for k in ("harvest.0.rate", "migrant.survival.0")]
    scenarios = list(compare(DATED, *options, changes=changes).scenarios.values())[1:]
    runs = [
        (one, make_schedule(one, np.random.SeedSequence(n))) for n in (1, 2) for one in scenarios
    ]
    projection._recent_pasts.clear()
    reusing = [project(*one)["spawners"] for one in runs]
    assert len(projection._recent_pasts) == 2  # one for each replicate
    for one, expected in zip(runs, reusing, strict=True):
        projection._recent_pasts.clear()
        assert np.array_equal(project(*one)["spawners"], expected)


def test_an_option_keeps_the_baselines_noise_and_drift_wherever_it_lists_them():
    trend = {"kind": "trend", "parameter": "migrant.fecundity", "factor": 0.5, "until_year": 2012}
    noise = {"kind": "noise", "parameter": "fry.survival", "sd": 0.5}
    drift = {"kind": "drift", "parameter": "fry.competition.b", "sd": 0.2}
    option = {"set": {"environment": [drift | {"sd": 0}, noise]}}
    scenario = scenario_for(DATED, option, {"environment": [trend, noise, drift]})
    own, baseline = (
        make_schedule(one, np.random.SeedSequence(1)).yearly
        for one in (scenario, scenario.at_start)
    )
    assert np.array_equal(own["fry.survival"], baseline["fry.survival"])
    assert (own["fry.competition.b"][5:] == baseline["fry.competition.b"][5]).all()


def test_a_value_that_an_option_sets_overrides_an_earlier_step_to_a_value():
    dam = {"kind": "step", "parameter": "passage_down", "from_year": 2002, "value": 0.3}
    dammed = {"rivers": [{"name": "R"}], "environment": [dam]}
    for option, passage in [
        ({"set": {"rivers.0.passage_down": 1}}, 1),
        ({"times": {"rivers.0.passage_down": 0.5}}, 0.15),
    ]:
        schedule = make_schedule(scenario_for(DATED, option, dammed))
        assert [schedule.at(year)["passage_down"][0] for year in (5, 6)] == [0.3, passage]
    halved = {"environment": [{"kind": "step", "parameter": "fry.survival", "factor": 0.5}]}
    found = compare(DATED, {"set": {"fry.survival": 0.6}}, changes=halved)
    assert said(found.notes)["change_acts_on_top_of_option"] == {"index": 0, "key": "fry.survival"}


def test_a_factor_applies_to_each_sex_and_to_rivers_with_values_of_their_own():
    changes = {
        "migrant.survival": {"female": [0.8], "male": [0.4]},
        "rivers": [{"name": "A"}, {"name": "B", "set": {"migrant.survival.0": 0.2}}],
        "hatcheries": [HATCHERY | {"river": "A"}],
    }
    times = {"migrant.survival.0": 0.5, "hatcheries.0.broodstock": 1.26}
    scenario = scenario_for(DATED, {"times": times}, changes)
    assert make_schedule(scenario).at(6)["migrant.survival"].ravel().tolist() == [
        0.4,
        0.2,
        0.1,
        0.1,
    ]
    assert scenario.hatcheries[0].broodstock == 50


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"traits.migration.heritability": 0.3}, "traits.migration.heritability"),
        ({"rivers": [{"name": "A"}, {"name": "B"}]}, "the list of rivers"),
        ({"parr.age": 2}, "parr.age"),
        ({"parr.smolt_ages": [0.5, 0.5]}, "the length of parr.smolt_ages"),
        ({"start.fish": [100]}, "start.fish"),
    ],
)
def test_an_option_that_changes_what_the_stock_is_needs_its_own_start(changes, named):
    with pytest.raises(ibm.InputError, match=named):
        compare(DATED, {"set": changes})
    found = compare(DATED, {"set": changes, "own_start": True})
    assert found.scenarios["it"].past is None and not found.errors


@pytest.mark.parametrize(
    ("changes", "option", "message"),
    [
        ({"today": 2013}, {}, "today: 2013 is outside the run's years, 2000 to 2012"),
        ({"today": 1999}, {}, "today: 1999 is outside"),
        ({"today": 2012}, {}, "no future to judge. For 30 more years, set years = 42"),
        ({}, {"from_year": 2005}, "from_year: 2005 is not after today"),
        ({}, {"from_year": 2013}, "from_year: 2013 is after the run's last year, 2012"),
        (
            {},
            {"from_year": 2008, "own_start": True},
            "from_year: cannot be combined with own_start",
        ),
        ({}, {"times": {"fry.competition.shape": 2}}, "fry.competition.shape: is not a number"),
        ({}, {"times": {"migrant.fecundity": 2}}, "not a number.*as in migrant.fecundity.0"),
        ({}, {"times": {"fry.survivl": 2}}, "times.fry.survivl: unknown key.*survival"),
        ({}, {"times": {"harvest.0.escapement": 2}}, "has no value to multiply"),
        ({}, {"times": {"harvest.3.rate": 2}}, "times.harvest.3.rate"),
        ({}, {"times": {"fry.survival": "much"}}, "should be a factor of 0 or more"),
        ({}, {"times": {"fry.survival": 2}, "set": {"fry.survival": 0.1}}, "also changed by set"),
        (
            {},
            {"times": {"harvest.0.rate": 2}, "set": {"harvest": []}},
            "also changed by set.harvest",
        ),
        (
            {},
            {"times": {"fry.survival": 3}},
            r"multiplying fry.survival by 3.*equal to 1 \(got 1.5",
        ),
        (
            {"uncertain": True, "posterior": {"fry.survival": [0.3, 0.9, 0.5]}},
            {"times": {"fry.survival": 1.5}},
            "posterior draw 1 of fry.survival",
        ),
        ({}, {"set": {"today": 2003}}, "today: must be the same under all options"),
    ],
)
def test_bad_input_is_refused_before_any_run(changes, option, message, tmp_path):
    with pytest.raises(ibm.InputError, match=message):
        compare(DATED, option, changes=changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_entry_dated_before_its_option_begins_gets_a_note():
    found = compare(DATED, {"set": {"disturbances": [{"year": 2003}]}})
    assert difference(found, "spawners").difference == 0
    entry = said(found.notes)["entry_predates_option"]
    assert entry == {"name": "disturbances", "year": 2003, "begins": 2006}


def test_the_user_is_told_when_the_means_miss_an_options_years():
    closure = {"name": "no catch either way", "set": {"harvest.0.target": "migrant"}}
    late = {"name": "late", "from_year": 2030, "set": {"harvest": []}}
    found = compare(DATED, closure, late, changes={"years": 35, "harvest.0.rate": 0}, replicates=3)
    assert "option_changed_no_fish" in said(found.findings[:1])
    on_late = said(one for one in found.notes if one.values.get("option") == "late")
    assert on_late["option_begins_after_means"] == {"begins": 2030, "first": 2006}


def test_a_passing_effect_is_not_called_none():
    kill = {"set": {"disturbances": [{"year": 2006, "survival": 0.2}]}}
    found = compare(DATED | {"burn_in": 0.9}, kill, changes={"years": 35}, replicates=6)
    assert difference(found, "spawners").high < 0


def test_a_new_harvest_rate_replaces_the_recorded_rates_from_its_first_year():
    recorded = {"harvest.0.first_rates": [0.5] * 9}
    catch = census(scenario_for(DATED, {"set": {"harvest.0.rate": 0}}, recorded))["catch"][:, 0]
    assert catch[1:6].all() and not catch[6:].any()


def test_an_option_that_is_undone_or_misses_a_river_gets_a_note():
    step = {"kind": "step", "parameter": "fry.survival", "from_year": 2009, "value": 0.4}
    rivers = [{"name": "A"}, {"name": "B", "set": {"fry.survival": 0.3}}]
    found = compare(
        DATED, {"set": {"fry.survival": 0.7}}, changes={"environment": [step], "rivers": rivers}
    )
    notes = said(found.notes)
    assert notes["rivers_skipped"] == {"key": "fry.survival", "rivers": ["B"]}
    assert notes["option_undone_later"] == {"year": 2009, "index": 0, "key": "fry.survival"}


def test_a_run_with_a_today_can_still_be_shortened_or_given_another_calendar():
    assert ibm.load(DATED, {"years": 3}).today == 2003
    assert ibm.load(DATED, {"first_year": None}).today is None
    assert rows(run(DATED, years=3)).loc["spawners", "observed"] > 0


def test_the_command_line_takes_today_and_an_options_keys(cli, tmp_path):
    (tmp_path / "stock.toml").write_text(ibm.to_toml(ibm.load(DATED, {"today": None})))
    (tmp_path / "options.toml").write_text('[[options]]\nname = "less"\ntimes.harvest.0.rate = 0.5')
    code, printed, _ = cli(
        "compare", "stock.toml", "--options=options.toml", "--today=2004", "--replicates=2",
        "--set=options.0.from_year=2007", "--jobs=1", "--out=out",
    )  # fmt: skip
    assert code == 0 and "risks over 2005 to 2012" in printed
    catch = pd.read_csv(tmp_path / "out/trajectories.csv").query("quantity == 'catch'")
    catch = catch.pivot(index="year", columns="option", values="mean")
    assert catch.index[catch["less"] != catch["baseline"]][0] == 2007
    assert (tmp_path / "out/figures/fig-futures.png").exists()
    assert "Risks by period" in (tmp_path / "out/report.html").read_text()


def test_an_options_scenario_can_be_saved_and_run():
    scenario = scenario_for(DATED, {"set": {"hatcheries": [HATCHERY], "harvest": []}})
    saved = ibm.load(tomllib.loads(ibm.to_toml(scenario)))
    assert saved == scenario and saved.past.until_year == 2005
    with pytest.raises(ibm.InputError, match=r"past: describes a different stock: parr.age"):
        ibm.load(saved, {"past.set.parr": {"phi": 1, "age": 2}})


def test_a_sweep_starts_each_point_from_its_equilibrium_unless_asked_otherwise(tmp_path):
    vary, options = {"migrant.survival.0": [0.3, 1]}, QUIET | {"out": tmp_path, "report": False}
    shared = ibm.sweep(DATED, vary, same_start=True, **options)
    assert said(shared.notes)["points_share_the_past"] == {"year": 2006}
    weak, strong = (census(scenario)["spawners"][:, 0] for _, scenario in shared.scenarios())
    assert np.array_equal(weak[:6], strong[:6]) and (weak[6:] < strong[6:]).all()
    with pytest.raises(ibm.InputError, match="its points share the baseline's past"):
        ibm.sweep(DATED, vary, same_weather=True, **options)
    own = ibm.sweep(DATED, vary, **QUIET)
    assert "points_start_apart" in said(own.notes)
    assert len({census(scenario)["spawners"][0, 0] for _, scenario in own.scenarios()}) == 2
    with pytest.raises(ibm.InputError, match=r"the points differ in parr.age"):
        ibm.sweep(DATED, {"parr.age": [1, 2]}, same_start=True, **QUIET)


def test_sensitivity_can_share_the_past():
    # In the first year, only the eggs that founders have already laid can differ.
    vary, one_year = {"fry.survival": (0.3, 0.9)}, {"today": 2000, "years": 1}
    spread = [
        ibm.sensitivity(DATED, vary, one_year, samples=4, same_start=same, **QUIET)
        .runs["spawners"]
        .std()
        for same in (True, False)
    ]
    assert spread[0] < spread[1] / 3


def test_fit_and_calibrate_write_today_and_leave_thirty_years():
    fitted = ibm.fit("example").scenario
    assert (fitted.today, fitted.years) == (fitted.first_year, 30)
    record = run(DATED).timeseries[["year", "spawners"]].iloc[1:9]
    vary = {"fry.survival": (0.3, 0.7)}
    calibrated = ibm.calibrate(DATED, record, vary, runs=100, **QUIET).scenario
    assert (calibrated.today, calibrated.years) == (2008, 38)


def test_an_option_with_its_own_start_shares_no_past():
    found = compare(
        ADVICE / "dam-removed.toml", changes={"options.0.own_start": True}, replicates=2
    )
    assert [bool(found.scenarios[name].past) for name in found.names] == [False, False, True, True]
