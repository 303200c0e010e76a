"""The matrix analysis, against closed forms, against large projections and against the fish."""

import json
import math

import numpy as np
import pytest
from helpers import ONE_AGE, case, census, run, said

import ibm_migration as ibm
from ibm_migration.reference import migration
from ibm_migration.scenario.keys import get_key

TROUT = {
    "model": "salmonid",
    "years": 300,
    "fry": {"survival": 0.05, "competition": {"shape": "beverton_holt", "b": 2e-6}},
    "parr": {"age": 2, "survival": 0.5, "crowding": 2e-5, "phi": 0.7, "smolt_ages": [0.6, 0.4]},
    "migrant": {
        "survival": {"female": [0.2, 0.7], "male": [0.15, 0.7]},
        "maturity": {"female": [0, 1], "male": [1, 0]},
        "fecundity": [2000, 4000],
        "repeat_survival": 0.3,
        "repeat_after": [0.5, 0.5],
    },
    "resident": {"survival": [0.4], "maturity": [1], "fecundity": [300], "repeat_survival": 0.4},
    "harvest": [{"rate": 0.3, "selectivity": [0.4, 1], "of_the_run": True}],
}
TWO_REACHES = {
    "rivers": [
        {"name": "Low"},
        {"name": "High", "downstream": "Low", "passage_down": 0.7, "drift": 0.1,
         "set": {"fry.survival": 0.08}},
    ],
    "straying.rate": 0.1,
}  # fmt: skip
HATCHERY = {"hatcheries": [{"broodstock": 200, "survival": 0.02}]}
STRAYS = {
    "rivers": [{"name": "A"}, {"name": "B", "size": 0.5, "set": {"migrant.survival.0": 0.002}}],
    "straying.rate": 0.2,
    "harvest": [{"rate": 0.3, "target": "migrant"}],
}
NO_MUTATION = {"traits.phi.mutation_rate": 0, "traits.phi.initial": 0.5, "years": 400}
STEADY_LIFESPAN = {
    "model": "lifespan",
    "scale": 1e4,
    "years": 900,
    "lifespan": {"c": 4, "gamma": 1.2},
    "traits": {"alpha": {"initial": 0.4}},
    "harvest": [{"rate": 0.2, "target": "long"}],
}


def elasticities(scenario, changes=None):
    return ibm.predict(scenario, changes).tables["elasticities"].set_index("key")


def test_one_spawning_age_has_the_closed_forms():
    found, r0 = ibm.predict(ONE_AGE, {"harvest": [{"rate": 0.2}]}), 0.5 * 20 / 2 * 0.8
    assert found["lambda"] == pytest.approx(math.sqrt(r0))
    # Beverton and Holt's equilibrium has (R₀ − 1) / b eggs, and a spawner lays ten on average.
    assert found["equilibrium_spawners"] == pytest.approx((r0 - 1) / 0.001 / 10)
    gain = r0 / (r0 - 1)
    expected = {
        "harvest.0.rate": (-0.25 / 2, -0.25 * gain),
        "fry.survival": (0.5, gain),
        "fry.competition.b": (0, -1),
        "migrant.survival.0": (0.5, gain),
        "migrant.fecundity.0": (0.5, gain - 1),
    }
    rows = {row["key"]: (row["lambda"], row["spawners"]) for row in found["elasticities"]}
    assert rows == {key: pytest.approx(pair, abs=1e-4) for key, pair in expected.items()}


def test_the_ages_are_the_eigenvectors_of_the_leslie_matrix():
    changes = {"migrant": {"survival": [0.4, 0.7], "maturity": [0.25, 0.75], "fecundity": [20, 60]}}
    found = ibm.predict(ONE_AGE, changes)
    alive = np.array([1, 0.5, 0.5 * 0.4, 0.5 * 0.4 * 0.75 * 0.7])
    daughters = np.array([0, 0, 0.25 * 20, 60]) / 2
    leslie = np.diag(alive[1:3] / alive[:2], -1)
    leslie[0] = alive[1:] / alive[:-1] * daughters[1:]
    rate = np.linalg.eigvals(leslie).real.max()
    assert found["lambda"] == pytest.approx(rate)
    numbers = alive * rate ** -np.arange(4.0)
    assert found.tables["stable_age_distribution"]["share"].tolist() == pytest.approx(
        numbers / numbers.sum()
    )
    fisher = (numbers * daughters)[::-1].cumsum()[::-1] / numbers
    assert found.tables["reproductive_values"]["value"].tolist() == pytest.approx(fisher)


