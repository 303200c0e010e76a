"""No setting is misread or ignored in silence."""

import tomllib

import pandas as pd
import pytest
from helpers import CASES, run, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.report import style
from ibm_migration.scenario.input_notes import no_effect_warnings
from ibm_migration.scenario.schedule import make_schedule

SETTINGS = CASES / "settings"
QUICK = ("--jobs=1", "--seed=1", "--out=o")


def test_a_missing_value_code_is_refused_with_its_row():
    with pytest.raises(ibm.InputError, match=r"row 6, column 2: .* 1995 \('-9999'"):
        ibm.load(SETTINGS / "missing-code.toml")
    later = ibm.load(SETTINGS / "missing-code.toml", {"first_year": 1995, "years": 15})
    assert later.environment[0].starts_in == 1996


@pytest.mark.parametrize(
    ("name", "asks_for", "answer", "factor"),
    [
        ("two-indices", "value_column", {"value_column": "lake"}, 1.1),
        ("monthly-index", "months", {"months": [7], "mode": "default", "slope": 0.01}, 1.0089),
    ],
)
def test_an_index_is_chosen(name, asks_for, answer, factor):
    with pytest.raises(ibm.InputError, match=asks_for):
        ibm.load(SETTINGS / f"{name}.toml")
    scenario = ibm.load(
        SETTINGS / f"{name}.toml", {f"environment.0.{k}": v for k, v in answer.items()}
    )
    assert make_schedule(scenario).at(1)["migrant.survival"][0, 0] == approx(
        0.005 * factor, rel=1e-4
    )
    assert "values from" in ibm.predict(scenario)["warnings"][0].values["how_read"]
    assert ibm.load(tomllib.loads(ibm.to_toml(scenario))) == scenario


@pytest.mark.parametrize(
    ("name", "keys"),
    [("calendar-series", ["environment.0"]), ("calendar-events", ["disturbances.0", "harvest.0"])],
)
def test_what_is_dated_outside_the_run_is_named(cli, tmp_path, name, keys):
    err = cli("run", SETTINGS / f"{name}.toml", *QUICK)[2]
    for text in (err, (tmp_path / "o/report.html").read_text()):
        assert all(f"{key} has no effect" in text for key in keys) and "first_year" in text


def test_first_year_lines_a_series_up_with_the_calendar():
    result = run(SETTINGS / "calendar-series.toml", {"first_year": 1990}, replicates=8)
    series = result.timeseries
    assert (series["year"].min(), series["year"].max()) == (1990, 2010)
    assert series.query("year > 2000")["migrants"].mean() == approx(57, rel=0.08)
    assert "key_has_no_effect" not in said(result.notes)
    with pytest.raises(ibm.InputError, match="begins in 1991, but is needed from 1986"):
        changes = {"first_year": 1985, "environment.0.from_year": 0}
        ibm.load(SETTINGS / "calendar-series.toml", changes)


def test_calendar_years_only_rename_the_years():
    def planned(zero):
        return {
            "introductions.0.year": zero + 50,
            "disturbances": [{"year": zero + 200, "survival": 0.9}],
            "harvest": [{"rate": 0.01, "from_year": zero + 210, "until_year": zero + 215}],
        }

    plain, dated = (
        run("strikes-back", c) for c in (planned(0), planned(1901) | {"first_year": 1901})
    )
    pd.testing.assert_frame_equal(plain.timeseries.eval("year = year + 1901"), dated.timeseries)
    assert dated.tables["invasions"]["year"].tolist() == [1951]
    assert dated.tables["attractors"]["label"][0] == "hl, good years odd"
    assert dated.summary["replicates"][0]["last_year"] == 2301
    assert ibm.predict(dated.scenario).trajectory["year"][0] == 1901


def test_what_began_before_the_first_year_is_under_way():
    changes = {
        "first_year": 2000,
        "years": 6,
        "introductions": [{"year": 1990, "every": 4, "count": 5, "trait": 0.5}],
        "disturbances": [{"year": 1995}],
        "harvest": [{"rate": 0.5, "until_year": 1900}],
        "environment": [
            {"kind": "trend", "parameter": "migrant.fecundity.1", "value": 0}
            | {"from_year": 1990, "until_year": 2010}
        ],
    }
    result = run("steelhead", changes)
    assert result.timeseries.query("released > 0")["year"].tolist() == [2002, 2006]
    assert result.timeseries["fish"].all() and not result.timeseries["catch"].any()
    assert make_schedule(result.scenario).at(5)["migrant.fecundity"][0, 1] == approx(2000)
    idle = [said([note])["key_has_no_effect"]["key"] for note in result.notes[:2]]
    assert idle == ["disturbances.0", "harvest.0"]


