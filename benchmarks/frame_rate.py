"""Frames per second of the playing page, as headless Chromium draws them."""

import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import ibm_migration as ibm


def page(pictures: Path | None = None) -> None:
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
            for preset in ibm.presets():
                print(
                    f"`{preset}` on the page: {_play(tab, preset):.1f} frames a second", flush=True
                )
                if pictures:
                    tab.screenshot(path=pictures / f"p-{preset}.png")
        finally:
            server.kill()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _play(tab, preset: str) -> float:
    def frames() -> int:
        return int(tab.locator(".live-charts").get_attribute("data-frames"))

    scenario = ibm.load(preset)
    tab.locator(".v-select", has_text="Scenario").click()
    tab.locator(".menuable__content__active").evaluate("menu => menu.scrollTop = 1e4")
    tab.get_by_role("option", name=preset, exact=True).click()
    tab.get_by_text(scenario.title).first.wait_for()
    tab.get_by_text(f"Year 0 of {scenario.years:,}").wait_for(timeout=90_000)
    tab.get_by_role("button", name="▶").click()
    while frames() < 8:
        time.sleep(0.2)
    first, began = frames(), time.perf_counter()
    time.sleep(3)
    rate = (frames() - first) / (time.perf_counter() - began)
    tab.get_by_role("button", name="❚❚").click()
    return rate
