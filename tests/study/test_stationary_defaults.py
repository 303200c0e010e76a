"""Properties of random salmonid scenarios under default settings. Each scenario is seeded."""

import numpy as np
import pytest
from helpers import case, census

import ibm_migration as ibm
from ibm_migration.commands.verification import RandomSettings, random_salmonid
from ibm_migration.reference.models import starting_state
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.schedule import make_schedule

SEEDS = [case(str(seed), seed, is_long=seed >= 2) for seed in range(16)]


def stock(seed, evolves):
    """A random life cycle in which nothing is dated.

    A fishery or a hatchery causes evolution, so a stock has either those or heritable traits. Local
    adaptation and major genes are not balanced, and are left out.
    """
    dice = RandomSettings(41, seed)
    rivers = dice.one_of(1, 1, 2)
    table = random_salmonid(dice, rivers)[0] | {"years": 60, "seed": seed, "genes": []}
    if rivers > 1:
        table |= {
            "rivers": [{"name": "r1"}, {"name": "r2", "size": 0.5}],
            "straying": {"rate": 0.1},
        }
    inherited = {name: one for name, one in table.get("traits", {}).items() if name != "x"}
    if evolves:
        # With length, the grid of two sexes' breeding values takes long to project.
        inherited = {"migration": {}} if "growth" in table else inherited or {"migration": {}}
        return ibm.load(table | {"traits": inherited, "hatcheries": []})
    hatchery = {"broodstock": 60, "survival": 0.3, "river": "r1" if rivers > 1 else None}
    policy = dice.one_of(
        {"rate": dice.between(0.05, 0.3), "place": dice.one_of("river", "coast", "sea")},
        {"rate": 0.4, "selectivity": [0.2, 1], "target": dice.one_of("all", "wild", "migrant")},
        {"rule": [[0, 0], [dice.around(300, 3000), 0.5]]},
        {"escapement": round(dice.around(300, 3000))},
    )
    hatcheries = dice.one_of([], [hatchery], [hatchery | {"weir": 0.5, "pnob": 0.2}])
    return ibm.load(table | {"traits": {}, "harvest": [policy], "hatcheries": hatcheries})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fished_stock_has_no_trend_in_its_spawners_ages_or_origins(seed):
    scenario = stock(seed, evolves=False)
    assert not starting_state(scenario).unfished
    path, fish = project(scenario), census(scenario)
    for column in ("spawners", "catch", "phos", "phi", "age_female"):
        assert path[column] == pytest.approx(np.tile(path[column][0], (61, 1)), rel=3e-3, abs=1e-6)
    for years in (slice(5), slice(-5, None)):
        spawners = path["spawners"][0].sum()
        counted = fish["spawners"][years].sum(axis=1).mean()
        assert counted == pytest.approx(spawners, abs=0.03 * spawners + 3 * spawners**0.5)
        assert fish["phos"][years].mean() == pytest.approx(path["phos"].mean(), abs=0.04)


@pytest.mark.parametrize("seed", SEEDS)
def test_heritable_traits_have_no_trend(seed):
    """Selection changes the genetic variance, so the shares on each path move a little."""
    scenario = stock(seed, evolves=True)
    path, fish = project(scenario), census(scenario)
    for column, most in {"phi": 0.025, "age_female": 0.04}.items():
        assert np.abs(path[column] - path[column][0]).max() < most
    assert path["spawners"][-10:].mean() == pytest.approx(path["spawners"][0].mean(), rel=0.03)
    assert fish["phi"][-10:].mean() == pytest.approx(path["phi"][0].mean(), abs=0.08)


@pytest.mark.parametrize("seed", SEEDS[1:9])
def test_starting_twenty_years_earlier_does_not_change_the_advice(seed):
    began = RandomSettings(42, seed).one_of(0, 1950, 2015, 2023)
    options = [
        {"name": "Close", "set": {"harvest": []}},
        {"name": "No hatchery", "set": {"hatcheries": []}},
    ]
    shared = {"today": 2025, "options": options, "harvest.0.from_year": began, "scale": 0.5}
    later, earlier = (
        ibm.compare(
            stock(seed, evolves=False),
            shared | {"first_year": 2025 - before, "years": 12 + before},
            replicates=6,
            jobs=1,
            progress=False,
        )
        for before in (0, 20)
    )
    predicted = [
        one.means.set_index(["option", "quantity"])["predicted"] for one in (later, earlier)
    ]
    assert predicted[0].dropna().to_dict() == pytest.approx(
        predicted[1].dropna().to_dict(), rel=5e-3, abs=1e-6
    )
    means = [one.outcomes.query("quantity == 'spawners'") for one in (later, earlier)]
    widths = np.hypot(*((one["high"] - one["low"]).to_numpy() for one in means))
    assert (np.abs(means[0]["mean"].to_numpy() - means[1]["mean"].to_numpy()) < widths).all()


@pytest.mark.parametrize("seed", range(12))
def test_noise_leaves_each_rates_mean_as_typed(seed):
    scenario, dice = stock(seed, evolves=False), RandomSettings(43, seed)
    keys = [
        key
        for key in scenario.RATES
        if key not in scenario.SHARES and np.any(scenario.typed_rates[key])
    ]
    noises = [
        {"kind": "noise", "parameter": key, "sd": dice.between(0.2, 0.8)}
        for key in keys
        if "growth" not in key
    ]
    noisy = ibm.load(scenario, {"environment": noises + noises[:1], "years": 40_000})
    yearly = make_schedule(noisy, np.random.SeedSequence(seed)).yearly
    assert {"fry.survival", "migrant.survival", "migrant.fecundity"} <= set(yearly)
    for key, values in yearly.items():
        assert values.mean(axis=0) == pytest.approx(scenario.typed_rates[key], rel=0.035), key


@pytest.mark.parametrize("seed", SEEDS[2:8])
def test_no_count_or_interval_of_a_count_is_negative(seed):
    """The stock is small, and its years vary so much that some replicates die out."""
    noise = {"kind": "noise", "parameter": "fry.survival", "sd": 2, "autocorrelation": 0.8}
    changes = {"scale": 0.004, "years": 25, "replicates": 3, "environment": [noise]}
    changes |= {"options": [{"name": "Fish", "set": {"harvest": [{"rate": 0.7}]}}]}
    scenario, quietly = (
        ibm.load(stock(seed, evolves=False), changes),
        {"jobs": 1, "progress": False},
    )
    result, found = ibm.run(scenario, **quietly), ibm.compare(scenario, **quietly)
    points = ibm.sweep(scenario, {"scale": [0.002, 0.01]}, **quietly).points
    tables = [
        result.comparisons,
        result.measurements,
        points,
        found.outcomes,
        found.means,
        found.trajectories,
    ]
    for table in tables:
        counts = table[table["quantity"].str.contains("spawners$|fish$|catch$|males$|fry|smolts")]
        levels = counts.filter(regex="^(observed|predicted|projected|mean|low|high|q\\d+)$")
        assert not (levels.astype(float) < 0).any(axis=None)
    assert len(found.trajectories) and (result.timeseries[["spawners", "catch", "run"]] >= 0).all(
        axis=None
    )
