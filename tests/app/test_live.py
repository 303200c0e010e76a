"""Sliders moved during a run, without a browser."""

import pandas as pd
import pytest
from pytest import approx

import ibm_migration as ibm
from ibm_migration.analysis.history import projection_for
from ibm_migration.app import page
from ibm_migration.app.session import Session, SliderValues
from ibm_migration.scenario.options import can_change_live
from ibm_migration.study.replicate import history_of


def started(preset, changes):
    dials = SliderValues(base := ibm.load(preset, changes))
    return dials, Session(base, dials, "3", "0", "arrays")


@pytest.mark.parametrize("preset", ibm.presets())
@pytest.mark.long
def test_every_live_slider_acts_and_is_replayed(preset):
    dials, session = started(preset, {"years": 30})
    keys = [knob.key for knob in dials.sliders if can_change_live(dials.base, knob.key)]
    for key in keys * 2:
        session.step()
        before = session.engine.scenario_
        dials.turn(key, 0.9 * dials.values[key] or 0.01)
        session.step()
        assert session.problem is None and session.engine.scenario_ != before
    replay = ibm.ArrayEngine(session.engine.scenario_)
    while replay.year < session.engine.year:
        replay.step()
    assert keys
    pd.testing.assert_frame_equal(replay.timeseries(), session.engine.timeseries())
    assert session.projected[0] != session.engine.scenario_  # the fish did not wait for it
    session.project()
    assert session.projected[0] == session.engine.scenario_
    frame = page.frame_of(session.engine, session.projected[0], history_of(session.engine), {})
    assert len(frame["charts"]) == 2


def test_the_page_refuses_what_the_commands_refuse():
    noise = {"kind": "noise", "parameter": "resident.survival.0", "sd": 0.3}  # This survival is 1.
    _, session = started("two-sexes", {"environment": [noise]})
    assert "environment.0" in session.problem and not session.running


def test_a_slider_leaves_a_planned_dam_standing():
    dials, session = started("dam", {})
    dials.turn("migrant.survival.0", 0.008)
    session.step()
    survival = [session.engine.schedule.at(year)["migrant.survival"][0, 0] for year in (0, 1, 1000)]
    assert survival == approx([0.004, 0.008, 0.004])


def test_the_prediction_follows_the_weather_and_the_buttons():
    _, session = started("eight-rivers", {"years": 40, "scale": 5})
    for year in range(39):
        session.step() if year != 20 else session.press("disturbances", {"survival": 0.3})
    history = history_of(session.engine)
    projected = projection_for(session.engine.scenario_, history)["fish"].sum(axis=1)
    assert history.series["fish"].sum(axis=1) == approx(projected[:40], rel=0.06)


@pytest.mark.parametrize("preset", ["steelhead", "strikes-back", "straying", "two-sexes"])
def test_a_slider_leaves_faint_lines_of_the_same_stock_without_the_change(preset):
    (dials, session), (_, untouched) = (started(preset, {"years": 20}) for _ in range(2))
    key = next(knob.key for knob in dials.sliders if can_change_live(dials.base, knob.key))
    for year in range(12):
        if year in (4, 6):
            dials.turn(key, 0.7 * dials.values[key] or 0.01)
        for one in (session, untouched):
            one.press("disturbances", {"survival": 0.5}) if year == 8 else one.step()
    unchanged, since = session.unchanged
    assert since == 4 and untouched.unchanged is None
    pd.testing.assert_frame_equal(unchanged.timeseries(), untouched.engine.timeseries())
    assert not unchanged.timeseries().equals(session.engine.timeseries())
    engine = session.engine
    frame = page.frame_of(engine, engine.scenario_, history_of(engine), {}, session.unchanged)
    faint = [
        line for chart in frame["charts"] for line in chart["lines"] if line["look"] == "faint"
    ]
    assert faint and all(line["first"] == 4 for line in faint)
