"""The short cuts to a salmonid's start give the start that the plain projection gives."""

from unittest import mock

import numpy as np
import pytest
from helpers import CASES

import ibm_migration as ibm
from ibm_migration.reference.salmonid import founder_equilibrium, initial_state
from ibm_migration.support import display

KEOGH = CASES / "keogh/drift.toml"
TWO_RIVERS = {"rivers": [{"name": "a"}, {"name": "b", "size": 0.3}], "straying.rate": 0.1}


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch):
    monkeypatch.setattr(initial_state, "_recent_starts", {})


def numbers_of(scenario):
    state = initial_state.starting_state(scenario)
    cohorts = [*state.cohorts, *(one for year in state.past for one in year)]
    return [one.count for one in cohorts] + np.ravel(state.settings["past_spawners"]).tolist()


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (KEOGH, {}),
        (KEOGH, TWO_RIVERS | {"parr.crowding": 1e-5}),
        (KEOGH, {"start.spawners": [[200, 300, 100]], "parr.crowding": 1e-5}),
        ("dams-and-hatchery", {}),
        ("two-sexes", {}),
    ],
)
def test_a_start_does_not_depend_on_those_that_are_solved_with_it(source, changes):
    # Under the lowest survival, the stock has no equilibrium.
    survivals = (0.0001, 0.03, 0.1, 0.2)
    draws = [ibm.load(source, changes | {"migrant.survival.0": one}) for one in survivals]
    alone = [numbers_of(one) for one in draws]
    initial_state._recent_starts.clear()
    solve = mock.Mock(wraps=initial_state._solve_together)
    with mock.patch.object(initial_state, "_solve_together", solve):
        initial_state.prepare_starts(draws)
        together = [numbers_of(one) for one in draws]
    assert solve.call_count == 1 and alone[1] != alone[2]
    for one, other in zip(alone, together, strict=True):
        assert one == pytest.approx(other, rel=1e-12)


@pytest.mark.parametrize("preset", ["gillnet", "sockeye", "waterfall", "mixed-stock", "hatchery"])
def test_rescaling_a_linear_stock_gives_the_start_that_projecting_it_gives(preset, monkeypatch):
    rescaled = numbers_of(ibm.load(preset))
    initial_state._recent_starts.clear()
    monkeypatch.setattr(founder_equilibrium, "_NONLINEAR_RATES", ("scale",))
    assert rescaled == pytest.approx(numbers_of(ibm.load(preset)), rel=1e-11)


def test_a_slow_projection_shows_a_bar_in_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(display, "_is_interactive", lambda: True)
    ibm.predict("hatchery", {"years": 7})
    assert "Projecting" not in capsys.readouterr().err
    monkeypatch.setattr(display, "_PATIENCE", 0)
    ibm.predict("hatchery", {"years": 8})
    assert "Projecting the stock" in capsys.readouterr().err