def test_a_stage_model_has_caswells_elasticities():
    found = ibm.predict("stages")
    matrix = np.array(found["projection_matrix"])
    right, left = (
        np.abs(vectors[:, values.real.argmax()])
        for values, vectors in map(np.linalg.eig, (matrix, matrix.T))
    )
    of_entries = np.outer(left, right) * matrix / (found["lambda"] * left @ right)
    table = found.tables["elasticities"].set_index("key")["lambda"]
    assert table["migrant.fecundity.3"] == pytest.approx(of_entries[0, 3], abs=1e-4)
    assert table["migrant.survival.1"] == pytest.approx(of_entries[2, 1], abs=1e-4)
    assert table.sum() == pytest.approx(1, abs=1e-4)
    shares = found.tables["stable_age_distribution"].groupby("age")["share"].sum()
    assert shares[0] == pytest.approx(right[0] / right.sum())


@pytest.mark.parametrize("preset", ["steelhead", "stages", "two-pools", "allee"])
def test_the_equilibrium_is_the_largest_that_the_papers_method_finds(preset):
    scenario = ibm.load(preset)
    cycle = migration.LifeCycle(scenario)
    state = migration.equilibria(cycle, cycle.initial)[-1].state
    spawns = np.concatenate([morph.spawning for morph in cycle.morphs])
    assert ibm.predict(scenario)["equilibrium_spawners"] == pytest.approx(state @ spawns, rel=1e-6)


@pytest.mark.parametrize(
    "changes", [case("two", TWO_REACHES, is_long=True), case("hatchery", HATCHERY, is_long=False)]
)
@pytest.mark.long
def test_the_equilibrium_is_where_a_long_projection_ends(changes):
    found = ibm.predict(TROUT, changes)
    last = found.trajectory.query("year == 300")["spawners"].sum()
    assert found["equilibrium_spawners"] == pytest.approx(last, rel=1e-4)


