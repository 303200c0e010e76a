"""No command destroys a file that it did not write, that was edited since, or that it reads."""

import errno
import inspect
import json
import os
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from helpers import CASES, run

import ibm_migration as ibm
from ibm_migration.cli.program import app
from ibm_migration.study import worker_batches
from ibm_migration.support import files, output_folders

TABLE = CASES / "tables/large-stock.csv"
QUIET = {"seed": 1, "jobs": 1, "report": False, "progress": False}
LOST_YEAR = CASES / "decisions/lost-year.toml"
compare = partial(ibm.compare, years=12, replicates=2, **QUIET)
COMMANDS = {
    "run": partial(run, "straying", years=5, report=False),
    "fit": partial(ibm.fit, "example", report=False),
    "compare": partial(compare, LOST_YEAR),
    "sweep": partial(ibm.sweep, "straying", {"scale": [1]}, years=5, **QUIET),
}
TROUT, WEIR = (CASES / "studies" / name for name in ("trout.toml", "weir.csv"))
STUDY = ["--seed=1", "--jobs=1", "--no-report"]
CALIBRATE = ["calibrate", TROUT, "--runs=100", *STUDY]
SURVIVAL = "--vary=resident.survival.0=0.02:0.08"
# For each command that writes results: its arguments, and others that ask another question.
QUESTIONS = {
    "predict": (["predict", "two-sexes", "--no-report"], ["--set=parr.phi=0.2"]),
    "run": (["run", TROUT, *STUDY], ["--years=5"]),
    "sweep": (["sweep", TROUT, "--vary=scale=0.1", *STUDY], ["--years=5"]),
    "compare": (["compare", LOST_YEAR, "--years=12", "--replicates=2", *STUDY], ["--years=11"]),
    "sensitivity": (["sensitivity", TROUT, SURVIVAL, "--samples=4", *STUDY], [SURVIVAL + "5"]),
    "calibrate": ([*CALIBRATE, f"--observed={WEIR}", SURVIVAL], ["--vary=scale=0.4:0.6"]),
    "fit": (["fit", TABLE, "--no-report"], []),
    "portfolio": (["portfolio", CASES / "layouts/years-without-heading.csv"], []),
    "inspect": (["inspect", TABLE, "--no-report"], []),
}


