"""The figures that the manual and the presets' descriptions state about three presets."""

import ast
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project

# The counter-example in docs/length.md.
STEEP_SURVIVAL = {
    "years": 300,
    "parr.by_length.phi.midpoint": 370,
    "parr.by_length.phi.slope": 0.01,
    "migrant.by_length.survival.midpoint.0": 200,
    "migrant.by_length.survival.slope": 0.05,
}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [0.43, 0.57, 0.38]),
        (STEEP_SURVIVAL, [0.09, 0.10, 0.28]),
        (STEEP_SURVIVAL | {"responses.1.curve.y": [1, 1, 1]}, [0.09, 0.10, 0.33]),
        (STEEP_SURVIVAL | {"environment.0.shift": 0}, [0.09, 0.09, 0.09]),
    ],
    ids=["undone", "amplified", "residents unaffected", "no warming"],
)
def test_evolution_may_undo_or_amplify_the_jump_in_phi(changes, expected):
    phi = project(ibm.load("warming-stream", changes))["phi"][:, 0]
    assert list(phi[[19, 20, -1]]) == pytest.approx(expected, abs=0.005)


def test_the_mixed_stock_fishery_closes_as_often_as_its_description_says():
    assert "closes in about 48% of years" in ibm.load("mixed-stock").description
    model = ibm.ArrayEngine(ibm.load("mixed-stock", {"seed": 1, "years": 600}))
    model.run_model()
    catch = model.timeseries().query("year > 60").groupby("year")["catch"].sum()
    closed = (catch == 0).mean()
    assert closed == pytest.approx(0.48, abs=0.09)  # about four standard errors


@pytest.fixture(scope="module")
def teno():
    """The constants and functions of the Teno's script, without the simulations that follow."""
    path = ROOT / "scenarios/real_stocks/teno.py"
    script = ast.parse(path.read_text(encoding="utf-8"))
    last = max(n for n, node in enumerate(script.body) if isinstance(node, ast.FunctionDef))
    del script.body[last + 1 :]
    names = {}
    exec(compile(script, path, "exec"), names)
    return SimpleNamespace(**names)


def test_the_vgll3_polymorphism_needs_repeat_spawning(teno):
    changes = teno.with_survival(female=0.7, male=0.5)
    assert teno.projected(changes, 0.1) == pytest.approx(0.148, abs=0.001)
    assert teno.projected(changes, 0.9) == pytest.approx(0.844, abs=0.001)
    without = changes | {"migrant.repeat_survival": 0}
    assert teno.projected(without, 0.9) == pytest.approx(0.986, abs=0.001)


@pytest.mark.parametrize(("survival", "share"), [(0.5, 0.21), (0.55, 0.19), (0.6, 0)])
def test_some_bootstrap_samples_are_polymorphic_at_equal_survival(teno, survival, share):
    assert not teno.is_protected(teno.COUNTS, female=survival, male=survival)
    found = teno.share_protected(survival, samples=4000, seed=1)
    assert found == pytest.approx(share, abs=0.03)  # over four standard errors


@pytest.mark.parametrize(
    ("female", "male", "protected"), [(0.7, 0.5, True), (0.5, 0.5, False), (0.6, 0.6, False)]
)
def test_the_invasion_criterion_agrees_with_the_projection(teno, female, male, protected):
    changes = teno.with_survival(female=female, male=male)
    rare = np.array([teno.projected(changes, 0.01, 80), 1 - teno.projected(changes, 0.99, 80)])
    assert (rare > 0.01).all() == protected
    assert teno.is_protected(teno.COUNTS, female=female, male=male) == protected
