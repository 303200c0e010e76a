"""Data goes one way, and the type checker sees the seam between a model and the rest."""

import ast
import graphlib
import shutil
import subprocess
import sys

from helpers import ROOT

from ibm_migration.scenario.loader import MODELS

PACKAGE = ROOT / "ibm_migration"
INTERFACES = "tests/project/model_interfaces.py"
LAYERS = [
    "support",
    "wording",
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
    "",  # the package's own __init__.py
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split(" ")}
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_by(module, looked_up=True):
    """Module and name, also for imports inside functions, for type checking and by `module_of`."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ibm_migration"):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}".removeprefix("ibm_migration.")
                yield (whole, None) if whole in TREES else whole.rpartition(".")[::2]
        elif isinstance(node, ast.Import):
            names = (alias.name.partition(".") for alias in node.names)
            yield from ((rest, None) for first, _, rest in names if first == "ibm_migration")
        elif looked_up and getattr(getattr(node, "func", None), "id", None) == "module_of":
            for path in (node.args[1].value.format(model=name) for name in MODELS):
                yield path if path in TREES else path.rpartition(".")[0], None


def model_in(module):
    return next((name for name in MODELS if name in module.split(".")), None)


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


def test_notes_become_sentences_only_at_the_top():
    at_the_top = {"wording", "report", "commands", "app", "cli"}
    results = {
        "analysis.observed_portfolio",
        "calibration.result",
        "fitting.result",
        "study.option_comparison",
        "study.prediction_result",
        "study.run_result",
        "study.sobol",
        "study.study_tables",
    }
    # The one exception makes a scenario's `how_read` keys, which are stored as text.
    exception = {"scenario.keys"}
    using = {m for m in TREES if any(layer(other) == "wording" for other, _ in imported_by(m))}
    assert {module for module in using if layer(module) not in at_the_top} <= results | exception


def test_only_a_models_modules_are_imported_by_a_string():
    loaders = {"import_module", "__import__"}
    for module, tree in TREES.items():
        names = {getattr(node, "attr", getattr(node, "id", None)) for node in ast.walk(tree)}
        defined = {getattr(node, "name", None) for node in tree.body}
        assert not names & loaders or "module_of" in defined, module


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
    borrowed = [
        (module, other)
        for module in TREES
        for other, _ in imported_by(module)
        if model_in(module) and model_in(other) not in (None, model_in(module))
    ]
    assert borrowed == []


def test_shared_code_does_not_ask_which_model_it_has():
    def names_a_model(node):
        return any(getattr(part, "value", None) in list(MODELS) for part in ast.walk(node))

    asking = set()
    for module in (module for module in TREES if not model_in(module)):
        imports = any(model_in(other) for other, _ in imported_by(module, looked_up=False))
        tests = (n for n in ast.walk(TREES[module]) if isinstance(n, ast.Compare | ast.MatchValue))
        if imports or any(map(names_a_model, tests)):
            asking.add(module)
    assert asking <= {
        "scenario.loader",  # lists the models
        "fitting.scenario_draft",  # writes a salmonid's scenario
        "commands.verification",  # draws scenarios of each model
        # This classifies any model's series in the terms of the life-span theory.
        "analysis.attractors",
    }


def test_mypy_checks_every_model():
    checked = ast.parse((ROOT / INTERFACES).read_text("utf-8")).body
    assert {node.name for node in checked if isinstance(node, ast.FunctionDef)} == set(MODELS)


def test_mypy_finds_a_models_missing_and_mistyped_parts(tmp_path):
    copy = tmp_path / "ibm_migration"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / INTERFACES).parent.mkdir(parents=True)
    for name in ("pyproject.toml", INTERFACES):
        shutil.copy(ROOT / name, tmp_path / name)
    if (ROOT / ".mypy_cache").exists():
        shutil.copytree(ROOT / ".mypy_cache", tmp_path / ".mypy_cache")
    faults = {
        "engines/lifespan.py": ("def trait_range", "def other_range", '"Layout[Lifespan'),
        "biology/migration.py": ("fish.phi_resident", "fish.phi_residnt", "no attribute"),
        "biology/adaptation.py": (
            "each_fish(count_fish",
            "each_river(count_fish",
            "each_river",
        ),
        "analysis/adaptation.py": (
            "def headline(rows: dict",
            "def headline(rows: Counter",
            '"Analysis[Adaptation',
        ),
        "report/migration.py": (
            "def report_figures(scenario: MigrationScenario",
            "def report_figures(scenario: int",
            '"Figures[Migration',
        ),
        "reference/lifespan.py": (
            "def warnings(",
            "def other_warnings(",
            '"Reference[Lifespan',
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


def test_one_module_uses_numbas_internals():
    public = {"config", "njit", "overload", "register_jitable", "uint64"}

    def is_internal(node):
        source = getattr(node, "module", None) or ""
        return source.startswith(("numba", "llvmlite")) and {n.name for n in node.names} - public

    using = [module for module, tree in TREES.items() if any(map(is_internal, ast.walk(tree)))]
    assert using == ["machinery.numba_internals"]
