"""Speed and memory, as ratios measured side by side in one run. See docs/performance.md."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core for every contender; set before NumPy loads

import platform
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

from against_release import comparisons, compiling, small_runs
from families import families
from frame_rate import page
from numpy_twins import Gillnet, RecurringInvasion, Steelhead, Straying, TwoSexes
from reading import reading
from real_stocks import calibrations, large_stocks, many_runs, projections

import ibm_migration as ibm

# The NumPy twin, and fish per unit of scale at equilibrium.
JOBS = {
    "steelhead": (Steelhead, 2260),
    "recurring-invasion": (RecurringInvasion, 0.69),
    "straying": (Straying, 1319),
    "two-sexes": (TwoSexes, 9970),  # counted in fry
}
PAPERS = list(JOBS)[:3]
SIZES = (1_000, 113_000, 1_130_000, 10_000_000)  # the second is steelhead at scale 50
YEARS = 2000
ROOT = Path(__file__).parents[1]


def scenario_of(preset: str, fish: float):
    """The preset at its equilibrium, where its twin starts too."""
    scale = fish / JOBS[preset][1]
    start = {
        "steelhead": {"traits.phi.initial": 0.6139},
        "two-sexes": {"traits.migration.loci": 64},
        "straying": {
            "start.fish": [round(1158 * scale), round(161 * scale)],
            "traits.x.initial": 5.2,
        },
    }
    return ibm.load(preset, {"scale": scale, "years": YEARS, "seed": 1, **start.get(preset, {})})


def race(rounds: int, *entries: tuple[object, float, int]) -> list[float]:
    """Nanoseconds per fish and year, for each entry of a model, its fish and its years per round.

    Entries take turns, and the median is robust to a busy host.
    """
    times = [[] for _ in entries]
    for model, _, _ in entries:
        model.step()
        model.step()
    for _ in range(rounds):
        for (model, fish, years), taken in zip(entries, times, strict=True):
            began = time.perf_counter()
            for _ in range(years):
                model.step()
            taken.append((time.perf_counter() - began) / years / fish * 1e9)
    return [statistics.median(taken) for taken in times]


def engines() -> None:
    print("| Preset | Fish | Arrays (ns) | NumPy (ns) | Against NumPy | Against agents |")
    print("|---|---|---|---|---|---|")
    for preset, (twin, per_scale) in JOBS.items():
        for fish in (99_700,) if twin is TwoSexes else SIZES:
            scenario = scenario_of(preset, fish)
            years, rounds = (110, 15) if fish < 1e4 else (22, 25) if fish < 1e6 else (4, 9)
            models = [ibm.ArrayEngine(scenario), twin(fish / per_scale)]
            arrays, numpy = race(rounds if fish < 5e6 else 3, *((m, fish, years) for m in models))
            models.pop(0).close()
            gain = "not run"  # so many agents would take hours
            if fish < 1e6:
                (agents,) = race(5 if fish < 1e4 else 1, (ibm.AgentEngine(scenario), fish, 2))
                gain = f"{agents / arrays:,.0f}×"
            print(
                f"| `{preset}` | {fish:,} | {arrays:.1f} | {numpy:.1f} | "
                f"{numpy / arrays:.2f}× | {gain} |",
                flush=True,
            )


def with_length() -> None:
    scenario = ibm.load(
        "gillnet", {"scale": 10, "years": YEARS, "seed": 1, "start.balanced": False}
    )
    models = ibm.ArrayEngine(scenario), Gillnet(10)
    arrays, numpy = race(21, *((model, 1e6, 3) for model in models))
    print(
        f"`gillnet` at scale 10: {arrays:.1f} ms a year, and {numpy:.1f} in NumPy: "
        f"{numpy / arrays:.2f}×",
        flush=True,
    )


def growth_with_size() -> None:
    for preset in PAPERS:
        sizes = {1e4: 200, 1e5: 20, 1e6: 4, 1e7: 2}  # fish, and years per round
        entries = [
            (ibm.ArrayEngine(scenario_of(preset, n)), n, years) for n, years in sizes.items()
        ]
        costs = race(9, *entries)
        for model, _, _ in entries:
            model.close()
        steps = ", ".join(f"{10 * b / a:.1f}×" for a, b in pairwise(costs))
        print(f"Ten times the fish, from 10⁴ to 10⁷, `{preset}`: {steps} the time", flush=True)


def many_rivers(fish: int = 113_000) -> None:
    for preset in PAPERS:
        models = []
        for count in (2, 50):
            rivers = [{"name": f"r{i}", "size": 1 / count, "position": i} for i in range(count)]
            network = {"rivers": rivers, "straying": {"rate": 0.05, "decay_km": 5}, "start": {}}
            if preset == "straying":
                network["adaptation.optima"] = [5] * count
            models.append(ibm.ArrayEngine(ibm.load(scenario_of(preset, fish), network)))
        two, fifty = race(15, *((model, fish, 22) for model in models))
        sizes = [model.timeseries()["fish"].sum() for model in models]
        print(
            f"Fifty rivers against two, `{preset}`: "
            f"{fifty / two * sizes[0] / sizes[1]:.2f}× per fish",
            flush=True,
        )


def many_reaches(fish: int = 300_000) -> None:
    """A branching river with a partial barrier at every fork, and drift."""
    models = []
    for count in (1, 300):
        reaches = [{"name": f"r{i}", "size": 1 / count} for i in range(count)]
        for i, reach in enumerate(reaches[1:]):
            reach |= {
                "downstream": f"r{i // 2}",
                "passage_up": 0.99,
                "passage_down": 0.99,
                "drift": 0.01,
            }
        changes = {"rivers": reaches, "scale": fish / 17_000, "years": YEARS, "seed": 1}
        models.append(ibm.ArrayEngine(ibm.load("two-sexes", changes)))
    one, many = race(15, *((model, fish, 6) for model in models))
    sizes = [model.timeseries()["fish"].sum() for model in models]
    print(f"300 reaches against one: {many / one * sizes[0] / sizes[1]:.2f}× per fish", flush=True)


def first_results() -> None:
    for preset in ibm.presets():
        command("run", preset, report=True)  # compiles
        seconds = command("run", preset, report=True)[0]
        print(f"`run {preset}` with its report: {seconds:.1f} s", flush=True)


def salmonid_memory() -> None:
    peak = command("run", "two-sexes", "--set=scale=588", "--years=8")[1]
    print(f"`two-sexes`: 10⁷ fish take {peak:.2f} GB", flush=True)
    peak = command("run", "gillnet", "--set=scale=385", "--years=8")[1]
    print(f"`gillnet`: 10⁷ fish take {peak:.2f} GB", flush=True)


def command(*arguments: object, report: bool = False) -> tuple[float, float]:
    """Seconds and peak gigabytes of a fresh `ibm-migration` process."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "ibm_migration", *map(str, arguments)]
        line += ["--seed=1", f"--out={folder}", *([] if report else ["--no-report"])]
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(line, cwd=ROOT, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"failed: {' '.join(line)}")
        return time.perf_counter() - began, usage.ru_maxrss / (
            1e9 if sys.platform == "darwin" else 1e6
        )


