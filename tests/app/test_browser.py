"""The page in real headless Chromium."""

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import COMMAND, free_port, is_listening, run, wait_until
from playwright.sync_api import expect, sync_playwright

import ibm_migration as ibm

expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    changes = {"description": "<b>Mine</b>", "max_fish": 20_000}
    options = {"years": 40, "replicates": 3, "seed": 8, "jobs": 1, "report": False}
    vary = {"adaptation.beta": [0.00123, 0]}
    return ibm.sweep("straying", vary, changes, out=tmp_path_factory.mktemp("study"), **options)


@pytest.fixture(scope="module")
def address(browser, study):
    port = free_port()
    server = subprocess.Popen([*COMMAND, "app", study.folder, f"--port={port}", "--no-open"])

    def listening():
        assert server.poll() is None
        return is_listening(port)

    try:
        wait_until(listening)
        yield f"127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


class Tab:
    def __init__(self, context, address):
        self.page = page = context.new_page()
        self.requests, self.missing = [], []
        page.on("pageerror", lambda error: self.missing.append(error))
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda channel: self.requests.append(channel.url))
        page.on("response", lambda reply: reply.status >= 400 and self.missing.append(reply.url))
        page.goto(f"http://{address}")
        self.sees("Year 0 of 40")

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def choose(self, label, option):
        self.page.locator(".v-select", has_text=label).click()
        menu = self.page.locator(".menuable__content__active")
        menu.evaluate("menu => menu.scrollTop = 1e4")  # long lists fill as they are scrolled
        self.page.get_by_role("option", name=option, exact=True).click()

    def switch_to(self, scenario):
        old_controls = self.page.get_by_role("button", name="Reset").element_handle()
        self.choose("Scenario", scenario)
        old_controls.wait_for_element_state("hidden", timeout=120_000)  # It may have to compile.

    def open(self, preset):
        self.switch_to(preset)
        self.sees(ibm.load(preset).title)
        self.sees(f"Year 0 of {ibm.load(preset).years:,}")

    def slide(self, label, key):
        slider = self.page.locator(".v-input__slider", has_text=label).get_by_role("slider")
        slider.press(key)

    def type(self, label, text):
        field = self.page.get_by_label(label, exact=True)

        def holds_the_text():  # a redraw that is still under way puts the old one back
            field.fill(text)
            field.press("Enter")
            self.page.wait_for_timeout(500)
            return field.input_value() == text

        wait_until(holds_the_text)

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return download.value.path()


@pytest.fixture
def new_tab(browser, address):
    context, tabs = browser.new_context(viewport={"width": 1366, "height": 768}), []
    yield lambda: tabs.append(Tab(context, address)) or tabs[-1]
    context.close()
    for tab in tabs:
        local = rf"(http|ws|blob:http)://{address}/|data:"
        assert [url for url in tab.requests if not re.match(local, url)] == []
        assert tab.missing == []


@pytest.mark.long
def test_a_slider_leaves_a_faint_line_of_the_unchanged_stock(new_tab, tmp_path):
    tab = new_tab()
    tab.open("gillnet")

    def faint_lines():
        return tab.page.locator(".live-charts").evaluate(
            """charts => charts.__vue__.drawn.flatMap(chart => chart.getOption().series)
                .filter(line => line.lineStyle?.opacity < 1).map(line => line.data.length)"""
        )

    for year in range(1, 13):
        if year == 5:
            assert faint_lines() == []
            tab.slide("Harvest rate", "Home")
            tab.page.wait_for_timeout(500)
        tab.press("Step")
        tab.sees(f"Year {year} of")
    wait_until(lambda: set(faint_lines()) == {9})  # years 4 to 12
    tab.page.screenshot(path=tmp_path / "page.png")


