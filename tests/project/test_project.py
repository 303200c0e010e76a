"""Packaging, layering, stored formats and the benchmark's yardstick."""

import inspect
import json
import os
import re
import runpy
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import COMMAND, ROOT

import ibm_migration as ibm
from ibm_migration.reference import adaptation, lifespan, migration, salmonid

PACKAGE = ROOT / "ibm_migration"


def test_every_public_name_exists():
    assert all(getattr(ibm, name) is not None for name in ibm.__all__)


@pytest.mark.parametrize("module", [ibm, adaptation, lifespan, migration, salmonid])
def test_public_functions_say_what_they_take_and_return(module):
    for function in filter(inspect.isroutine, (getattr(module, name) for name in module.__all__)):
        text, parameters = inspect.getdoc(function), inspect.signature(function).parameters
        described = re.findall(r"^    (\w+): ", text.partition("Returns:")[0], re.MULTILINE)
        assert described == list(parameters) and "Returns:" in text, function.__name__


@pytest.mark.long
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(kind, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(PACKAGE, source / "ibm_migration", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    steps = {
        "wheel": [[sys.executable, "-m", "build", "--wheel", "--no-isolation"]],
        "git": [[*git, "init"], [*git, "add", "."], [*git, "commit", "-m", "test"]],
    }
    for line in steps[kind]:
        subprocess.run(line, cwd=source, check=True, capture_output=True)
    origin = next(source.glob("dist/*.whl")) if kind == "wheel" else f"git+{source.as_uri()}"
    target, pip = tmp_path / "installed", [sys.executable, "-m", "pip", "install", "--no-deps"]
    line = [*pip, "--no-index", "--no-build-isolation", f"--target={target}", origin]
    subprocess.run(line, check=True, capture_output=True)
    line = [*COMMAND, "run", "steelhead", "--years=50", "--out=out"]
    subprocess.run(line, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(target)}, check=True)
    assert (tmp_path / "out/report.html").exists()
    assert list(target.rglob("*.nbi")), "the installed copy was not the one that ran"


@pytest.mark.long
def test_an_edited_rule_never_meets_stale_compiled_code(tmp_path):
    shutil.copytree(
        PACKAGE, tmp_path / "ibm_migration", ignore=shutil.ignore_patterns("__pycache__")
    )
    probe = (
        "import ibm_migration as i; m = i.ArrayEngine('strikes-back'); "
        "print(m.timeseries().fish[0])"
    )
    rules = tmp_path / "ibm_migration/biology/lifespan.py"
    before = int(subprocess.check_output([sys.executable, "-c", probe], cwd=tmp_path))
    rules.write_text(
        rules.read_text("utf-8").replace("tally.fish += 1", "tally.fish += 2"), "utf-8"
    )
    assert int(subprocess.check_output([sys.executable, "-Bc", probe], cwd=tmp_path)) == 2 * before
    compiled = set(tmp_path.rglob("*.nbi"))
    with (tmp_path / "ibm_migration/biology/migration.py").open("a") as another_model:
        another_model.write("EDITED = True\n")
    subprocess.run([sys.executable, "-Bc", probe], cwd=tmp_path, check=True)
    assert set(tmp_path.rglob("*.nbi")) == compiled


def holds(now, then):
    """Later releases may add keys, at any depth."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_format_1_still_opens_whole(tmp_path):
    stored = ROOT / "tests/format_1"
    study, written = ibm.open_study(stored), pd.read_csv(stored / "sweep.csv")
    numbers = written.select_dtypes("number").dropna(axis=1).columns
    pd.testing.assert_frame_equal(study.table[numbers], written[numbers], check_dtype=False)
    scenario = ibm.load(stored / "scenario.toml")
    assert scenario == study.scenario
    table = json.loads((stored / "study.json").read_text("utf-8"))["scenario"]
    assert table.pop("format") == 1 and holds(scenario.as_table(), table)


@pytest.mark.parametrize(
    ("twin", "scale", "expected"),
    [
        ("Steelhead", 5, {"fish": 11_300, "phi": 0.6139}),
        ("RecurringInvasion", 1e4, {"fish": 6908, "environment": 0.2091}),
        ("TwoSexes", 1, {"fry": 10_000}),
        ("Gillnet", 10, {"length_female": 793}),
        ("Straying", 5, {"fish": 6592, "trait_mean_1": 5.934}),
    ],
)
def test_the_numpy_twins_do_the_same_job(twin, scale, expected):
    model = runpy.run_path(str(ROOT / "benchmarks/numpy_twins.py"))[twin](scale)
    for _ in range(48):
        model.step()
    assert pd.DataFrame(model.log).mean()[list(expected)].to_dict() == pytest.approx(
        expected, rel=0.02
    )
