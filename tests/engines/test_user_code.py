"""Users' own rules and agents."""

import copy
import math
import pickle
import subprocess
import sys
import types

import mesa
import numpy as np
import pytest
from helpers import run
from pandas.testing import assert_frame_equal

import ibm_migration as ibm
from ibm_migration.machinery.user_code import code_digest

SMALL = ibm.load("steelhead", {"scale": 0.1, "years": 6, "seed": 1, "traits.phi.initial": 0.6})
SCRIPT = """
import numpy as np
import ibm_migration as ibm
import helping

STEEP = np.array([1.0])

@ibm.rule
def crowd(z):
    return STEEP[0] * helping.scaled(z)

def fertility(shape, density, b, c, *, floor=1.0):
    return 1 / (floor + b * crowd(density))

def fish(**options):
    settings = dict(years=6, seed=1, replicates=2, jobs=1, progress=False) | options
    found = ibm.run("steelhead", {"scale": 0.2}, rules={"fertility": fertility}, **settings)
    return int(found.timeseries["fish"].sum())

before = fish()
helping.FACTOR = 4.0
print(before, fish(), fish(jobs=2), fish(engine="agents"))
"""


@pytest.mark.long
def test_helpers_and_changed_constants_reach_both_engines_and_workers(tmp_path):
    (tmp_path / "helping.py").write_text("FACTOR = 1.0\ndef scaled(z):\n    return FACTOR * z\n")
    # With -c there is no source file, as in a notebook.
    out = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    before, *later = map(int, out.split())
    assert len(set(later)) == 1 and later[0] < 0.7 * before


def defined(source, **names):
    exec(f"def f(z{source}", names)
    return names["f"]


def module_with(value):
    module = types.ModuleType("mine")
    module.K = value
    return module


@pytest.mark.parametrize(
    "make",
    [
        lambda x: defined("): return K[0]", K=np.array([x])),
        lambda x: defined("): return K['a']", K={"a": x}),
        lambda x: defined("): return mine.K", mine=module_with(x)),
        lambda x: defined("): return K", K=np.float32(x)),
        lambda x: defined("): return sum([K for _ in range(2)])", K=x),
        lambda x: defined(", k=K): return k", K=x),
        lambda x: defined(", *, k=K): return k", K=x),
        lambda x: defined("): return K.a", K=types.SimpleNamespace(a=[x])),
        lambda x: defined("): return g(z)", g=lambda z: x * z),
        lambda x: defined(f"): return z and f(z - {x})"),
        lambda x: type("Own", (ibm.Fish,), {"step": lambda self: x}),
    ],
)
def test_code_is_identified_by_all_that_it_reads(make):
    assert code_digest(make(1.0)) == code_digest(make(1.0)) != code_digest(make(2.0))


def test_a_resumed_study_notices_a_changed_array(tmp_path):
    steep = np.array([1.0])
    rules = {"fertility": lambda shape, density, b, c: 1 / (1 + steep[0] * b * density)}
    options = {"rules": rules, "engine": "agents", "jobs": 1, "out": tmp_path, "report": False}
    ibm.sweep(SMALL, {"years": [2]}, **options)
    assert len(ibm.sweep(SMALL, {"years": [2]}, replicates=2, **options).table) == 2
    steep[0] = 2
    with pytest.raises(ibm.InputError, match="rules or engine differ"):
        ibm.sweep(SMALL, {"years": [2]}, **options)


@pytest.mark.parametrize(
    ("engine", "name", "function"),
    [
        ("arrays", "fertility", lambda shape, density, b, c: math.nan),
        ("agents", "fertility", lambda shape, density, b, c: math.nan),
        ("agents", "fertility", lambda shape, density, b, c: -1.0),
        ("agents", "fertility", lambda shape, density, b, c: None),
        ("agents", "crowded_survival", lambda survival, crowding, density: 1.5),
        ("agents", "mutate", lambda value, trait, rng: math.inf),
        ("agents", "migrates", lambda phi, rng: math.nan),
    ],
)
def test_a_bad_value_names_the_rule_and_the_year(engine, name, function):
    with pytest.raises(ibm.InputError, match=f"'{name}' must return .* in year 1991"):
        run(SMALL, {"first_year": 1990}, engine=engine, rules={name: function})


