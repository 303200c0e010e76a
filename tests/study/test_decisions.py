"""`compare` and `sensitivity`."""

import numpy as np
import pandas as pd
import pytest
from helpers import run
from pytest import approx
from scipy import stats

import ibm_migration as ibm
from ibm_migration.study.sobol import sobol_indices

QUIET = {"seed": 1, "jobs": 1, "progress": False}
STORMY = {
    "model": "salmonid",
    "years": 30,
    "fry": {"survival": 0.5, "competition": {"shape": "beverton_holt", "b": 1e-4}},
    "parr": {"phi": 1},
    "migrant": {"survival": [1], "maturity": [1], "fecundity": [20]},
    "harvest": [{"rate": 0.4, "from_year": 10}],
    "environment": [
        {"kind": "noise", "parameter": "fry.survival", "sd": 1, "autocorrelation": 0.6}
    ],
    "options": [
        {"name": "Nothing"},
        {"name": "Halve the fishery", "set": {"harvest.0.rate": 0.2}},
    ],
}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    return ibm.compare(STORMY, replicates=16, out=folder, **QUIET), folder


@pytest.mark.parametrize("scenario", [STORMY, "dam", "strikes-back", "eight-rivers"])
def test_an_option_that_changes_nothing_differs_by_exactly_0(scenario):
    found = ibm.compare(
        scenario, {"options": [{"name": "Nothing"}]}, years=20, replicates=3, **QUIET
    )
    assert len(found.differences) >= 2 and not found.errors
    assert (found.differences[["difference", "low", "high"]] == 0).all(axis=None)


def test_pairing_narrows_an_interval(compared):
    found, folder = compared
    table = pd.read_csv(folder / "options.csv").pivot(
        index="replicate", columns="option", values="spawners"
    )
    unpaired = stats.ttest_ind(table["Halve the fishery"], table["baseline"]).confidence_interval()
    row = (
        pd.read_csv(folder / "differences.csv")
        .set_index(["option", "quantity"])
        .loc["Halve the fishery", "spawners"]
    )
    assert row.low > 0 and row.high - row.low < (unpaired.high - unpaired.low) / 3
    assert row.difference == approx((table["Halve the fishery"] - table["baseline"]).mean())
    assert "The decision table" in (folder / "report.html").read_text("utf-8")
    assert set(found.means["verdict"].dropna()) <= {"agrees", "inconclusive"}


def test_options_have_the_same_fish_until_they_part(compared):
    one, other = (
        run(compared[0].scenarios[name], replicate=3).timeseries
        for name in ("baseline", "Halve the fishery")
    )
    pd.testing.assert_frame_equal(one[:10], other[:10])
    assert one["catch"][10] > other["catch"][10]
    pd.testing.assert_frame_equal(one, run(STORMY, replicate=3).timeseries)


@pytest.mark.long
def test_a_comparison_is_resumed_and_a_renamed_option_is_added(tmp_path):
    ibm.compare(STORMY, replicates=2, out=tmp_path, report=False, **QUIET)
    stored = set(tmp_path.glob("results/*"))
    edited = {"options.1.set": {"harvest.0.rate": 0.1}, "options.1.name": "Far less"}
    resumed = ibm.compare(
        STORMY, edited, replicates=3, out=tmp_path, report=False, **QUIET | {"jobs": 2}
    )
    assert stored < set(tmp_path.glob("results/*"))
    pd.testing.assert_frame_equal(
        resumed.options, ibm.compare(STORMY, edited, replicates=3, **QUIET).options
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ('[{name="A", set={"fry.survivl"=0.1}}]', "option 'A': fry.survivl: unknown key"),
        ('[{name="A", set={seed=2}}]', "seed: must be the same under all options"),
        ('[{name="baseline"}]', "'baseline' is taken"),
        ("[]", "nothing to compare"),
    ],
)
def test_bad_options_are_explained_and_nothing_is_written(cli, tmp_path, options, message):
    code, _, messages = cli("compare", "two-sexes", "--set", f"options={options}")
    assert code == 2 and message in messages and not list(tmp_path.iterdir())


def test_sobol_indices_of_the_ishigami_function():
    a, b = np.pi * (2 * stats.qmc.Sobol(6, seed=1).random(4096).T.reshape(2, 3, -1) - 1)
    inputs = [a, b, *(np.where(np.arange(3)[:, None] == key, b, a) for key in range(3))]
    found = sobol_indices(
        np.array([np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2 for x, y, z in inputs])
    )
    assert found[:, 0] == approx([0.314, 0.442, 0], abs=0.02)
    assert found[:, 3] == approx([0.558, 0.442, 0.244], abs=0.02)
    assert (found[:, 4] < found[:, 3]).all() and (found[:, 3] < found[:, 5]).all()


@pytest.mark.verify
def test_sobol_indices_of_fish_with_a_known_answer(tmp_path, caplog):
    """In year 1, spawners are the founders' 1,000 × (1 − u)(1 − v), for two fisheries' rates."""
    scenario = {key: STORMY[key] for key in ("model", "fry", "parr", "migrant")}
    scenario |= {"years": 1, "start": {"fish": [2000]}, "harvest": [{"rate": 0}, {"rate": 0}]}
    vary = {"harvest.0.rate": "0:1", "harvest.1.rate": (0, 0.5)}
    found = ibm.sensitivity(scenario, vary, quantity="spawners", samples=64, out=tmp_path, **QUIET)
    parts = np.array([0.75**2 / 12, 0.5**2 / 48, 1 / 12 / 48])
    table = pd.read_csv(tmp_path / "sensitivity.csv")
    assert table["key"].tolist() == list(vary)
    assert table["first_order"].tolist() == approx(parts[:2] / parts.sum(), abs=0.06)
    assert table["total"].tolist() == approx((parts[:2] + parts[2]) / parts.sum(), abs=0.06)
    assert 0.001 < found.chance["spawners"] < 0.008  # binomial: 182 of a variance of 54,000
    assert "This needs 320 runs" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "parr.phi=0.5:0.1"], "must be LOW:HIGH"),
        (["--vary", "parr.phi=0.5:2"], "parr.phi"),
        (
            ["--vary", "parr.phi=0:1", "--quantity", "spawner", "--samples", "4"],
            "Did you mean 'spawners'",
        ),
    ],
)
def test_bad_ranges_are_explained_and_nothing_is_written(cli, tmp_path, arguments, message):
    code, _, messages = cli("sensitivity", "two-sexes", "--years", "4", *arguments)
    assert code == 2 and message in messages and not list(tmp_path.iterdir())
