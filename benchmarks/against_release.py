"""Small runs, comparisons and compiling, side by side with earlier releases from git."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT, RELEASE, LATEST_RELEASE = Path(__file__).parents[1], "383c132", "b676fd1"
FITTED = ROOT / "tests/cases/decisions/example-fitted.toml"
PRESETS = (
    "atlantic-salmon", "dam-removal", "hatchery", "selective-fishery", "sockeye",
    "strikes-back-sexual", "two-sexes", "waterfall",
)  # fmt: skip
# Each prints the seconds that it took.
STUDY = """
import sys, time, ibm_migration as ibm
file, scale, replicates = sys.argv[1], float(sys.argv[2]), int(sys.argv[3])
changes = {"scale": scale, "options": [{"name": "Less", "set": {"harvest.0.rate": 0.4}}]}
for count in (2, replicates):
    began = time.perf_counter()
    ibm.compare(file, changes, replicates=count, seed=1, jobs=1, progress=False)
print((time.perf_counter() - began) / replicates / 2)
"""
COMPARISON = """
import json, sys, time, ibm_migration as ibm
file, changes, today = sys.argv[1], json.loads(sys.argv[2]), json.loads(sys.argv[3])
if "today" in type(ibm.load(file)).model_fields:
    changes["today"] = today
for count in (1, 20):
    began = time.perf_counter()
    ibm.compare(file, changes, replicates=count, seed=count, jobs=1, progress=False)
print(time.perf_counter() - began)
"""
FIRST_RUN = """
import sys, time, ibm_migration as ibm
engine, began = ibm.ArrayEngine, time.perf_counter()
engine(ibm.load(sys.argv[1], {"seed": 1})).run_model()
print(time.perf_counter() - began)
"""


@contextmanager
def both_trees(release: str = RELEASE) -> Iterator[tuple[Path, Path]]:
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        yield ROOT, Path(old)


def figures(script: str, tree: Path, *arguments: object, cache: Path | None = None) -> list[float]:
    """Run a script in a tree, and return the numbers that it prints."""
    settings = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    line = [sys.executable, "-c", script, *map(str, arguments)]
    printed = subprocess.check_output(line, cwd=tree, env=settings, stderr=subprocess.DEVNULL)
    return [float(word) for word in printed.split()]


def seconds(script: str, tree: Path, *arguments: object, cache: Path | None = None) -> float:
    return figures(script, tree, *arguments, cache=cache)[0]


def small_runs() -> None:
    with both_trees() as trees:
        for scale, replicates in ((0.02, 200), (1, 50)):
            turns = [
                [seconds(STUDY, one, FITTED, scale, replicates) for one in trees] for _ in range(3)
            ]
            now, then = (1e3 * statistics.median(own) for own in zip(*turns, strict=True))
            print(
                f"A run of a fitted stock in `compare`, at scale {scale}: {now:.1f} ms, against "
                f"{then:.0f} ms at {RELEASE}: {then / now:.1f}×",
                flush=True,
            )


def comparisons() -> None:
    """Time 20 replicates of each comparison. The latest release has no `today` to be given."""
    advice = ROOT / "tests/cases/advice"
    fishing = [{"name": str(rate), "set": {"harvest.0.rate": rate}} for rate in (0.1, 0.2, 0.3)]
    cases = {
        "a dam, from the start": (advice / "dam-removed.toml", {}, None),
        "two rivers, from the start": (advice / "weak-river.toml", {}, None),
        "a fitted stock, from the start": (FITTED, {"options": fishing, "scale": 0.2}, None),
        "a calibrated stock, after 24 of 54 years": (
            advice / "calibrated.toml", {"options": fishing, "years": 54}, 2024,
        ),
        "gillnet, after 30 of 60 years": ("gillnet", {"options": fishing, "scale": 0.5}, 30),
    }  # fmt: skip
    with both_trees(LATEST_RELEASE) as trees:
        for name, (file, *settings) in cases.items():
            arguments = file, *map(json.dumps, settings)
            turns = [[seconds(COMPARISON, one, *arguments) for one in trees] for _ in range(5)]
            now, then = map(min, zip(*turns, strict=True))  # a busy host only ever adds time
            print(
                f"`compare` of {name}: {now:.2f} s, against {then:.2f} s at {LATEST_RELEASE}",
                flush=True,
            )


def compiling() -> None:
    """A preset's first run less its second, with one cache for all eight."""
    totals = [0.0, 0.0]
    with both_trees() as trees, tempfile.TemporaryDirectory() as caches:
        for preset in PRESETS:
            for side, tree in enumerate(trees):
                cache = Path(caches, str(side))
                first, second = (seconds(FIRST_RUN, tree, preset, cache=cache) for _ in range(2))
                totals[side] += first - second
    now, then = totals
    print(
        f"Compiling {len(PRESETS)} salmonid presets: {now:.0f} s, against {then:.0f} s at {RELEASE}"
    )
