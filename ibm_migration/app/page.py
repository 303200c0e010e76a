"""The layout of the page: Mesa's controls, with our map, charts, sliders and buttons."""

import html
import json
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ibm_migration.analysis.history import History, values_at
from ibm_migration.app.models import panel_of
from ibm_migration.app.server import RECORD_VARIABLE, SOURCE_VARIABLE, menu_scenarios
from ibm_migration.app.session import Session, SliderValues
from ibm_migration.app.widgets import Chart, Line, SliderSpec, for_the_browser, with_unchanged_run
from ibm_migration.biology.shared_state import SEAGOING, SPAWNING
from ibm_migration.calibration.forecast import quantiles
from ibm_migration.calibration.observed_comparison import REPLICATES, ObservedComparison
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.record_reader import read_record
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.habitat_map import COAST, drainage, landmarks
from ibm_migration.report import style
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.options import can_change_live
from ibm_migration.study.replicate import ENGINES, Method, history_of, simulate
from ibm_migration.support.display import number
from ibm_migration.support.errors import InputError
from ibm_migration.wording import sentences

# ── Each frame: a sample of fish, the charts and the readings ─────────────────────────────────────

_MOST_DRAWN = 500
_MOST_NAMED = 12
_REFERENCE_LENGTH = 200  # A fish of this length in mm is drawn as a dot of size 1.
_PASSAGE_KEYS = ("passage_up", "passage_down", "survival_up")


def habitat_background(engine: Engine) -> dict[str, Any]:
    """Return the parts of the map that stay fixed through a run, such as rivers and barriers."""
    landscape, scenario = engine.landscape, engine.scenario_
    sites = range(len(scenario.sites))
    return {
        "size": landscape.habitat.shape,
        "coast": COAST,
        "half_width": landscape.half_width,
        "habitat": landscape.habitat.tolist(),
        "courses": [course.tolist() for course in landscape.courses],
        "below": drainage(scenario) or [-1 for _ in sites],
        "names": scenario.sites if 1 < len(sites) <= _MOST_NAMED else [],
        "barriers": [landscape.place_of("barrier", site) for site in sites],
        "hatcheries": [
            landscape.place_of("hatchery", site) for site in landmarks(scenario).get("hatchery", [])
        ],
        "legend": list(panel_of(scenario).fish_legend(scenario).items()),
    }


def frame_of(
    engine: Engine,
    scenario: Scenario,
    history: History,
    kept: dict[str, Any],
    unchanged: tuple[Engine, int] | None = None,
) -> dict[str, Any]:
    """Return the data that the browser needs to show the current year.

    Predictions are made for `scenario`. A panel may cache results in `kept` for the next frame.
    `unchanged` is the same run without the sliders' changes, with the year in which they diverged.
    """
    panel = panel_of(scenario)
    span = scenario.calendar(0), engine.year, scenario.years, scenario.elapsed_years
    charts = panel.charts(scenario, history, engine)
    if unchanged:
        other, since = unchanged
        # Only the simulated lines of these charts are used. Borrowing the main run's schedule
        # reuses its cached projection, so that a second one need not be computed.
        others = panel.charts(
            scenario, replace(history_of(other), schedule=history.schedule), other
        )
        charts = [with_unchanged_run(*pair, since) for pair in zip(charts, others, strict=True)]
    dated = "" if scenario.first_year is None else f" ({scenario.calendar(engine.year)})"
    rates = engine.schedule.at(engine.year)
    return {
        "year": f"Year {engine.year:,} of {scenario.years:,}{dated}",
        "fish": _sample_of_fish(engine),
        "passage": np.min([rates.get(key, []) for key in _PASSAGE_KEYS], axis=0).tolist(),
        "charts": [for_the_browser(one, *span) for one in charts],
        "readings": [list(map(number, row)) for row in panel.readings(scenario, history, kept)],
    }


def _sample_of_fish(engine: Engine) -> dict[str, Any]:
    """Return the place, journey, dot size and colour of a random sample of fish for the map."""
    fish = engine.fish_table() if engine.at_spawning is None else engine.at_spawning
    # The sample has its own random stream, so that watching a run does not change its result.
    rng = np.random.default_rng(engine.year)
    sample = fish[rng.choice(len(fish), min(len(fish), _MOST_DRAWN), replace=False)]
    noun = "fish" if engine.scenario_.fraction == 1 else "simulated fish"
    shown = f"A random {len(sample):,} of " if len(sample) < len(fish) else ""
    return {
        "caption": f"{shown}{len(fish):,} {noun}, each drawn along the route that it has taken",
        "id": sample["id"].tolist() if "id" in (sample.dtype.names or ()) else [],
        "site": sample["site"].tolist(),
        "origin": sample["origin"].tolist(),
        "leaves": (sample["status"] & SEAGOING).tolist(),
        "spawns": (sample["status"] & SPAWNING).tolist(),
        "size": _dot_sizes(sample).round(2).tolist(),
        "colour": panel_of(engine.scenario_).fish_colours(engine.scenario_, sample).tolist(),
    }