@pytest.mark.parametrize(
    ("preset", "slider", "changed", "stride"),
    [
        ("steelhead", "Initial φ", "Initial φ = 0.11, at Reset", 9),
        ("strikes-back", "γ", "γ = 0.55", 1),
        pytest.param(
            "straying", "Stray rate m", "Stray rate m = 0.105", 11, marks=pytest.mark.long
        ),
    ],
)
def test_each_model_steps_takes_a_slider_and_resets_twice(new_tab, preset, slider, changed, stride):
    tab = new_tab()
    tab.open(preset)
    tab.slide(slider, "ArrowRight")
    tab.sees(changed)
    save = tab.page.get_by_role("button", name="Save scenario").element_handle()
    for _ in range(2):
        tab.press("Step")
        tab.sees(f"Year {stride} of")
        tab.press("Reset")
        tab.sees("Year 0 of")
    saved = ibm.load(tab.download("Save scenario"))
    assert save.is_visible()  # a button made anew at Reset would lose an early click
    assert saved.fingerprint != ibm.load(preset).fingerprint and not saved.environment


@pytest.mark.long
def test_every_salmonid_preset_steps_and_draws(new_tab):
    tab = new_tab()
    for preset in (name for name in ibm.presets() if ibm.load(name).model == "salmonid"):
        tab.open(preset)
        tab.press("Step")
        tab.sees("Year 1 of")
        expect(tab.page.locator(".live-charts canvas")).to_have_count(2)


@pytest.mark.long
def test_live_changes_are_replayed_and_lines_give_their_values(new_tab):
    tab = new_tab()
    tab.open("waterfall")
    tab.press("Step")
    tab.sees("Year 1 of")
    tab.slide("Sea survival", "End")
    tab.sees("Sea survival = 0.3")
    tab.press("Open barrier")
    tab.sees("Year 2 of")
    saved = pd.read_csv(tab.download("Save series"))
    above = saved.query("site == 'Above the falls'")["migrant_females"].tolist()
    assert above[1] == 0 and above[2] > 200
    replayed = run(ibm.load(tab.download("Save scenario")), seed=None, years=2).timeseries
    assert saved["fish"].tolist() == replayed["fish"].tolist()
    tab.page.get_by_role("img", name="Spawners").hover(position={"x": 82, "y": 100})
    tab.sees(f"{saved['spawners'].iloc[-1]:,}")
    picture = tab.page.get_by_role("img", name="The fish on the map")
    before = picture.screenshot()
    wait_until(lambda: picture.screenshot() != before, seconds=10)


@pytest.mark.long
def test_released_invaders_flip_the_phase_and_the_download_replays_it(new_tab):
    tab = new_tab()
    tab.open("strikes-back")
    tab.slide("Planned invaders", "Home")
    tab.slide("Render Interval", "End")
    tab.press("Reset")
    tab.sees("Planned invaders = 0")
    tab.press("Step")
    tab.sees("hl, good years even")
    tab.press("Release invaders")
    tab.press("▶")
    tab.sees("Year 400 of 400")
    tab.sees("hl, good years odd")
    tab.sees("phase_shift")
    replayed = run(ibm.load(tab.download("Save scenario")), seed=None).timeseries
    saved = pd.read_csv(tab.download("Save series"))
    assert saved["released"].sum() == 20 and saved["fish"].tolist() == replayed["fish"].tolist()


@pytest.mark.long
def test_a_studys_replicate_is_replayed_by_the_agent_engine(new_tab, study):
    tab = new_tab()
    tab.sees("<b>Mine</b>")
    tab.type("Replicate", "2")
    tab.choose("Engine", "agents")
    tab.slide("Render Interval", "End")
    tab.press("Reset")
    tab.sees("replicate 2, AgentEngine")
    tab.press("Step")
    tab.sees("Year 40 of 40")
    totals = (
        pd.read_csv(tab.download("Save series")).query("year > 20").groupby("year")["fish"].sum()
    )
    stored = study.table.query("`adaptation.beta` > 0 and replicate == 2")["mean_fish"].item()
    assert totals.mean() == pytest.approx(stored, rel=1e-12)