def contents(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


@pytest.mark.parametrize("name", ["runs.csv", "timeseries.csv", "options.csv"])
def test_a_table_with_the_name_of_an_output_survives_its_fit(cli, name):
    shutil.copy(TABLE, name)
    for flags in ([], ["--overwrite"]):
        assert cli("fit", name, "--out", ".", "--no-report", *flags)[0] == 0
        assert Path(name).read_bytes() == TABLE.read_bytes()


def test_an_input_in_the_way_is_refused(cli):
    shutil.copy(TABLE, "fit.csv")
    code, _, messages = cli("fit", "fit.csv", "--out", ".", "--overwrite")
    assert code == 2 and "is an input" in messages
    assert contents(".") == {"fit.csv": TABLE.read_bytes()}


def test_an_output_that_is_now_an_input_stays(cli):
    cli("run", "straying", "--years=30", "--out=o", "--no-report")
    before = Path("o/timeseries.csv").read_bytes()
    flags = ["--river-column=site", "--value-column=fish", "--out=o", "--overwrite"]
    assert cli("portfolio", "o/timeseries.csv", *flags)[0] == 0
    assert Path("o/timeseries.csv").read_bytes() == before and not Path("o/summary.json").exists()


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
@pytest.mark.parametrize("name", ["scenario.toml", "summary.json"])
def test_an_edited_or_foreign_file_is_not_replaced(tmp_path, command, name):
    command(out=tmp_path / "edited")
    (tmp_path / "foreign").mkdir()
    for folder, reason in [("edited", "changed since"), ("foreign", "not written by")]:
        with (tmp_path / folder / name).open("a") as file:
            file.write("# mine\n")
        before = contents(tmp_path / folder)
        with pytest.raises(ibm.InputError, match=f"{name}: was {reason}"):
            command(out=tmp_path / folder, overwrite=True)
        assert contents(tmp_path / folder) == before


def test_results_that_are_not_in_the_way_go_unless_they_were_edited(tmp_path):
    COMMANDS["compare"](out=tmp_path)
    (tmp_path / "options.csv").write_text("mine")
    COMMANDS["run"](out=tmp_path, overwrite=True)
    names = {"options.csv", "timeseries.csv", "scenario.toml", "summary.json", output_folders.NAME}
    assert set(contents(tmp_path)) == names and (tmp_path / "options.csv").read_text() == "mine"


def test_a_file_that_appears_during_a_run_is_kept(tmp_path, monkeypatch):
    simulate = worker_batches.simulate

    def meddle(*arguments):
        (tmp_path / "sweep.csv").write_text("mine")
        return simulate(*arguments)

    monkeypatch.setattr(worker_batches, "simulate", meddle)
    COMMANDS["sweep"](out=tmp_path)
    assert (tmp_path / "kept/sweep.csv").read_text() == "mine"


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_scenario_in_its_own_output_folder_is_left_as_it_is(tmp_path, overwrite):
    source = Path(shutil.copy(LOST_YEAR, tmp_path / "scenario.toml"))
    for replicates in (2, 3):
        found = compare(source, replicates=replicates, out=tmp_path, overwrite=overwrite)
        assert source.read_bytes() == LOST_YEAR.read_bytes()
        assert ibm.load(tmp_path / "scenario-as-run.toml") == found.scenario


@pytest.mark.parametrize("blow", [ValueError, KeyboardInterrupt])
def test_a_finished_study_stays_until_its_replacement_has_worked(tmp_path, monkeypatch, blow):
    compare(LOST_YEAR, out=tmp_path)
    before = contents(tmp_path)

    def fail(*arguments):
        raise blow

    with monkeypatch.context() as patch:
        patch.setattr(worker_batches, "simulate", fail)
        patch.setattr(worker_batches, "simulate_branches", fail)
        try:
            assert compare(LOST_YEAR, seed=2, out=tmp_path, overwrite=True).errors
        except KeyboardInterrupt:
            assert blow is KeyboardInterrupt
    assert before.items() <= contents(tmp_path).items()
    compare(LOST_YEAR, seed=2, out=tmp_path, overwrite=True)
    assert ibm.open_study(tmp_path).scenario.seed == 2
    assert not (tmp_path / "replacement").exists()


def test_an_edited_option_does_not_replace_its_stored_runs(tmp_path):
    compare(LOST_YEAR, out=tmp_path)
    before, edited = contents(tmp_path), {"options.0.set": {"fry.survival": 0.01}}
    with pytest.raises(ibm.InputError, match=r"Total blockage.*--overwrite"):
        compare(LOST_YEAR, edited, out=tmp_path)
    assert contents(tmp_path) == before
    renamed = compare(LOST_YEAR, edited | {"options.0.name": "Another"}, out=tmp_path)
    assert set(filter(output_folders.is_run_file, before)) < set(contents(tmp_path))
    replaced = compare(LOST_YEAR, edited, out=tmp_path, overwrite=True)
    assert renamed.options["spawners"].tolist() == replaced.options["spawners"].tolist()


def test_an_option_whose_runs_all_failed_may_be_mended(tmp_path):
    assert compare(
        LOST_YEAR, {"options.0.set": {"scale": 1e9}, "options.0.own_start": True}, out=tmp_path
    ).errors
    assert not compare(LOST_YEAR, out=tmp_path).errors
    assert set(ibm.open_study(tmp_path).table["status"]) == {"ok"}


def states_when_killed(command, folder, monkeypatch):
    """Run a command, and return a copy of its folder as it was before each rename."""
    copies, replace = [], os.replace

    def copy_first(source, target):
        if source != target:
            copies.append(shutil.copytree(folder, folder.with_name(f"killed-{len(copies)}")))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_first)
        command(out=folder)
    return copies


