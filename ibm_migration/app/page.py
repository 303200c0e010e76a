"""This module lays out the page: Mesa's controls, with our map, charts, sliders and buttons."""

import html
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ibm_migration.app import frames
from ibm_migration.app.models import panel_of
from ibm_migration.app.record_panel import LiveCharts, RecordPanel
from ibm_migration.app.scenario_menu import SOURCE_VARIABLE, menu_scenarios
from ibm_migration.app.session import Session, SliderValues
from ibm_migration.app.sliders import SliderSpec
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.live_changes import can_change_live
from ibm_migration.study.replicate import ENGINES, history_of
from ibm_migration.support.number_formats import number

CHOICES = menu_scenarios(os.environ.get(SOURCE_VARIABLE))
_STYLE = """
.v-navigation-drawer .v-card { margin: 4px !important; }
.v-navigation-drawer .v-card__title { padding: 6px 16px; font-size: 1rem; }
.v-navigation-drawer .v-card__text { padding-bottom: 8px; }
.v-navigation-drawer .v-input { margin-top: 0; }
.v-navigation-drawer .v-card:nth-child(3) { display: none; } /* Mesa's count of steps */
.v-navigation-drawer .v-card:nth-child(2) .v-card__text > div { flex-direction: row !important; }
/* Mesa's sliders show their value only while dragged. */
.v-slider__thumb-label-container { display: block !important; left: -6px; top: -23px; }
.v-slider__thumb-label, .v-slider__thumb-label > * { transform: none !important; }
.v-navigation-drawer .v-slider .v-slider__thumb-label { background: none !important; color: inherit;
    position: static; width: auto !important; height: auto !important; }
.dials .v-label { font-size: 13px; width: 12.5rem; }
.readings { border-collapse: collapse; font-size: 14px; align-self: start; }
.readings td, .readings th { padding: 0 18px 0 0; text-align: left; white-space: nowrap; }
"""


@solara.component_vue("river_map.vue")
def RiverMap(
    ground: dict[str, Any],
    fish: dict[str, Any],
    passage: list[float],
    followed: dict[str, Any] | None,
    event_follow: Callable[[int | None], None],
) -> None: ...


def _mesa_inputs(scenario: Scenario) -> dict[str, Any]:
    """Describe the inputs for seed, replicate and engine, in the form that SolaraViz takes."""
    seed = 1 if scenario.seed is None else scenario.seed
    texts = {"Seed": seed, "Replicate": scenario.first_replicate}
    engine = {"type": "Select", "label": "Engine", "value": ENGINES[0], "values": list(ENGINES)}
    return {
        f"{label.lower()}_text": {"type": "InputText", "label": label, "value": str(value)}
        for label, value in texts.items()
    } | {"engine_name": engine}


@solara.component
def Page() -> None:
    """Show the menu of scenarios and the chosen simulation. Solara starts from this component."""
    name, set_name = solara.use_state(next(iter(CHOICES)))
    # Solara keeps the sidebar's old controls when the simulation is replaced. After a new choice
    # of scenario, one render therefore shows no simulation, which clears the sidebar.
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
        solara.Text(scenario.description or panel_of(scenario).WATCH_FOR, style="font-size: 14px")
    if shown == name:
        Simulation(scenario)


