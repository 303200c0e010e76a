"""Calibrations of real stocks and large stocks, side by side with earlier releases from git."""

import json

from against_release import LATEST_RELEASE, RELEASE, ROOT, both_trees, figures, seconds

KEOGH, KUSKOKWIM = ROOT / "tests/cases/keogh", ROOT / "scenarios/real_stocks/kuskokwim"
KEOGH_KEYS = {
    "fry.competition.b": "1e-6:8e-6",
    "migrant.survival.0": "0.05:0.35",
    "environment.0.sd": "0.05:0.7",
}
# Each has its scenario, its record, its keys' ranges and its overrides. A stock without a record
# is calibrated to one of its own runs.
STOCKS = {
    "Keogh steelhead": (KEOGH / "drift.toml", KEOGH / "counts.csv", KEOGH_KEYS, {}),
    "Kuskokwim Chinook": (
        KUSKOKWIM / "scenario.toml",
        KUSKOKWIM / "record.csv",
        {"migrant.growth.asymptote": "1000:1800", "migrant.growth.k": "0.12:0.42"},
        {"start": None},  # The release cannot balance a stock, so neither contender does.
    ),
    "Teno salmon": (
        "teno",
        None,
        {"fry.survival": "0.04:0.12", "migrant.survival.0": "0.05:0.2"},
        {"years": 40, "scale": 0.2},
    ),
    "Chinook with dams and a hatchery": (
        "dams-and-hatchery",
        None,
        {"fry.survival": "0.1:0.2", "migrant.survival.0": "0.03:0.08"},
        {"years": 40, "scale": 0.03, "hatcheries.0.broodstock": 4, "hatcheries.0.smolts": 6000},
    ),
}
# Each script prints the time that it measured. A calibration also prints its peak memory in GB.
CALIBRATION = """
import inspect, json, resource, sys, time, ibm_migration as ibm
(file, record, vary, changes), runs = json.loads(sys.argv[1]), int(sys.argv[2])
for replicates in (100_000, 1):  # This compiles the loops of long work, and then the others.
    model = ibm.ArrayEngine(ibm.load(file, changes | {"seed": 1, "replicates": replicates}))
    model.run_model()
if record is None:
    record = model.timeseries().query("year > 0").groupby("year", as_index=False)["spawners"].sum()
method = {"yearly": False} if "yearly" in inspect.signature(ibm.calibrate).parameters else {}
began = time.process_time()
ibm.calibrate(file, record, vary, changes, runs=runs, seed=1, jobs=1, progress=False, **method)
print((time.process_time() - began) / runs)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""
A_YEAR = """
import json, sys, time, ibm_migration as ibm
model = ibm.ArrayEngine(ibm.load(sys.argv[1], json.loads(sys.argv[2]) | {"years": 2000, "seed": 1}))
times = []
for _ in range(60):
    began = time.perf_counter()
    model.step()
    times.append(time.perf_counter() - began)
print(min(times[20:]) / model.timeseries()["fry"][20:].mean())
"""
PROJECTION = """
import json, sys, time, ibm_migration as ibm
from ibm_migration.reference.salmonid import project
scenario, began = ibm.load(sys.argv[1], json.loads(sys.argv[2])), time.process_time()
print(time.process_time() - began if project(scenario) else "nan")
"""


def calibrations() -> None:
    with both_trees(LATEST_RELEASE) as trees:
        for name, stock in STOCKS.items():
            settings = json.dumps(stock, default=str)
            now, then = (1e3 * seconds(CALIBRATION, tree, settings, 400) for tree in trees)
            print(f"A run of {name}: {now:.0f} ms, against {then:.0f} ms: {then / now:.1f}×")


def many_runs() -> None:
    """A very small stock shows the cost of handling the draws most clearly."""
    stock = json.dumps([*STOCKS["Keogh steelhead"][:3], {"scale": 0.02}], default=str)
    for runs in (500, 20_000):
        each, memory = figures(CALIBRATION, ROOT, stock, runs)
        print(f"{runs:,} runs: {1 / each:.1f} a second, and {memory:.2f} GB")


def large_stocks() -> None:
    for preset, changes, release in (
        ("gillnet", {"scale": 10, "start.balanced": False}, LATEST_RELEASE),
        ("two-sexes", {"scale": 10, "traits.migration.loci": 64}, RELEASE),
    ):
        with both_trees(release) as trees:
            settings = json.dumps(changes)
            turns = [[seconds(A_YEAR, one, preset, settings) for one in trees] for _ in range(3)]
            now, then = (1e9 * min(own) for own in zip(*turns, strict=True))
            print(f"`{preset}`: {now:.0f} ns per fry and year, against {then:.0f} at {release}")


def projections() -> None:
    """Time the start and 60 years' projection, with length, three traits and four rivers."""
    rivers = [{"name": f"r{index}", "size": (index + 1) / 10} for index in range(4)]
    watershed = {"rivers": rivers, "straying.rate": 0.05, "years": 60}
    traits = {
        "gillnet": {"traits.x": {"heritability": 0.3, "sd": 1}, "fry.width": 3},
        "warming-stream": {"traits.growth.heritability": 0.2, "traits.maturity.heritability": 0.3},
    }
    with both_trees(LATEST_RELEASE) as trees:
        for preset, changes in traits.items():
            settings = json.dumps(watershed | changes)
            now, then = (seconds(PROJECTION, tree, preset, settings) for tree in trees)
            print(f"Projecting `{preset}`: {now:.1f} s, against {then:.1f} s")