@pytest.mark.parametrize(
    ("name", "before"),
    [
        ("sweep", None),
        pytest.param("compare", "extended", marks=pytest.mark.long),
        pytest.param("sweep", "replaced", marks=pytest.mark.long),
        pytest.param("calibrate", None, marks=pytest.mark.long),
    ],
)
def test_a_study_that_is_killed_at_any_rename_resumes(tmp_path, monkeypatch, name, before):
    vary = {"resident.survival.0": (0.02, 0.08)}
    calibrate = partial(ibm.calibrate, TROUT, WEIR, vary, runs=100, **QUIET)
    command, folder = (COMMANDS | {"calibrate": calibrate})[name], tmp_path / "whole"
    if before:
        command(out=folder, **{"replicates": 1} if before == "extended" else {"seed": 2})
    command = partial(command, overwrite=before == "replaced")
    copies = states_when_killed(command, folder, monkeypatch)
    is_stored = [(copy / "study.json").exists() for copy in copies]
    assert len(copies) > 10 and is_stored == sorted(is_stored) and is_stored[0] == bool(before)
    for copy in copies[:: 7 if name == "calibrate" else 1]:  # Its rounds are all stored alike.
        command(out=copy)
        assert contents(copy)["summary.json"] == contents(folder)["summary.json"]


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_no_file_is_ever_missing_while_it_is_replaced(tmp_path, monkeypatch, has_hard_links):
    def refuse(*paths):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_hard_links:
        monkeypatch.setattr(os, "link", refuse)
    folder = tmp_path / "o"
    COMMANDS["run"](out=folder)
    old, command = contents(folder), partial(COMMANDS["run"], seed=2, overwrite=True)
    copies = states_when_killed(command, folder, monkeypatch)
    new = contents(folder)
    for copy in copies:
        for name in set(old) - {output_folders.NAME}:
            assert (copy / name).read_bytes() in (old[name], new[name])


def test_a_study_resumed_with_fewer_replicates_shows_just_those(tmp_path):
    sensitivity = partial(
        ibm.sensitivity, LOST_YEAR, {"fry.survival": "0.01:0.03"}, years=4, **QUIET
    )
    sensitivity(samples=4, replicates=2, out=tmp_path / "s")
    resumed = sensitivity(samples=8, replicates=1, out=tmp_path / "s")
    pd.testing.assert_frame_equal(resumed.table, sensitivity(samples=8, replicates=1).table)
    compare(LOST_YEAR, replicates=3, out=tmp_path / "c")
    resumed = compare(LOST_YEAR, out=tmp_path / "c")
    pd.testing.assert_frame_equal(resumed.outcomes, compare(LOST_YEAR).outcomes)


@pytest.mark.long
@pytest.mark.parametrize("name", ["run", "fit", "sweep"])
@pytest.mark.parametrize("is_a_replacement", [False, True])
def test_after_a_full_disk_the_same_command_works(tmp_path, monkeypatch, name, is_a_replacement):
    command = COMMANDS[name]
    command(out=tmp_path / "whole")
    for room in range(100):
        folder, left = tmp_path / str(room), iter(range(room))
        if is_a_replacement:
            COMMANDS["sweep"](out=folder, seed=2)

        def fsync(descriptor, left=left):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(files.os, "fsync", fsync)
            try:
                command(out=folder, overwrite=is_a_replacement)
                break
            except ibm.StorageError as error:
                assert "the same command again" in str(error)
        command(out=folder, overwrite=is_a_replacement)
        assert contents(folder)["summary.json"] == contents(tmp_path / "whole")["summary.json"]
    assert 2 < room < 99


def test_a_carriage_return_in_a_name_is_quoted(tmp_path):
    names = ["a\rb", "c"]
    changes = {"rivers": [{"name": name} for name in names]}
    run("straying", changes, years=2, out=tmp_path, report=False)
    assert pd.read_csv(tmp_path / "timeseries.csv")["site"].tolist() == names * 3


def test_a_name_that_is_a_formula_is_escaped_in_every_table(tmp_path):
    run(CASES / "defaults/formula-river.toml", out=tmp_path, report=False)
    cells = {path.name: path.read_text("utf-8") for path in tmp_path.glob("*.csv")}
    assert "'=1+1" in cells["pedigree.csv"]
    assert [name for name, text in cells.items() if "=1+1" in text.replace("'=1+1", "")] == []


@pytest.mark.parametrize("dtype", [object, "str", "string", "string[pyarrow]", "category"])
def test_formulas_are_escaped_in_headings_and_in_columns_of_any_type(tmp_path, dtype):
    texts = pd.Series(["=1", "plain", "@a\rb"], dtype=dtype)
    table = pd.DataFrame({"a": texts, "b": [-1, 0, 1], "c": texts}).set_axis(texts)
    table.columns = pd.Index(["=a", "b", "=a"], dtype=dtype)
    files.write_csv(tmp_path / "t.csv", table)
    assert pd.read_csv(tmp_path / "t.csv", header=None).to_numpy().tolist() == [
        ["'=a", "b", "'=a"],
        ["'=1", "-1", "'=1"],
        ["plain", "0", "plain"],
        ["'@a\rb", "1", "'@a\rb"],
    ]
    assert table.iloc[0, 0] == "=1"