@solara.component
def Simulation(scenario: Scenario) -> None:
    """Show one scenario's controls, map and charts, and keep its session."""
    # These are made inside the component, so that every browser tab has its own.
    parameters = solara.use_memo(lambda: _mesa_inputs(scenario), [])
    dials = solara.use_memo(lambda: SliderValues(scenario), [])
    first = solara.use_memo(
        lambda: Session(scenario, dials, **{k: v["value"] for k, v in parameters.items()}), []
    )
    session = solara.use_reactive(first)
    # SolaraViz is only needed to fill the sidebar. Its main area is hidden to avoid a gap.
    with solara.Div(style="display: none"):
        SolaraViz(
            session,
            model_params=parameters | {"base": scenario, "dials": dials},
            name=scenario.title or "Your scenario",
            play_interval=21,
            render_interval=min(scenario.years // 500 * 2 + 1, 11),
        )
    with solara.Column(gap="4px", style="margin: 0 12px"):
        Buttons(session.value, scenario)
        View(session.value)
        RecordPanel(session.value, scenario, scenario is next(iter(CHOICES.values())))
    with solara.Sidebar(), solara.Column(classes=["dials"], gap="0", style="margin: 8px 20px"):
        for knob in dials.sliders:
            ScenarioSlider(knob, dials, can_change_live(scenario, knob.key))
        Downloads(session)


@solara.component
def ScenarioSlider(knob: SliderSpec, dials: SliderValues, is_live: bool) -> None:
    """Show one slider. Unless `is_live` is set, its label says that it takes effect at Reset."""
    value, set_value = solara.use_state(dials.values[knob.key])

    def turn(to: float) -> None:
        dials.turn(knob.key, to)
        set_value(dials.values[knob.key])

    label = f"{knob.label} = {number(float(value))}" + ("" if is_live else ", at Reset")
    solara.SliderFloat(label, value, on_value=turn, thumb_label=False, **knob.span(dials.base))


@solara.component
def View(session: Session) -> None:
    """Show the current frame: any warnings, the map, the charts and the table of readings."""
    update_counter.get()
    engine = session.engine
    ground = solara.use_memo(lambda: engine and frames.habitat_background(engine), [id(session)])
    solara.use_thread(
        session.project, [id(session), id(engine and engine.scenario_)], intrusive_cancel=False
    )
    with session.lock:
        history = history_of(engine) if engine else None
        messages = session.messages(history)
        frame, followed = None, session.biography and session.biography.for_the_browser()
        if engine and history and session.projected:
            scenario, schedule = session.projected
            projected = replace(history, schedule=schedule)
            frame = frames.frame(engine, scenario, projected, session.kept, session.unchanged)
    for message in messages:
        solara.Warning(message, dense=True, icon=False, style="margin: 0")
    if engine is None or frame is None:
        return

    def follow(identity: int | None) -> None:
        session.follow(identity)
        force_update()

    with solara.Row(style="flex-wrap: wrap").key("picture"):
        RiverMap(
            ground=ground,
            fish=frame["fish"],
            passage=frame["passage"],
            followed=followed,
            event_follow=follow,
        )
        LiveCharts(charts=frame["charts"])
    cells = ("</td><td>".join(map(html.escape, row)) for row in frame["readings"])
    body = "".join(f"<tr><td>{row}</td></tr>" for row in cells)
    with solara.Row().key("readings"):
        solara.HTML(
            "table",
            f"<tr><th>{frame['year']}</th><th>Observed</th><th>Predicted</th></tr>{body}",
            classes=["readings"],
        )
        solara.Text(
            f"Running with seed {engine.scenario_.seed}, replicate {engine.replicate}, "
            f"{type(engine).__name__}. One step is one year, and Render Interval sets the years "
            "per frame. Means cover the second half of the years so far. A slider takes effect "
            "from the next year, and faint lines then show how the same stock would have "
            "continued without the change. The seed, the replicate, the engine and any slider "
            "that says so take effect at the next Reset.",
            style="font-size: 13px; opacity: .75",
        )


@solara.component
def Buttons(session: Session, scenario: Scenario) -> None:
    """Show the buttons that release invaders, wipe out a river, or close and open a barrier."""
    default_invaders = panel_of(scenario).invaders(scenario)
    count, trait = (
        solara.use_reactive(default_invaders["count"]),
        solara.use_reactive(default_invaders.get("trait")),
    )
    barriers = scenario.landmarks().get("barrier")
    river = solara.use_reactive(scenario.sites[(barriers or [-1])[0]])

    def press(key: str, event: dict[str, Any]) -> None:
        session.press(key, event | {"rivers": [river.value]})
        force_update()

    def release() -> None:
        press("introductions", default_invaders | {"count": count.value, "trait": trait.value})

    def set_passage(chance: float) -> None:
        session.set_passage(river.value, chance)
        force_update()

    narrow = "flex: 0 0 4.5rem"
    with solara.Row(gap="8px", style="align-items: center; flex-wrap: wrap"):
        solara.InputInt("Invaders", count, style=narrow)
        if "trait" in default_invaders:
            solara.InputFloat("Their trait", trait, style=narrow)
        if len(scenario.sites) > 1:
            solara.Select("River", value=river, values=list(scenario.sites), style="flex: 0 0 9rem")
        solara.Button("Release invaders", on_click=release, color="primary", small=True)
        solara.Button("Wipe out river", on_click=lambda: press("disturbances", {}), small=True)
        if barriers is not None and scenario.drainage():
            solara.Button("Close barrier", on_click=lambda: set_passage(0), small=True)
            solara.Button("Open barrier", on_click=lambda: set_passage(1), small=True)


@solara.component
def Downloads(session: solara.Reactive[Session]) -> None:
    """Show the buttons that save the current scenario and its time series."""
    # The same buttons serve every run: new ones would lose a click made just after Reset.
    files = solara.use_memo(
        lambda: [
            (lambda: session.peek().scenario_text(), "scenario.toml", "Save scenario"),
            (lambda: session.peek().series_text(), "timeseries.csv", "Save series"),
        ],
        [],
    )
    with solara.Row(gap="8px", style="margin: 8px 0"):
        for data, filename, label in files:
            with solara.FileDownload(data, filename):
                solara.Button(label, small=True, outlined=True)