@pytest.mark.parametrize("engine", [ibm.ArrayEngine, ibm.AgentEngine])
def test_mesas_generators_differ_by_replicate_and_repeat_by_seed(engine):
    draws = [(m.rng.random(), m.random.random()) for m in (engine(SMALL, r) for r in (0, 0, 1))]
    assert draws[0] == draws[1] and not set(draws[0]) & set(draws[2])


class Mortal(ibm.Fish):
    def step(self):
        if self.morph == 0 and self.random.random() < 0.5:
            self.model.culled += 1
            self.remove()
            self.remove()


class Culling(ibm.AgentEngine):
    fish_class = Mortal
    model_reporters = {"culled": "culled"}  # noqa: RUF012
    agent_reporters = {"phi": "trait"}  # noqa: RUF012

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.culled = 0


class InMesasStyle(ibm.ArrayEngine):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.twice = 0
        self.datacollector = mesa.DataCollector({"twice": lambda model: model.twice})

    def step(self):
        super().step()
        self.twice = 2 * self.year
        self.datacollector.collect(self)


def balances(series):
    return (series["fish"].diff() == series.eval("births - deaths"))[1:].all()


def test_a_removed_fish_is_dead_and_no_longer_crowds_the_others():
    model = ibm.AgentEngine(SMALL)
    for fish in list(model.agents)[5:]:
        fish.remove()
    assert len(model.fish_table()) == model.fish_count == len(model.agents) == 5
    model.step()
    assert balances(model.timeseries())
    assert model.timeseries()["eggs"][1] == pytest.approx(5 * 8000 / 6, rel=0.05)


def test_own_steps_and_reporters_through_run_and_sweep(tmp_path):
    result = run(SMALL, engine=Culling, replicates=2, out=tmp_path, report=False)
    first = result.timeseries.query("replicate == 0")
    culled = result.tables["reporters"].query("replicate == 0")["culled"].tolist()
    assert balances(first) and culled[0] == 0 and culled[-1] > 40
    fish = result.tables["agent_reporters"].query("replicate == 0").groupby("year").size()
    assert fish.tolist() == first["fish"].tolist() and (tmp_path / "reporters.csv").exists()
    study = ibm.sweep(SMALL, {"scale": [0.1]}, engine=Culling, jobs=1)
    assert study.table["culled"][0] == np.mean(culled[4:])


def test_a_collector_in_mesas_style_is_adopted():
    result = run(SMALL, engine=InMesasStyle)
    assert result.tables["reporters"]["twice"].tolist() == [0, 2, 4, 6, 8, 10, 12]
    assert_frame_equal(result.timeseries, run(SMALL).timeseries)


@pytest.mark.parametrize("twin", [copy.copy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("engine", [ibm.ArrayEngine, Culling])
@pytest.mark.parametrize("preset", ["dam", "strikes-back", "eight-rivers"])
def test_a_running_model_is_copied_whole(preset, engine, twin):
    scale = ibm.load(preset).scale / 20
    noise = [{"kind": "noise", "parameter": next(iter(ibm.load(preset).RATES)), "sd": 0.2}]
    model = engine(ibm.load(preset, {"years": 6, "scale": scale, "environment": noise}))
    for _ in range(3):
        model.step()
    other = twin(model)
    for one in (model, other):
        one.run_model()
    assert_frame_equal(model.timeseries(), other.timeseries(), check_exact=True)
    assert other.year == 6 and model.rng.random() == other.rng.random()
    places = [[(f.unique_id, f.cell.coordinate) for f in one.agents] for one in (model, other)]
    assert places[0] == places[1]


def test_a_pickled_model_keeps_its_own_rules():
    model = ibm.AgentEngine(SMALL, rules={"migrates": lambda phi, rng: True})
    other = pickle.loads(pickle.dumps(model))
    other.run_model()
    assert other.timeseries()["residents"].iloc[-1] == 0