@pytest.mark.long
def test_every_command_replaces_results_only_with_overwrite(cli):
    functions = (command.callback for command in app.registered_commands)
    writing = {
        one.__name__ for one in functions if "overwrite" in inspect.signature(one).parameters
    }
    assert writing == set(QUESTIONS)
    for name, (arguments, more) in QUESTIONS.items():
        assert cli(*arguments, f"--out={name}")[0] == 0
        before = contents(name)
        replaced = [one for one in arguments if not (name == "sensitivity" and one == SURVIVAL)]
        others = [other for other, _ in QUESTIONS.values() if other is not arguments]
        for line in ([*replaced, *more], *others):
            code, _, messages = cli(*line, f"--out={name}")
            assert code == 2 and "already holds" in messages and "--overwrite" in messages, line
            assert contents(name) == before
        assert cli(*replaced, *more, f"--out={name}", "--overwrite")[0] == 0
        assert (contents(name) != before) == bool(more)


def test_a_calibration_resumes_only_for_the_same_question(cli):
    line = [*CALIBRATE, "--observed=weir.csv", SURVIVAL, "--out=o"]
    shutil.copy(WEIR, "weir.csv")
    cli(*line)
    before = contents("o")
    for more in ("--until=2005", "--runs=200", "--vary=scale=0.4:0.6"):
        assert cli(*line, more)[0] == 2
    Path("weir.csv").write_text(WEIR.read_text().replace("2002,171", "2002,191"))
    code, _, messages = cli(*line)
    assert code == 2 and contents("o") == before
    assert "2002.value was 171.0 and is now 191.0" in messages
    shutil.copy(WEIR, "weir.csv")
    assert cli(*line)[0] == 0 and contents("o")["posterior.csv"] == before["posterior.csv"]


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_no_folder_is_removed_for_its_name(tmp_path, name):
    COMMANDS["run"](out=tmp_path / "replacement")
    COMMANDS["sweep"](out=tmp_path / "replacement-2")
    for path in (".staging/mine", ".previous/mine", "kept/mine", "results/mine", ".lock"):
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text("mine")
    before = contents(tmp_path)
    for seed in (1, 2):
        COMMANDS[name](out=tmp_path, seed=seed, overwrite=True)
        assert before.items() <= contents(tmp_path).items()
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["seed"] == 2


def test_what_a_killed_command_left_is_removed(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", lambda *arguments, **options: None)
        COMMANDS["run"](out=tmp_path)
    assert (tmp_path / ".staging").exists()
    COMMANDS["run"](out=tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.glob(".*")] == [output_folders.NAME]


@pytest.mark.parametrize(("name", "table"), [("run", "timeseries.csv"), ("sweep", "sweep.csv")])
@pytest.mark.parametrize("is_opened_late", [False, True])
def test_a_table_that_is_open_in_excel_is_named_and_nothing_is_lost(
    tmp_path, monkeypatch, name, table, is_opened_late
):
    COMMANDS[name](out=tmp_path)
    before, replace = contents(tmp_path), os.replace

    def replace_as_on_windows(source, target):
        is_the_first_check = source == target
        if tmp_path / table in (Path(source), Path(target)) and not (
            is_opened_late and is_the_first_check
        ):
            raise PermissionError(errno.EACCES, "In use", str(source), 32, str(target))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_as_on_windows)
        with pytest.raises(ibm.StorageError, match=f"{table}: cannot be replaced.*Excel"):
            COMMANDS[name](out=tmp_path, seed=2, overwrite=True)
    del before[output_folders.NAME]
    assert before.items() <= contents(tmp_path).items()
    if is_opened_late:  # the new work is kept too
        assert list(tmp_path.glob("unfinished/*.csv")) or list(
            tmp_path.glob("replacement/results/*")
        )
    COMMANDS[name](out=tmp_path, seed=2, overwrite=True)
    assert contents(tmp_path)[table] != before[table]


@pytest.mark.portable
@pytest.mark.long  # the test of --overwrite runs the same commands, but without their reports
@pytest.mark.parametrize("name", QUESTIONS)
def test_every_command_writes_its_results_and_its_report(cli, name):
    arguments = [one for one in QUESTIONS[name][0] if one != "--no-report"]
    code, _, messages = cli(*arguments, "--out=o")
    assert code == 0, messages
    assert b"</html>" in contents("o")["report.html"]