@pytest.mark.long
def test_trouble_shows_a_message_and_tabs_do_not_share_a_model(new_tab):
    tab, other = new_tab(), new_tab()
    tab.switch_to("study: adaptation.beta = 0")
    tab.slide("Render Interval", "End")
    tab.press("▶")
    tab.sees("grew past the limit of 20,000 fish")
    tab.open("steelhead")
    tab.press("Wipe out river")
    tab.sees("The stock died out in year 1.")
    tab.type("Seed", "abc")
    tab.press("Reset")
    tab.sees("Invalid setting. seed: should be a whole number")
    tab.type("Seed", "4")
    tab.press("Reset")
    tab.sees("seed 4")
    other.press("Step")
    other.sees("Year 1 of 40")
    tab.sees("Year 0 of 2,000")


@pytest.mark.long
def test_a_dropped_record_is_drawn_and_judged(new_tab):
    tab = new_tab()
    tab.open("steelhead")
    drop = """(zone, text) => {
        const file = new File([text], "weir.csv");
        const entry = { isFile: true, name: file.name, file: (take) => take(file) };
        const event = new Event("drop", { bubbles: true });
        const item = { kind: "file", webkitGetAsEntry: () => entry, getAsFile: () => file };
        event.dataTransfer = { items: [item] };
        zone.dispatchEvent(event);
    }"""
    zone = tab.page.locator(".solara-file-drop")
    zone.evaluate(drop, "year,adults\n1,5\n")
    tab.sees("the scenario has no column 'adults'")
    zone.evaluate(drop, "year,migrants\n" + "".join(f"{n},{900 + n}\n" for n in range(1, 9)))
    tab.sees("The level of migrants is higher in the record")
    expect(tab.page.get_by_role("img", name="migrants", exact=True)).to_be_visible()


@pytest.mark.long
def test_a_fish_is_followed_from_a_click_until_it_dies(new_tab, tmp_path):
    tab = new_tab()
    tab.open("gillnet")

    def step_to(years):
        for year in years:
            tab.press("Step")
            tab.sees(f"Year {year} of")

    step_to(range(1, 10))
    canvas, panel = (
        tab.page.get_by_role("img", name="The fish on the map"),
        tab.page.locator(".followed"),
    )
    youngest = """map => {
        const known = map.__vue__.dots.filter(one => one.id);
        const [dot] = known.sort((one, other) => other.id - one.id);
        return dot.place;
    }"""

    def follows_a_fish_with_parents():
        x, y = tab.page.locator(".river-map").evaluate(youngest)
        canvas.click(position={"x": x, "y": y}, force=True)
        tab.page.wait_for_timeout(700)
        return panel.count() and "Its mother was fish" in panel.inner_text()

    wait_until(follows_a_fish_with_parents)
    child = re.match(r"Fish (\d+)", panel.inner_text())[1]
    panel.get_by_text("Follow", exact=True).first.click()
    expect(panel).to_contain_text("a wild migrant female")
    expect(panel).to_contain_text("spawning in the river")
    expect(panel).to_contain_text(re.compile(r"Offspring: [1-9]\d* hatched"))
    assert not panel.inner_text().startswith(f"Fish {child}:")
    rows = [row.split("\t") for row in panel.locator("table").inner_text().splitlines()[1:]]
    ages, lengths = ([int(row[column]) for row in rows] for column in (1, 3))
    # The click may hit an older fish, whose mother is a founder and has no youth on record.
    assert ages == list(range(ages[0], ages[-1] + 1))
    assert lengths == sorted(lengths) and lengths[-1] > 400
    assert rows[-1][2] == "spawning in the river"
    assert all("sea" in row[2] for row in rows[:-1])
    tab.page.screenshot(
        path=os.environ.get("SCREENSHOT", tmp_path / "followed.png"), full_page=True
    )
    wait_until(follows_a_fish_with_parents)
    step_to(range(10, 17))
    expect(panel).to_contain_text("It has died")
    panel.get_by_text("Stop following").click()
    expect(panel).to_have_count(0)