@pytest.mark.parametrize(
    "fry_survival", [case("growing", 0.05, is_long=False), case("declining", 0.004, is_long=True)]
)
@pytest.mark.parametrize(
    "rivers",
    [case("one", {}, is_long=False), case("two", TWO_REACHES | {"rivers.1.set": {}}, is_long=True)],
)
def test_lambda_is_the_growth_of_a_projection_without_competition(fry_survival, rivers):
    changes = {"fry": {"survival": fry_survival}, "parr.crowding": 0, "years": 100} | rivers
    changes["start.fish"] = [1] * (2 if rivers else 1)
    found = ibm.predict(TROUT, changes)
    fish = found.trajectory.groupby("year")["fish"].sum().to_numpy()
    assert (fish[-1] / fish[-21]) ** (1 / 20) == pytest.approx(found["lambda"], rel=1e-3)
    assert (found["lambda"] > 1) == (fry_survival == 0.05)


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        case("migration", "stages", STRAYS, is_long=False),
        case("lifespan", STEADY_LIFESPAN, {}, is_long=False),
        case("adaptation", "straying", {"harvest": [{"rate": 0.1}]}, is_long=False),
        case("salmonid", TROUT, TWO_REACHES, is_long=True),
        case("length", "gillnet", {}, is_long=True),
    ],
)
@pytest.mark.long
def test_each_key_can_be_set_and_then_has_its_stated_effect(scenario, changes):
    base, step = ibm.predict(scenario, changes), -1e-4
    table = base.scenario.as_table()
    for row in base["elasticities"][:: 1 + len(base["elasticities"]) // 5]:
        lower = get_key(table, row["key"]) * (1 + step)
        changed = ibm.predict(scenario, changes | {row["key"]: lower})
        # A key of growth also moves the grid of lengths, which the elasticity holds fixed.
        error = 0.05 if "growth" in row["key"] else 0.005
        for name, column in {"lambda": "lambda", "equilibrium_spawners": "spawners"}.items():
            effect = (changed[name] / base[name] - 1) / step
            assert effect == pytest.approx(row[column], abs=0.005, rel=error), (row["key"], name)


@pytest.mark.parametrize(
    ("scenario", "changes", "key", "spawners"),
    [
        pytest.param(TROUT, {"scale": 5}, "migrant.survival.female.1", ["spawners"],
                     marks=pytest.mark.long),
        (ONE_AGE, {"harvest": [{"rate": 0.3}], "scale": 5, "years": 300}, "harvest.0.rate",
         ["spawners"]),
        ("steelhead", NO_MUTATION | STRAYS | {"scale": 10}, "resident.survival.0",
         ["migrants", "residents"]),
        (STEADY_LIFESPAN, {"scale": 1e5}, "lifespan.c", ["spawners"]),
    ],
    ids=["survival", "harvest", "migration", "lifespan"],
)  # fmt: skip
def test_the_fish_respond_to_a_small_change_as_the_elasticity_says(
    scenario, changes, key, spawners
):
    base = ibm.predict(scenario, changes)
    value, means = get_key(base.scenario.as_table(), key), []
    for factor in (1 / 1.15, 1.15):
        series = census(scenario, changes | {key: value * factor})
        means.append(sum(series[column][100:].sum(axis=1).mean() for column in spawners))
    measured = math.log(means[1] / means[0]) / (2 * math.log(1.15))
    predicted = base.tables["elasticities"].set_index("key")["spawners"][key]
    assert abs(predicted) > 0.15
    assert measured == pytest.approx(predicted, abs=0.05)
    assert math.sqrt(means[0] * means[1]) == pytest.approx(base["equilibrium_spawners"], rel=0.02)


@pytest.mark.long
def test_rare_fish_grow_at_lambda_and_respond_as_its_elasticity_says():
    rare = {"fry": {"survival": 0.025}, "parr.crowding": 0, "start.fish": [40_000], "years": 50}
    found, rates = ibm.predict(TROUT, rare), []
    for factor in (1 / 1.2, 1.2):
        fish = census(TROUT, rare | {"parr.survival": 0.5 * factor, "years": 30})["fish"][:, 0]
        rates.append(np.polyfit(range(20), np.log(fish[-20:]), 1)[0])
    assert math.exp(np.mean(rates)) == pytest.approx(found["lambda"], abs=0.01)
    predicted = found.tables["elasticities"].set_index("key")["lambda"]["parr.survival"]
    assert (rates[1] - rates[0]) / (2 * math.log(1.2)) == pytest.approx(predicted, abs=0.03)


RICKER = {"fry.competition": {"shape": "ricker", "b": 0.001}}


@pytest.mark.parametrize(
    ("scenario", "changes", "reason"),
    [
        (ONE_AGE, {"fry.survival": 0.09}, "extinct"),
        (ONE_AGE, {"fry.competition": {}}, "unbounded"),
        (ONE_AGE, RICKER | {"fry.survival": 0.75}, "unstable"),  # ln R₀ is just above 2.
        ("strikes-back", {}, "unstable"),
        ("steelhead", {"migrant.fertility": {}, "resident.fertility": {}}, "unbounded"),
    ],
)
def test_without_a_stable_equilibrium_the_spawners_are_empty(scenario, changes, reason):
    found = ibm.predict(scenario, changes)
    assert found["equilibrium_spawners"] is None
    assert said(found["findings"][1:2]) == {"no_stable_equilibrium": {"why": reason}}
    assert {row["spawners"] for row in found["elasticities"]} == {None}
    assert max(row["lambda"] for row in found["elasticities"]) > 0.1


def test_a_ricker_stock_is_stable_just_short_of_its_first_cycle():
    found = ibm.predict(ONE_AGE, RICKER | {"fry.survival": 0.73})
    assert found["equilibrium_spawners"] == pytest.approx(math.log(7.3) / 0.001 / 10)


def test_an_allee_effect_is_explained():
    allee = {"migrant.fertility": {"shape": "allee", "b": 5}, "migrant.fecundity": [2e4]}
    found = ibm.predict(ONE_AGE, allee)
    assert found["lambda"] == 0 and found["stable_age_distribution"] == []
    assert found["equilibrium_spawners"] > 100
    assert "lambda_under_allee_effect" in said(found["notes"])
    assert "lambda_under_allee_effect" not in said(ibm.predict(ONE_AGE)["notes"])


def test_an_escapement_goal_alone_sets_the_spawners():
    table = elasticities(ONE_AGE, {"harvest": [{"escapement": 200}]})["spawners"]
    assert table.pop("harvest.0.escapement") == pytest.approx(1)
    assert table.abs().max() < 1e-4


def test_a_rate_that_the_environment_replaces_gives_way_to_its_new_value():
    step = {"kind": "step", "parameter": "fry.survival", "from_year": 5, "value": 0.3}
    found = ibm.predict(ONE_AGE, {"environment": [step]})
    table = found.tables["elasticities"].set_index("key")
    assert found["lambda"] == pytest.approx(math.sqrt(3))
    assert table["lambda"]["environment.0.value"] == pytest.approx(0.5, abs=1e-4)
    assert "fry.survival" not in table.index
    assert said(found["notes"])["keys_have_no_elasticity"]["keys"] == ["fry.survival"]


def test_identical_rivers_share_the_stable_distribution_equally():
    found = ibm.predict(ONE_AGE, {"rivers": [{"name": "A"}, {"name": "B"}]})
    shares = found.tables["stable_age_distribution"].groupby("site")["share"].sum()
    assert shares.tolist() == pytest.approx([0.5, 0.5])


def test_the_command_writes_its_tables_and_its_figure(cli, tmp_path):
    exit_code, text, _ = cli("predict", "two-sexes", "--out", "found")
    assert exit_code == 0 and text.startswith("At very low density the stock grows by 500%")
    stored = json.loads((tmp_path / "found/prediction.json").read_text("utf-8"))
    assert stored["lambda"] == pytest.approx(6) and stored["format"] == 1
    assert (tmp_path / "found/elasticities.csv").read_text().startswith("key,lambda,spawners")
    assert "rank the keys differently" in (tmp_path / "found/report.html").read_text("utf-8")
    assert cli("predict", "two-sexes", "--out", "found")[0] == 2
    run(ONE_AGE, years=10, out=tmp_path / "run")
    assert (tmp_path / "run/figures/fig-elasticities.png").exists()