def commands() -> None:
    for preset in PAPERS:
        short = statistics.median(command("run", preset, "--years=100")[0] for _ in range(3))
        with tempfile.NamedTemporaryFile("w", suffix=".toml", encoding="utf-8") as file:
            print(ibm.to_toml(scenario_of(preset, 1e7)), file=file, flush=True)
            peak = command("run", file.name, "--years=12")[1]
        print(
            f"`{preset}`: a 100-year run takes {short:.1f} s; 10⁷ fish take {peak:.2f} GB",
            flush=True,
        )
    sweep = ("sweep", "strikes-back", "--vary=scale=500", "--years=60", "--jobs=1")
    few, many = (command(*sweep, f"--replicates={count}")[1] for count in (500, 5000))
    print(f"A sweep's memory: {few:.2f} GB for 500 replicates, {many:.2f} GB for 5,000")


def second_core() -> None:
    """Beside a control: two separate half sweeps at once show what the machine itself allows."""
    sweep = ("sweep", "steelhead", "--vary=traits.phi.initial=0.1:0.9:4")
    for _ in range(3):
        one, two = (command(*sweep, "--replicates=60", f"--jobs={jobs}")[0] for jobs in (1, 2))
        with ThreadPoolExecutor(2) as pool:
            halves = [pool.submit(command, *sweep, "--replicates=30", "--jobs=1") for _ in range(2)]
        control = max(half.result()[0] for half in halves)
        print(
            f"240 runs: {one:.0f} s on one core, {two:.0f} s on two: {one / two:.2f}× "
            f"(control {one / control:.2f}×)",
            flush=True,
        )


if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    # Commands first: a child's peak memory counts its parent's at the time of the fork.
    fresh = (
        commands,
        salmonid_memory,
        first_results,
        second_core,
        small_runs,
        comparisons,
        compiling,
        calibrations,
        many_runs,
        large_stocks,
        projections,
        families,
    )
    for benchmark in (
        *fresh,
        page,
        engines,
        with_length,
        growth_with_size,
        many_rivers,
        many_reaches,
        reading,
    ):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
            print()
