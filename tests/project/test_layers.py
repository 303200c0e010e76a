"""Data goes one way, and the type checker sees the seam between a model and the rest."""

import ast
import graphlib
import shutil
import subprocess
import sys

from helpers import ROOT

from ibm_migration.scenario.loader import MODELS

PACKAGE = ROOT / "ibm_migration"
LAYERS = [
    "support",
    "tables",
    "scenario",
    "machinery reference",
    "biology",
    "engines",
    "analysis",
    "study fitting",
    "calibration",
    "report",
    "commands",
    "app",
    "cli",
    "__main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_by(module):
    """Module and name, also for imports inside functions and for type checking."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ibm_migration"):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}".removeprefix("ibm_migration.")
                yield (whole, None) if whole in TREES else tuple(whole.rsplit(".", 1))


def layer(module):
    return module.split(".")[0]


def test_no_layer_imports_a_higher_one():
    upward = [
        (module, other)
        for module in TREES
        for other, _ in imported_by(module)
        if HEIGHT[layer(other)] > HEIGHT[layer(module)]
    ]
    assert upward == []


def test_nothing_is_imported_by_a_string():
    loaders = {"import_module", "__import__"}
    for module, tree in TREES.items():
        names = {getattr(node, "attr", getattr(node, "id", None)) for node in ast.walk(tree)}
        assert not names & loaders, module


def test_there_is_no_circle_of_imports():
    graph = {module: {other for other, _ in imported_by(module)} for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_the_rules_and_the_reference_share_only_the_starting_state():
    def taken(by, of):
        modules = [module for module in TREES if layer(module) in by]
        return {found for m in modules for found in imported_by(m) if layer(found[0]) in of}

    rules = {"machinery", "biology", "engines"}
    assert taken(rules, {"reference"}) == {("reference.models", "starting_state")}
    assert taken({"reference"}, rules) == set()


def test_no_model_borrows_from_another():
    def model_in(module):
        return next((name for name in MODELS if name in module.split(".")), None)

    borrowed = [
        (module, other)
        for module in TREES
        for other, _ in imported_by(module)
        if model_in(module) and model_in(other) not in (None, model_in(module))
    ]
    assert borrowed == []


def test_mypy_finds_a_models_missing_and_mistyped_parts(tmp_path):
    copy = tmp_path / "ibm_migration"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    if (ROOT / ".mypy_cache").exists():
        shutil.copytree(ROOT / ".mypy_cache", tmp_path / ".mypy_cache")
    faults = {
        "engines/lifespan/layout.py": ("def trait_range", "def other_range", "engines/models.py"),
        "biology/migration/rules.py": ("fish.phi_resident", "fish.phi_residnt", "no attribute"),
        "biology/adaptation/rules.py": (
            "each_fish(count_fish",
            "each_river(count_fish",
            "each_river",
        ),
        "analysis/adaptation/theory_comparison.py": (
            "def headline(rows: dict",
            "def headline(rows: Counter",
            "analysis/models.py",
        ),
        "report/migration/figures.py": (
            "def report_figures(scenario: MigrationScenario",
            "def report_figures(scenario: int",
            "report/models.py",
        ),
        "reference/lifespan/interface.py": (
            ", warnings\n",
            "\n",
            "reference/models.py",
        ),
    }
    for name, (right, wrong, _) in faults.items():
        text = (copy / name).read_text("utf-8")
        assert right in text
        (copy / name).write_text(
            text.replace(right, wrong) + "from collections import Counter\n", "utf-8"
        )
    found = subprocess.run(
        [sys.executable, "-m", "mypy"], cwd=tmp_path, capture_output=True, text=True
    )
    assert [name for name, (*_, sign) in faults.items() if sign not in found.stdout] == []
