"""The manual's examples run, and it names every key, column and script."""

import os
import re
import runpy
import shlex
import tomllib

import nbformat
import pytest
from helpers import ROOT, case, run
from nbclient import NotebookClient

import ibm_migration as ibm
from ibm_migration.engines.models import model_of
from ibm_migration.engines.rulebook import replaceable_rules
from ibm_migration.scenario.keys import keys_of
from ibm_migration.scenario.loader import MODELS

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    ROOT / "scenarios/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def text_of(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def examples(page):
    """Blocks marked `sh` install or serve something, and are left out."""
    return re.findall(r"```(console|python|toml|csv)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


LONG = {"your-stock.md", "studies.md", "tutorial.md", "records.md", "length.md", "salmonid.md"}


@pytest.mark.parametrize(
    "page",
    [case(page.name, page, is_long=page.name in LONG) for page in filter(examples, PAGES)],
)
def test_examples(page, cli, tmp_path):
    names = {"__name__": "__main__"}
    for language, code in examples(page):
        if file := re.match(r"# (\w+\.(?:toml|csv))\n", code):
            (tmp_path / file[1]).write_text(code[file.end() :], "utf-8")
        elif language == "toml":
            assert run("steelhead", tomllib.loads(code), years=5).timeseries["fish"].all()
        elif language == "python":
            exec(code, names)
        else:
            for line in code.splitlines():
                exit_code, _, messages = cli(*shlex.split(line, comments=True)[1:])
                assert exit_code == 0, messages


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert os.path.exists(page.parent / target), target


@pytest.mark.quick
def test_the_tables_of_keys_are_those_of_the_declarations():
    tables = runpy.run_path(ROOT / "docs/key_tables.py")
    pages = [page.read_text("utf-8") for page in tables["PAGES"]]
    assert list(map(tables["filled"], pages)) == pages, "run: make keys"
    manual = "".join(pages)
    keys = [key for settings in MODELS.values() for key in keys_of(settings)]
    assert [key.name for key in keys if not key.meaning or key.meaning not in manual] == []


@pytest.mark.parametrize(
    "preset", ["dam", "two-pools", "strikes-back", "straying-sexual", "hatchery"]
)
def test_every_column_and_figure_is_described(preset):
    result = run(preset, years=120)
    names = {*result.timeseries, *result.summary, *result.comparisons, *ibm.predict(preset)}
    names |= {column for table in result.tables.values() for column in table}
    assert [name for name in names if f"`{name}`" not in text_of("outputs.md")] == []


def test_every_script_is_listed():
    scripts = {path.name for path in ROOT.glob("scenarios/*/*.py")}
    index = (ROOT / "scenarios/README.md").read_text("utf-8")
    assert set(re.findall(r"/(\w+\.py)\)", index)) == scripts
    assert set(re.findall(r"`(\w+\.py)`", text_of("papers.md"))) == scripts


def test_the_promised_rules_exist_with_their_arguments():
    presets = map(ibm.load, ("steelhead", "strikes-back", "straying"))
    rules = {
        k: v
        for one in presets
        for k, v in replaceable_rules(model_of(one).rules.live_a_year).items()
    }
    promised = re.findall(r"^\| `(\w+)\((.*?)\)` \| [^`]", text_of("python.md"), re.MULTILINE)
    assert len(promised) == 7
    for name, arguments in promised:
        code = rules[name].__code__
        assert ", ".join(code.co_varnames[: code.co_argcount]) == arguments


@pytest.mark.long
def test_the_notebook_shows_tables_and_figures(tmp_path):
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output["data"]["text/html"]
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if output["output_type"] == "execute_result"
    ]
    assert len(shown) == 4 and all("<table" in one for one in shown)
    assert "data:image/png" in shown[1] and "<style" not in shown[1]
