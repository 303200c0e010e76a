import inspect
import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import ibm_migration as ibm
from ibm_migration.cli import options, program
from ibm_migration.support.notes import Note, detail, warning
from ibm_migration.wording import sentences

SHORT = ("--years", 30, "--jobs", 1, "--no-report")


@pytest.mark.portable
def test_list_show_and_predict(cli, tmp_path):
    assert all(name in cli("list")[1] for name in ibm.presets())
    (tmp_path / "mine.toml").write_text(cli("show", "steelhead")[1], encoding="utf-8")
    found = json.loads(cli("predict", "mine.toml", "--json", "--set", "migrant.fertility.b=0.2")[1])
    assert found["ess"] == pytest.approx(38_750 / 87_500)
    assert "phase_shift" in cli("predict", "strikes-back")[1]


@pytest.mark.parametrize(
    ("preset", "columns"),
    [
        ("steelhead", {"eggs", "migrants", "residents", "phi"}),
        ("strikes-back", {"young_short", "young_long", "environment"}),
        ("straying", {"trait_mean"}),
    ],
)
def test_the_stored_scenario_repeats_a_run_whose_seed_was_drawn(cli, tmp_path, preset, columns):
    assert cli("run", preset, *SHORT, "--replicates", 2, "--out", "a")[0] == 0
    assert cli("run", "a/scenario.toml", "--no-report", "--jobs", 1, "--out", "b")[0] == 0
    for name in ("timeseries.csv", "summary.json", "scenario.toml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert columns | {"replicate", "year", "site", "fish"} <= set(pd.read_csv("a/timeseries.csv"))
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert (
        summary["format"] == 1 and isinstance(summary["seed"], int) and summary["versions"]["mesa"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml: cannot read"),
        (["run", "stelhead"], "Did you mean 'steelhead'"),
        (["run", "steelhead", "--set", "scale=nan"], "steelhead: scale: should be a finite"),
        (["run", "steelhead", "--set", "scale"], "KEY=VALUE"),
        (["run", "steelhead", "--years", "0"], "years"),
        (["run", "steelhead", "--engine", "array"], "Did you mean 'arrays'"),
        (["run", "steelhead", "--jobs", "0"], "jobs"),
        (["run", "steelhead", "--replicates", "1000000"], "Use sweep"),
        (["run", "strikes-back", "--set", "lifespan.start=hhl"], "hl, hhhlll"),
        (["sweep", "steelhead", "--vary", "scal=1,2"], "Did you mean 'scale'"),
        (["sweep", "steelhead", "--vary", "scale=1,-1"], "scale: should be greater than 0"),
        (["sweep", "steelhead", "--vary", "scale=1:2"], "scale: should be a number"),
        (["sweep", "steelhead", "--vary", "scale=1:2:1000000000"], "limit"),
        (
            ["sweep", "steelhead", "--vary", "scale=1,2", "--replicates", "9000000"],
            "beyond the limit",
        ),
        (["sweep", "steelhead", "--vary", "scale=1", "--scheduler", "x://y"], "no Dask scheduler"),
        (["portfolio", "absent.csv"], "absent.csv: cannot read"),
        (["app", "absent.toml"], "absent.toml: cannot read"),
    ],
)
@pytest.mark.portable
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, arguments, message):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert message in err and len(err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_results_are_never_overwritten_unasked(cli, tmp_path):
    cli("run", "strikes-back", *SHORT, "--out", "o")
    (tmp_path / "o/mine.txt").write_text("keep")
    before = (tmp_path / "o/timeseries.csv").read_bytes()
    for command in (["run", "steelhead"], ["sweep", "steelhead", "--vary", "scale=1"]):
        assert cli(*command, *SHORT, "--out", "o")[0] == 2
    assert (tmp_path / "o/timeseries.csv").read_bytes() == before
    assert cli("run", "straying", *SHORT, "--out", "o", "--overwrite")[0] == 0
    assert {p.name for p in (tmp_path / "o").iterdir()} == {
        ".written.json",
        "mine.txt",
        "scenario.toml",
        "summary.json",
        "timeseries.csv",
    }
    for _ in range(2):
        cli("run", "straying", *SHORT)
    assert {p.name for p in (tmp_path / "outputs").iterdir()} == {"straying", "straying-2"}


@pytest.mark.parametrize(
    ("out", "report", "printed", "last"),
    [
        ("a", True, 5, "The report has 4 more notes."),
        ("a", False, 8, "Without --no-report, the report has 1 more note."),
        (None, True, 8, "With --out, the report has 1 more note."),
    ],
)
def test_only_a_report_shortens_the_notes_that_matter(capsys, out, report, printed, last):
    notes = [Note("short_of_broodstock", years=years) for years in range(7)]
    notes += [detail("darwinian_dynamics_not_used"), warning("no_reproductive_success")]
    program.print_notes(sentences(notes), out, report)
    *lines, more = capsys.readouterr().err.splitlines()
    labels = sorted(line.partition(":")[0] for line in lines)
    assert labels == ["Note"] * (printed - 1) + ["Warning"] and more == last


def test_extinction_is_a_result_and_a_runaway_is_not(cli, tmp_path):
    code, _, err = cli("run", "steelhead", *SHORT, "--set", "disturbances=[{year=7}]", "--out", "a")
    assert code == 0 and "died out, in year 7" in err
    notes = json.loads((tmp_path / "a/summary.json").read_text("utf-8"))["codes"]["notes"]
    assert {one["code"]: one["values"] for one in notes}["years_of_extinction"]["first"] == 7
    assert pd.read_csv("a/timeseries.csv", keep_default_na=False)["phi"].iloc[-1] == ""
    code, _, err = cli(
        "run",
        "straying",
        *SHORT,
        "--set",
        "adaptation.beta=0",
        "--set",
        "max_fish=1e5",
        "--out",
        "b",
    )
    assert code == 1 and "Raise max_fish" in err and (tmp_path / "b/timeseries.csv").exists()


@pytest.mark.parametrize(
    ("preset", "figures"),
    [
        ("allee", {"phi", "phi-distribution", "abundances", "invasibility", "bifurcation"}),
        ("strikes-back", {"through-time", "attractors", "outcomes", "bifurcation"}),
        ("straying-sexual", {"rivers", "traits", "bifurcation", "portfolio"}),
    ],
)
@pytest.mark.portable
def test_reports_stand_alone_with_verdicts_after_the_main_figure(cli, tmp_path, preset, figures):
    assert (
        cli(
            "run",
            preset,
            "--years",
            200,
            "--replicates",
            2,
            "--jobs",
            1,
            "--out",
            "o",
            "--set",
            "title=<b>x</b>",
        )[0]
        == 0
    )
    page = (tmp_path / "o/report.html").read_text()
    assert {path.stem[4:] for path in (tmp_path / "o/figures").iterdir()} == figures
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * len(figures)
    assert page.index("<img") < page.index("The check against theory</h2>") < page.rindex("<img")
    assert "<b>" not in page


def test_a_rivers_name_stays_text(cli, tmp_path):
    names = "rivers=[{name='=A1'}, {name='<i>$_$</i>'}]"
    assert cli("run", "dam", "--years", 30, "--set", names, "--out", "o")[0] == 0
    assert set(pd.read_csv("o/timeseries.csv")["site"]) == {"'=A1", "<i>$_$</i>"}
    assert "<i>" not in (tmp_path / "o/report.html").read_text()


def test_the_app_says_how_to_install_its_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    code, _, err = cli("app")
    assert code == 2 and "pip install '.[app]'" in err


def test_help_imports_nothing_heavy():
    probe = "import sys, ibm_migration.cli; print({'numpy', 'mesa', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


@pytest.mark.parametrize(
    "name", ["predict", "run", "sweep", "fit", "compare", "sensitivity", "calibrate", "inspect"]
)
def test_a_command_has_a_flag_for_each_python_argument_with_the_same_default(monkeypatch, name):
    function, passed = getattr(ibm, name), {}

    def record(**arguments):
        passed.update(arguments)
        raise ibm.InputError("recorded")

    monkeypatch.setattr(sys.modules[function.__module__], name, record)
    command = getattr(program, name)
    defaults = {key: one.default for key, one in inspect.signature(command).parameters.items()}
    required = {key for key, default in defaults.items() if default is options.REQUIRED}
    with pytest.raises(ibm.InputError, match="recorded"):
        command(**defaults | {key: [] if key == "vary" else "name" for key in required})
    python = inspect.signature(function).parameters
    assert set(passed) == set(python) - {"rules", "progress"}
    assert required == {key for key, one in python.items() if one.default is one.empty}
    for key in set(passed) - required - {"out"}:
        assert (None if passed[key] == {} else passed[key]) == python[key].default or (
            passed[key] is False and python[key].default is None
        ), key
