"""The page: Mesa's SolaraViz controls, beside our map, plots and buttons."""

import base64
import html
import os
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ibm_migration.app.choices import SOURCE_VARIABLE, choices
from ibm_migration.app.models import panel_of
from ibm_migration.app.picture import frame
from ibm_migration.app.session import Session
from ibm_migration.printing import number
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.keys import get_key
from ibm_migration.study.replicate import ENGINES, history_of

CHOICES = choices(os.environ.get(SOURCE_VARIABLE))
_STYLE = """
.v-navigation-drawer .v-card { margin: 4px !important; }
.v-navigation-drawer .v-card__title { padding: 6px 16px; font-size: 1rem; }
.v-navigation-drawer .v-card__text { padding-bottom: 8px; }
.v-navigation-drawer .v-input { margin-top: 0; }
.readings { border-collapse: collapse; font-size: 14px; }
.readings td, .readings th { padding: 0 18px 0 0; text-align: left; white-space: nowrap; }
"""


def _parameters(scenario: Scenario) -> dict[str, Any]:
    sliders = {knob.key: knob.slider(scenario) for knob in panel_of(scenario).knobs(scenario)}
    seed = 1 if scenario.seed is None else scenario.seed
    return sliders | {
        "seed_text": {"type": "InputText", "label": "Seed", "value": str(seed)},
        "replicate_text": {
            "type": "InputText",
            "label": "Replicate",
            "value": str(scenario.first_replicate),
        },
        "engine_name": {
            "type": "Select",
            "label": "Engine",
            "value": ENGINES[0],
            "values": list(ENGINES),
        },
    }


def _year(scenario: Scenario, year: int) -> str:
    dated = f" ({scenario.calendar(year)})" * (scenario.first_year is not None)
    return f"Year {year:,} of {scenario.years:,}{dated}"


def _settings(scenario: Scenario, engine: str) -> str:
    table = scenario.as_table()
    knobs = panel_of(scenario).knobs(scenario)
    values = [f"{knob.label} = {number(get_key(table, knob.key))}" for knob in knobs]
    return ", ".join(
        [*values, f"seed {scenario.seed}", f"replicate {scenario.first_replicate}", engine]
    )


@solara.component
def Page() -> None:
    name, set_name = solara.use_state(next(iter(CHOICES)))
    # The sidebar outlives a swap of its owner, with the old sliders' state. So on a new choice,
    # show no simulation for one pass, which clears it.
    shown, set_shown = solara.use_state(name)
    solara.use_effect(lambda: set_shown(name), [name])
    solara.Title("ibm-migration")
    solara.Style(_STYLE)
    scenario = CHOICES[name]
    with solara.Row(style="align-items: center; margin: 4px 12px 0"):
        solara.Select(
            "Scenario",
            value=name,
            values=list(CHOICES),
            on_value=set_name,
            dense=True,
            style="flex: 0 0 15rem",
        )
        solara.Text(scenario.description or panel_of(scenario).WATCH_FOR)
    if shown == name:
        Simulation(scenario)


@solara.component
def Simulation(scenario: Scenario) -> None:
    parameters = solara.use_memo(lambda: _parameters(scenario), [])
    # Made inside the component, so that every tab has its own.
    first = solara.use_memo(
        lambda: Session(scenario, **{k: v["value"] for k, v in parameters.items()}), []
    )
    session = solara.use_reactive(first)
    with solara.Div(style="display: none"):  # it fills the sidebar, and would leave a gap here
        SolaraViz(
            session,
            model_params=parameters | {"base": scenario},
            name=scenario.title or "Your scenario",
            play_interval=20,
            render_interval=min(scenario.years // 200 * 2 + 1, 21),
        )
    with solara.Column(gap="6px", style="margin: 0 12px"):
        Buttons(session.value, scenario)
        View(session.value)


@solara.component
def View(session: Session) -> None:
    update_counter.get()
    with session.lock:
        engine = session.engine
        history = history_of(engine) if engine else None
        messages = session.messages(history)
        if engine and history:
            picture = base64.b64encode(frame(session, engine, history)).decode()
            rows = panel_of(engine.scenario_).readings(session.planned, history)
            settings = _settings(session.planned, type(engine).__name__)
            year = _year(engine.scenario_, engine.year)
    for message in messages:
        solara.Warning(message, dense=True, icon=False, style="margin: 0")
    if engine is None:
        return
    image = {
        "src": f"data:image/png;base64,{picture}",
        "alt": "The fish on the map, and live plots",
    }
    solara.HTML(
        "img",
        attributes=image,
        style="max-width: 100%; max-height: max(56vh, 380px); align-self: start",
    )
    cells = [[html.escape(number(cell)) for cell in row] for row in rows]
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in cells)
    with solara.Row():
        solara.HTML(
            "table",
            f"<tr><th>{year}</th><th>Observed</th><th>Predicted</th></tr>{body}",
            classes=["readings"],
        )
        solara.Text(
            f"Running with {settings}. Changed parameters take effect at Reset. A step is a year, "
            "and Render Interval sets the years per frame. Means are over the later half so far.",
            style="font-size: 13px; opacity: .75",
        )


@solara.component
def Buttons(session: Session, scenario: Scenario) -> None:
    usual = panel_of(scenario).invaders(scenario)
    count, trait = solara.use_reactive(usual["count"]), solara.use_reactive(usual["trait"])
    river = solara.use_reactive(scenario.sites[-1])

    def press(key: str, event: dict[str, Any]) -> None:
        session.press(key, event | {"rivers": [river.value]})
        force_update()

    def release() -> None:
        press("introductions", usual | {"count": count.value, "trait": trait.value})

    narrow = "flex: 0 0 5.5rem"
    with solara.Row(gap="10px", style="align-items: center; flex-wrap: wrap"):
        solara.InputInt("Invaders", count, style=narrow)
        solara.InputFloat("Their trait", trait, style=narrow)
        if len(scenario.sites) > 1:
            solara.Select("River", value=river, values=list(scenario.sites), style="flex: 0 0 7rem")
        solara.Button("Release invaders", on_click=release, color="primary", small=True)
        solara.Button("Wipe out river", on_click=lambda: press("disturbances", {}), small=True)
        Downloads(session).key(f"downloads {id(session)}")


@solara.component
def Downloads(session: Session) -> None:
    with solara.Row(gap="10px"):
        for data, filename, label in [
            (session.scenario_text, "scenario.toml", "Save scenario"),
            (session.series_text, "timeseries.csv", "Save series"),
        ]:
            with solara.FileDownload(data, filename):
                solara.Button(label, small=True, outlined=True)
