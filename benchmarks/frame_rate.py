"""Frames per second of the playing page, as headless Chromium draws them."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import ibm_migration as ibm

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers import free_port, is_listening, wait_until


def page() -> None:
    from playwright.sync_api import sync_playwright

    port = free_port()
    line = [sys.executable, "-m", "ibm_migration", "app", f"--port={port}", "--no-open"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as server, sync_playwright() as driver:
        try:
            wait_until(lambda: is_listening(port))
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1366, "height": 768})
            tab.goto(f"http://127.0.0.1:{port}")
            for preset in ibm.presets():
                rates = " and later ".join(f"{rate:.1f}" for rate in _play(tab, preset))
                print(f"`{preset}` on the page, frames a second: {rates}", flush=True)
        finally:
            server.kill()


def _play(tab, preset: str) -> list[float]:
    """At the start, and after skipping to the last third, where the charts are longest."""
    scenario = ibm.load(preset)
    tab.reload()  # so that no frame of the last preset is still on its way
    tab.get_by_text("Year 0 of").wait_for(timeout=90_000)
    old_controls = tab.get_by_role("button", name="Reset").element_handle()
    if preset != "steelhead":  # which the page opens with
        tab.locator(".v-select", has_text="Scenario").click()
        tab.locator(".menuable__content__active").evaluate("menu => menu.scrollTop = 1e4")
        tab.get_by_role("option", name=preset, exact=True).click()
        old_controls.wait_for_element_state("hidden")
    tab.get_by_text(f"Year 0 of {scenario.years:,}").wait_for(timeout=90_000)
    early = _rate(tab)
    if scenario.years < 1000:  # its charts never grow long
        return [early]
    slider = tab.locator(".v-input__slider", has_text="Render Interval").get_by_role("slider")
    usual = slider.get_attribute("aria-valuenow")
    slider.press("End")
    while (year := _year(tab)) < 0.6 * scenario.years:
        tab.get_by_role("button", name="Step").click()
        while _year(tab) == year:
            time.sleep(0.02)
    slider.press("Home")
    while slider.get_attribute("aria-valuenow") != usual:
        slider.press("ArrowRight")
    return [early, _rate(tab)]


def _year(tab) -> int:
    return int(tab.locator(".readings th").first.inner_text().split()[1].replace(",", ""))


def _rate(tab) -> float:
    def frames() -> int:
        return int(tab.locator(".live-charts").get_attribute("data-frames"))

    settled = frames() + 4
    tab.get_by_role("button", name="▶").click()
    while frames() < settled:
        time.sleep(0.1)
    first, began = frames(), time.perf_counter()
    time.sleep(2.5)
    rate = (frames() - first) / (time.perf_counter() - began)
    tab.get_by_role("button", name="❚❚").click()
    time.sleep(0.3)
    return rate
