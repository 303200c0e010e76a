"""Frames per second of the playing page, as headless Chromium draws them."""

import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import ibm_migration as ibm


def page(pictures: Path | None = None, presets: Sequence[str] = ()) -> None:
    from playwright.sync_api import sync_playwright

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    line = [sys.executable, "-m", "ibm_migration", "app", f"--port={port}", "--no-open"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as server, sync_playwright() as driver:
        try:
            while server.poll() is None and not _is_listening(port):
                time.sleep(0.2)
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1366, "height": 768})
            tab.goto(f"http://127.0.0.1:{port}")
            for preset in presets or ibm.presets():
                rates = " and later ".join(f"{rate:.1f}" for rate in _play(tab, preset))
                print(f"`{preset}` on the page, frames a second: {rates}", flush=True)
                if pictures:
                    tab.screenshot(path=pictures / f"p-{preset}.png")
        finally:
            server.kill()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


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