def _dot_sizes(sample: np.ndarray) -> np.ndarray:
    """Return relative dot radii, so that area is proportional to body length within limits.

    If the fish have no length, all radii are 1.
    """
    if "length" not in (sample.dtype.names or ()):
        return np.ones(len(sample))
    return np.sqrt(sample["length"].astype(float) / _REFERENCE_LENGTH).clip(0.5, 2.5)


# ── An observed record, and its comparison with the simulation ────────────────────────────────────

MOST_CHARTS = 4


def read_upload(name: str, data: bytes, scenario: Scenario) -> Record:
    """Read an observed record from the contents of an uploaded file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, Path(name).name or "record")
        path.write_bytes(data)
        return read_record(path, scenario, None, None)


def compare_with_record(record: Record, scenario: Scenario) -> ObservedComparison:
    """Simulate replicates up to the record's last year, and compare the record with them.

    This takes some seconds, so the page calls it in a background thread.
    """
    scenario = load(scenario, {"years": max(record.last_year, 1)})
    histories = [simulate(scenario, number, Method()) for number in range(REPLICATES)]
    return ObservedComparison(record, scenario, histories)


def record_charts(
    record: Record, observed_comparison: ObservedComparison | None, history: History
) -> list[Chart]:
    """Return a chart for each of the record's first few series, with the current run.

    Once the comparison `beside` is ready, the replicates' 5% and 95% quantiles are added.
    """
    found = []
    for place, one in enumerate(record.series[:MOST_CHARTS]):
        values = np.full(record.last_year + 1, np.nan)
        values[one.years] = one.values
        lines = [
            Line("the record", values, look="marks"),
            Line("this run", values_at(history.series, one.place), style.BLUE),
        ]
        if observed_comparison:
            low, high = quantiles(observed_comparison.runs[:, place], (0.05, 0.95))
            lines.append(Line("5% of replicates", low, style.SKY, "dashed"))
            lines.append(Line("95%", high, style.SKY, "dashed"))
        found.append(
            Chart(one.label, lines, y_range=(0 if one.place.kind == "count" else None, None))
        )
    return found


# ── The part of the page that shows that comparison ───────────────────────────────────────────────


@solara.component_vue("live_charts.vue")
def LiveCharts(charts: list[dict[str, Any]]) -> None: ...


def _command_line_record(scenario: Scenario, is_first: bool) -> Record | None:
    """Read the record that was given with `app --observed`, if there is one.

    It belongs to the scenario named in that command, which is the first in the menu.
    """
    path, columns = json.loads(os.environ.get(RECORD_VARIABLE, "[null, null]"))
    return read_record(path, scenario, columns, None) if path and is_first else None


@solara.component
def RecordPanel(session: Session, scenario: Scenario, is_first: bool) -> None:
    """Show a drop area for an observed record, and the comparison once a record is loaded."""
    record, set_record = solara.use_state(
        solara.use_memo(lambda: _command_line_record(scenario, is_first), [])
    )
    problem, set_problem = solara.use_state("")

    def take(file: Any) -> None:
        try:
            set_record(read_upload(file["name"], file["data"], scenario))
            set_problem("")
        except InputError as error:
            set_problem(f"{file['name']}: {error.problem}")

    if problem:
        solara.Warning(problem, dense=True, icon=False, style="margin: 0")
    if record and session.engine:
        RecordView(session, record).key(f"{id(record)} {id(session)}")
    solara.FileDrop(
        "Drop an observed record here, with columns as in the saved series",
        on_file=take,
        lazy=False,
    )


@solara.component
def RecordView(session: Session, record: Record) -> None:
    """Show the record's charts, and the findings once the replicates have been simulated."""
    update_counter.get()
    scenario = session.as_reset
    found = solara.use_thread(
        lambda: compare_with_record(record, scenario), [], intrusive_cancel=False
    )
    with session.lock:
        history = history_of(session.engine) if session.engine else None
    waiting = [f"Running {REPLICATES} replicates, to judge the record by…"]
    findings = sentences(found.value.findings) if found.value else waiting
    solara.Text(str(found.error) if found.error else " ".join(findings), style="font-weight: 600")
    if history:
        span = scenario.calendar(0), max(history.last_year, record.last_year), scenario.years
        charts = record_charts(record, found.value, history)
        LiveCharts(charts=[for_the_browser(chart, *span) for chart in charts])
    solara.Text(
        " ".join(["The replicates have the settings of the last Reset.", *sentences(record.notes)]),
        style="font-size: 13px",
    )


# ── The page ──────────────────────────────────────────────────────────────────────────────────────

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
    ground = solara.use_memo(lambda: engine and habitat_background(engine), [id(session)])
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
            frame = frame_of(engine, scenario, projected, session.kept, session.unchanged)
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
    barriers = landmarks(scenario).get("barrier")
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
        if barriers is not None and drainage(scenario):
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
