import pytest
from helpers import rows, run
from pytest import approx

import ibm_migration as ibm


def share(result, outcome):
    counts = result.summary["outcomes"]
    return counts[outcome] / sum(counts.values())


@pytest.mark.long
def test_the_resident_strikes_back():
    result = run("strikes-back", replicates=200)
    assert sum(result.summary["outcomes"].values()) == 200
    assert share(result, "phase_shift") >= 0.9
    found = rows(result)
    assert found.observed["invasion_growth"] == approx(1.1838, abs=0.02)
    assert found.observed["good_year_survival"] == approx(0.392745, rel=0.01)
    assert result.tables["switches"]["year"].median() == approx(95, abs=15)


@pytest.mark.long
def test_nothing_switches_without_invaders():
    assert (
        rows(run("strikes-back", {"introductions": []}, replicates=100)).observed["switched"]
        <= 0.01
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({"lifespan.c": 7.8}, "failed"),
        ({"introductions.0.when": "bad_year"}, "failed"),
        ({"lifespan.start": "hhhlll"}, "failed"),
        ({"lifespan.start": "lh"}, "phase_shift"),
        ({"introductions.0.year": 2}, "phase_shift"),
        ({"lifespan.c": 8.5, "scale": 100_000}, "coexistence"),
        (
            {
                "lifespan.c": 12,
                "lifespan.gamma": 0.8,
                "scale": 3e5,
                "introductions.0.count": 300,
                "years": 260,
            },
            "attractor_switch",
        ),
        ({"years": 80}, "undecided"),
        ({"disturbances": [{"year": 70}]}, "extinction"),
        (
            {
                "lifespan": {"c": 3, "gamma": 2, "years": [1, 2]},
                "scale": 1000,
                "introductions.0.every": 1,
                "introductions.0.until_year": 51,
                "introductions.0.when": "year",
            },
            "replacement",
        ),
    ],
)
def test_outcomes(changes, outcome):
    assert share(run("strikes-back", changes, replicates=12), outcome) >= 0.75


def test_small_stocks_leave_the_deterministic_path():
    found = rows(run("strikes-back", {"scale": 1000}, replicates=100))
    assert found.observed["outcome_attractor_switch"] > 0.3
    assert found.verdict["outcome_phase_shift"] == "differs"


def test_flip_mutants_invade_again_and_again():
    result = run("recurring-invasion", replicates=4)
    struck_back = result.summary["outcomes"]["phase_shift"]
    assert struck_back >= 4
    assert (result.tables["switches"]["kind"] == "phase_shift").sum() == approx(struck_back, abs=3)


@pytest.mark.parametrize("dimorphic", [False, True])
@pytest.mark.parametrize(("nursery", "c"), [("ricker", 5), ("beverton_holt", 5), ("linear", 2.5)])
def test_strategies_follow_the_equations(nursery, c, dimorphic):
    changes = {
        "lifespan": {"c": c, "gamma": 0.7, "nursery": nursery, "years": [2, 5]},
        "traits.alpha": {"initial": 0.4, "dimorphic": dimorphic},
        "introductions": [],
        "scale": 400_000,
        "years": 14,
    }
    simulated, projected = (
        run("strikes-back", changes).timeseries,
        ibm.predict("strikes-back", changes).trajectory,
    )
    for column in ("young_short", "young_long", "environment"):
        assert simulated[column].tolist() == approx(projected[column].tolist(), rel=0.05)


@pytest.mark.parametrize("inheritance", ["clonal", "sexual"])
@pytest.mark.parametrize(("gamma", "ess"), [(0.6, 1), (1.5, 0)])
def test_alpha_evolves_to_the_steady_state_ess(gamma, ess, inheritance):
    alpha = {"initial": 0.5, "mutation_rate": 0.1, "inheritance": inheritance}
    changes = {"lifespan": {"c": 4, "gamma": gamma}, "traits.alpha": alpha, "introductions": []}
    found = rows(run("strikes-back", changes, years=3000)).loc["alpha_vs_ess"]
    assert found.predicted == ess
    assert found.observed == approx(ess, abs=0.2)