def test_figures_speak_calendar_years():
    figure, axes = style.new_figure()
    axes.set(xlabel="Year", xlim=(0, 20))
    style.label_calendar_years(figure, 1993)
    ticks = zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)
    assert {tick: label.get_text() for tick, label in ticks}[7] == "2000"


@pytest.mark.parametrize(
    ("name", "vary", "why"),
    [
        ("matrix", "straying.rate=0,0.9", "straying.matrix sets the rate"),
        ("matrix", "traits.phi.mutation_sd=0.05,0.1", "mutation_rate is 0"),
    ],
)
def test_a_key_that_is_varied_in_vain(cli, tmp_path, name, vary, why):
    err = cli("sweep", SETTINGS / f"{name}.toml", "--vary", vary, *QUICK)[2]
    for text in (err, (tmp_path / "o/report.html").read_text()):
        assert f"Varying {vary.split('=')[0]} has no effect: {why}" in text


NOISE = {"kind": "noise", "sd": 0.3}


@pytest.mark.parametrize(
    ("preset", "changes", "key"),
    [
        ("steelhead", {"migrant.fertility.c": 2}, "migrant.fertility.c"),
        ("stages", {"migrant.competition": 0.5}, "migrant.competition"),
        ("steelhead", {"traits.phi.mating": "within_morph"}, "traits.phi.mating"),
        ("steelhead", {"migrant.crowding.1": 0.1}, "migrant.crowding.1"),
        ("steelhead", {"traits.phi": {"initial": 0}}, "migrant"),
        (
            "steelhead",
            {"environment": [NOISE | {"parameter": "migrant.crowding"}]},
            "environment.0",
        ),
        (
            "stages",
            {"environment": [NOISE | {"parameter": "migrant.fertility.b"}]},
            "environment.0",
        ),
        ("steelhead", {"rivers": [{"name": "a", "position": 3}]}, "rivers.0.position"),
        ("strikes-back", {"introductions": []}, "lifespan.gamma"),
        ("straying-discrete", {"adaptation.mortality": 1}, "adaptation.mortality"),
        ("straying", {"straying": {"half_saturation": 5}}, "straying.half_saturation"),
    ],
)
def test_other_idle_settings(preset, changes, key):
    assert [note.values["key"] for note in no_effect_warnings(ibm.load(preset, changes))] == [key]


@pytest.mark.parametrize("preset", ibm.presets())
def test_no_preset_has_an_idle_setting(preset):
    assert no_effect_warnings(ibm.load(tomllib.loads(ibm.to_toml(ibm.load(preset))))) == []


def test_a_position_in_a_misspelt_or_absent_list():
    with pytest.raises(ibm.InputError, match=r"migrant\.survivl: unknown key\. .* 'survival'"):
        ibm.load("steelhead", {"migrant.survivl.0": 0.1})
    assert ibm.load("steelhead", {"migrant.crowding.0": 0.1}).migrant.crowding == (0.1, 0)


def test_a_rivers_own_value_can_be_set():
    scenario = ibm.load(SETTINGS / "overridden.toml", {"rivers.1.set.migrant.survival.0": 0.5})
    assert [own.migrant.survival[0] for own in scenario.river_scenarios] == [0.004, 0.5]


def test_a_huge_first_replicate():
    with pytest.raises(ibm.InputError, match="first_replicate: should be less than"):
        ibm.load("steelhead", {"first_replicate": 10**30})
    study = ibm.sweep("straying", {"scale": [1]}, {"first_replicate": 2**61}, years=5, jobs=1)
    assert study.table["replicate"].tolist() == [2**61]


def test_letters_that_the_usual_font_lacks(tmp_path, monkeypatch):
    bundled = style.font_manager.findfont("STIXGeneral")
    monkeypatch.setattr(style, "_installed", lambda: [bundled])
    style._family_with.cache_clear()
    figure, axes = style.new_figure()
    title = axes.set_title("Ⓐ")
    assert not style.add_fallback_fonts(figure) and "STIXGeneral" in title.get_fontfamily()
    run("eight-rivers", {"rivers.0.name": "石狩川"}, years=10, out=tmp_path)
    assert "No installed font has the letters" in (tmp_path / "report.html").read_text()
    style._family_with.cache_clear()
