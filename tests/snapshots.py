"""Snapshots of results, which show when `RESULTS_NUMBER` must be raised. Run `make snapshots`.

Whole numbers are kept as digests. Other numbers are kept as they are, and compared within a
tolerance, because machines and versions of NumPy round differently.
"""

import hashlib
import json
import math
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from helpers import CASES

import ibm_migration as ibm
from ibm_migration.scenario.loader import PRESETS
from ibm_migration.support import files
from ibm_migration.support.provenance import samplers_digest
from ibm_migration.support.version import RESULTS_NUMBER

FILE = Path(__file__).with_suffix(".json")
QUIET = {"jobs": 1, "progress": False}
COUNTS = ["fish", "births", "deaths", "released", "catch", "strays_in", "strays_out", "invaders"]
SALMONID_COUNTS = ["eggs", "fry", "choosers", "spawners", "migrant_females"]
SALMONID_FIELDS = ["site", "sex", "age", "morph", "stage", "due", "genes", "hatchery", "genome"]
STOCK = CASES / "stored-1.0.0/stock.toml"


def digest(content):
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def fish(scenario):
    """Return a digest of the yearly counts, and of every last fish of a salmonid."""
    is_salmonid = scenario.model == "salmonid"
    years = min(scenario.years, 120 if is_salmonid else 1200)
    model = ibm.ArrayEngine(ibm.load(scenario, {"years": years}))
    model.run_model()
    tables = [model.timeseries()[COUNTS + SALMONID_COUNTS * is_salmonid]]
    if is_salmonid:
        last = model.fish_table()
        tables += [last[name] for name in SALMONID_FIELDS]
        tables += [1000 * last[name] for name in ("trait", "liabilities")]
    return digest([np.asarray(table).astype(np.int64).tolist() for table in tables])


def stored_runs(study, points=None):
    """Return what a study stores of each point's first run, without the sentences."""
    runs = []
    for point in study.store.points[:points]:
        row = next(study.store.blocks(point, point.stamp))[0]
        run = {name: row[name] for name in ("status", "extinction_year", "labels")}
        series = np.array(row["series"], float)
        run["series"] = [series.size, np.nansum(series)]
        for one in row["measures"]:
            name = f"{one.pop('quantity')}, {one.pop('reference')}"
            del one["meaning"]
            run.setdefault(name, []).extend(one.values())
        runs.append(run)
    return runs


def sweep(scenario):
    return stored_runs(ibm.sweep(scenario, {"scale": [scenario.scale]}, replicates=1, **QUIET))


def comparison(scenario):
    return stored_runs(ibm.compare(scenario, replicates=1, **QUIET)._study)


def calibration(scenario):
    """Return only a run of the first round, since later draws depend on the linear algebra."""
    record, vary = STOCK.with_name("record.csv"), {"fry.competition.b": (2e-5, 1e-4)}
    return stored_runs(ibm.calibrate(scenario, record, vary, runs=100, **QUIET)._study, 1)


@dataclass
class Case:
    take: Callable
    file: Path
    changes: dict = field(default_factory=dict)

    @property
    def scenario(self):
        return ibm.load(self.file, {"seed": 1} | self.changes)

    @property
    def samplers(self):
        """NumPy's samplers, if the case draws its binomial counts, which changed in NumPy 2.5."""
        scenario = self.scenario
        has_pools = scenario.model == "migration" and scenario.two_pools
        return samplers_digest() if has_pools or scenario.disturbances else None

    @property
    def inputs(self):
        typed = tomllib.loads(self.file.read_text("utf-8"))
        typed = {key: typed[key] for key in typed.keys() - {"title", "description"}}
        return {"scenario": digest([typed, self.changes]), "samplers": self.samplers}

    def snapshot(self):
        return self.inputs | {"results": _rounded(files.without_nan(self.take(self.scenario)))}


def _rounded(results):
    return json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.7g}"))


SCENARIOS = [*sorted(PRESETS.glob("*.toml")), *sorted(CASES.glob("released/*.toml"))]
LESS = {"name": "Less", "set": {"harvest.0.rate": 0.25}}
SNAPSHOTS = {f"fish of {file.stem}": Case(fish, file) for file in SCENARIOS} | {
    "sweep of a migration model": Case(sweep, PRESETS / "steelhead.toml", {"years": 60}),
    "sweep of a life-span model": Case(sweep, PRESETS / "strikes-back.toml"),
    "sweep of an adaptation model": Case(sweep, PRESETS / "straying.toml", {"years": 60}),
    "sweep of a salmonid": Case(sweep, STOCK, {"years": 40}),
    "sweep of a hatchery": Case(sweep, PRESETS / "hatchery.toml", {"years": 60}),
    "sweep of a stock with lengths": Case(sweep, PRESETS / "gillnet.toml", {"years": 30}),
    "comparison": Case(comparison, STOCK, {"years": 30, "today": 2005, "options": [LESS]}),
    "calibration": Case(calibration, STOCK),
}


def is_same(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(is_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(is_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-5, abs_tol=1e-8)
    return old == new


def record(file, snapshots, number):
    """Write the snapshots, unless the same inputs gave other results under this same number."""
    stored = json.loads(file.read_bytes()) if file.exists() else {"number": 0, "snapshots": {}}
    changed = []
    for name, old in stored["snapshots"].items():
        if is_same(old, new := snapshots.get(name)):
            snapshots[name] = old  # Rounding alone is not to show as a change.
        elif new and all(old[key] == new[key] for key in ("scenario", "samplers")):
            changed.append(name)
    if number < stored["number"] + bool(changed):
        raise SystemExit(
            f"These results have changed: {', '.join(changed) or 'none'}. If that is intended, set "
            f"RESULTS_NUMBER to {stored['number'] + 1} in ibm_migration/support/version.py"
        )
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(one)}" for name, one in snapshots.items())
    files.write_text(file, f'{{"number": {number}, "snapshots": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    record(FILE, {name: case.snapshot() for name, case in SNAPSHOTS.items()}, RESULTS_NUMBER)
