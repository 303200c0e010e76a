"""Fish with a length, and their integral projection."""

import numpy as np
import pytest
from helpers import ONE_AGE, both, census, run, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.analysis.history import limit_for
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.drivers import Curve

NO_GROWTH_GENES = {"traits.growth": None, "growth.cost": 0}
NO_GENES = NO_GROWTH_GENES | {"traits.maturity": None}
UNFISHED = {"harvest": []}
AS_TYPED = {"start.balanced": False}
SIZED = {
    "growth": {"fry_length": 100, "cv": 0.2},
    "migrant.growth": {"asymptote": 1100, "k": 0.3},
    "years": 20,
    "scale": 30,
}
COLUMNS = ["spawners", "length_female", "length_male", "age_female", "age_male"]
KNOWN = [
    (NO_GENES | UNFISHED, [1131, 796, 704, 4.98, 4.13]),
    (NO_GENES, [252, 793, 671, 4.96, 3.87]),
    (NO_GROWTH_GENES | UNFISHED, [1090, 805, 722, 5.09, 4.30]),
    (NO_GROWTH_GENES, [280, 777, 653, 4.81, 3.73]),
    (NO_GROWTH_GENES | {"harvest.0.by_length.mesh": 152}, [672, 827, 772, 5.33, 4.77]),
    ({}, [289, 793, 663, 4.76, 3.65]),
]


def assert_known(series, scale, expected, slack=1):
    spawners, *rest = (series[name][51:].mean() for name in COLUMNS)
    assert spawners / scale == approx(expected[0], rel=0.025 * slack)
    assert rest[:2] == approx(expected[1:3], abs=2.5 * slack)
    assert rest[2:] == approx(expected[3:], abs=0.02 * slack)


@pytest.mark.parametrize(("changes", "expected"), KNOWN)
def test_the_projection_gives_the_gillnets_known_values(changes, expected):
    assert_known(project(ibm.load("gillnet", changes | AS_TYPED | {"scale": 1})), 1, expected)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [pytest.param(*one, marks=pytest.mark.verify) for one in KNOWN[:-1]] + KNOWN[-1:],
)
def test_the_fish_give_them_too(changes, expected):
    """Both sides have the error of a run at this scale."""
    assert_known(census("gillnet", changes | AS_TYPED | {"scale": 30}), 30, expected, slack=2)


def test_an_eight_inch_mesh():
    net = Curve(shape="gillnet", mesh=203.2)
    assert net.at(np.array([600, 780, 800, 900])) == approx([0.211, 1, 0.974, 0.627], abs=0.001)


def test_length_at_age_has_its_closed_form_mean_and_variance():
    """Each year leaves a share 1 − g·X of the way to the asymptote, where X is lognormal."""
    life = {"survival": [1, 1], "maturity": [0, 1], "fecundity": [20, 20]}
    samples = {"samples": {"years": [8], "size": 10**6, "of": "spawners"}, "years": 8}
    result = run(ONE_AGE | {"migrant": life}, SIZED | samples)
    gain, spread = 1 - np.exp(-0.3), np.expm1(0.2**2)
    mean = 1000 * (1 - gain) ** 2
    variance = (1000**2 + 100**2 * spread) * ((1 - gain) ** 2 + gain**2 * spread) ** 2 - mean**2
    lengths = result.tables["individuals"]["length"]
    assert lengths.mean() == approx(1100 - mean, abs=2)
    assert lengths.var() == approx(variance, rel=0.05)
    table = limit_for(result.scenario, result.histories[0]).lengths
    shares = table["migrant spawners"].sum(axis=0) * np.gradient(table["length"])
    assert np.average(table["length"], weights=shares) == approx(1100 - mean, abs=0.1)
    assert np.cov(table["length"], aweights=shares, ddof=0) == approx(variance, rel=0.02)


def test_one_generation_obeys_the_breeders_equation():
    """Fry do not grow on, and survive by length: the response of ln(length) is h² · S."""
    changes = SIZED | AS_TYPED | {"migrant.growth.k": 0, "years": 4, "scale": 200}
    changes["traits.growth"] = {"heritability": 0.4}
    changes["migrant.by_length.survival"] = {"shape": "logistic", "midpoint": 100, "slope": 0.1}
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    living = weights / (1 + np.exp(-0.1 * (100 * np.exp(0.2 * z - 0.02) - 100)))
    for series in both(changes):
        assert series["growth_mean"][1, 0] == approx(0, abs=0.01)
        assert series["growth_mean"][2, 0] == approx(0.4 * np.average(z, weights=living), abs=0.012)


def test_flat_curves_give_the_model_without_length():
    def flat(level):
        return {"shape": "points", "x": [0], "y": [level]}

    plain = {"years": 30, "scale": 3, "traits.migration": None, "parr.phi": 0.4}
    sized = plain | {"growth": {}, "parr.phi": 0.8, "parr.by_length.phi": flat(0.5)}
    sized |= {"migrant.survival": [1], "migrant.by_length.survival": flat(0.1)}
    sized |= {"resident.by_length": {"fecundity": flat(1), "male_success": flat(1)}}
    expected = project(ibm.load("two-sexes", plain))
    found, fish = project(ibm.load("two-sexes", sized)), census("two-sexes", sized)
    for name in ("phi", "spawners", "migrant_females", "fry"):
        assert found[name] == approx(expected[name], rel=1e-6)
        assert fish[name].mean() == approx(expected[name].mean(), rel=0.03)


def test_growth_is_crowded_by_all_rivers_at_sea():
    rivers = [{"name": "A"}, {"name": "B", "size": 2}]
    for series in both(SIZED | {"rivers": rivers, "migrant.growth.crowding": 0.002}):
        k = 0.3 / (1 + 0.002 * series["smolts"][10:-1].sum(axis=1).mean() / 90)
        assert series["length_female"][11:].mean(axis=0) == approx(1100 - 1000 * np.exp(-k), abs=1)


def logistic(midpoint, slope=0.03):
    return {"shape": "logistic", "midpoint": midpoint, "slope": slope}


EVERY_CURVE = {
    "model": "salmonid",
    "years": 25,
    "scale": 12,
    "fry": {"survival": 0.3, "competition": {"shape": "beverton_holt", "b": 2e-4}},
    "growth": {"fry_length": 80, "cv": 0.25, "cost": 0.4},
    "parr": {
        "age": 2,
        "survival": 0.9,
        "longest_wait": 2,
        "spawner_survival": 0.6,
        "growth": {"asymptote": 250, "k": 0.4, "crowding": 3e-4},
        "by_length": {
            "survival": {"female": logistic(30), "male": logistic(50)},
            "phi": logistic(100),
            "smolting": logistic([140, 150]),
            "maturation": logistic(160),
            "male_success": {"shape": "power", "a": 0.005, "b": 1},
        },
    },
    "migrant": {
        "survival": [0.6, 0.8, 0.8],
        "repeat_survival": 0.2,
        "repeat_after": [0.5, 0.5],
        "growth": {"asymptote": 900, "k": 0.4},
        "by_length": {
            "survival": logistic(100),
            "maturity": logistic([450, 520], 0.015),
            "fecundity": {"shape": "power", "a": 0.001, "b": 2},
            "prespawn_survival": {"shape": "points", "x": [400, 800], "y": [1, 0.6]},
        },
    },
    "resident": {
        "survival": [0.7, 0.7],
        "maturity": [0.5, 0.5],
        "growth": {"asymptote": 350, "k": 0.3, "crowding": 1e-4},
        "by_length": {"fecundity": {"shape": "power", "a": 0.001, "b": 2}},
    },
    "traits": {name: {"heritability": 0.4} for name in ("migration", "maturity", "growth")},
    "rivers": [
        {"name": "Lower"},
        {"name": "Upper", "downstream": "Lower", "by_length": {"passage_up": logistic(400, 0.01)}},
    ],
    "hatcheries": [{"river": "Lower", "broodstock": 40, "survival": 0.5, "established": True}],
    "harvest": [{"place": "sea", "rate": 0.3, "by_length": {"shape": "gillnet", "mesh": 140}}],
}


@pytest.mark.verify
def test_with_every_curve_and_three_traits_the_fish_follow_the_projection():
    fish, projected = census(EVERY_CURVE), project(ibm.load(EVERY_CURVE))
    counts = ["fry", "smolts", "mature_parr", "migrant_females", "resident_males", "catch"]
    means = ["length_female", "length_male", "smolt_length", "catch_length", "smolt_age"]
    for name in counts + means:
        seen, expected = (one[name][10:].mean(axis=0) for one in (fish, projected))
        assert seen == approx(expected, rel=0.08 if name in counts else 0.02), name
    assert fish["growth_mean"][-5:].mean() == approx(projected["growth_mean"][-5:].mean(), abs=0.06)


def test_a_major_gene_replaces_a_curve():
    stock = {"start": {}, "introductions": [], "years": 8, "scale": 10_000}
    for frequency, age in ((0, 3), (1, 4)):
        for series in (
            one(ibm.load("critical-size", stock | {"genes.0.frequency": frequency}))
            for one in (census, project)
        ):
            assert np.nanmean(series["age_female"]) == approx(age, abs=0.01)


def test_one_sex_or_both_can_be_changed_in_a_curve():
    scenario = ibm.load(
        "gillnet", {"migrant.by_length.maturity.slope": 0.02, "harvest.0.by_length.male.mesh": 100}
    )
    assert [one["slope"] for one in scenario.migrant.by_length.maturity.values()] == [0.02, 0.02]
    assert [one["mesh"] for one in scenario.harvest[0].by_length.values()] == [203, 100]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"growth": None}, r"migrant.by_length.maturity: needs a \[growth\] table"),
        ({"migrant.maturity": [0, 0, 0, 0, 1]}, "migrant.maturity: cannot be combined"),
        (
            {"migrant.by_length.survival": logistic(100) | {"top": 2}},
            "survival: gives a probability of 1.6",
        ),
        (
            {"harvest.0.by_length": {"shape": "power", "a": 1, "b": 1}},
            "harvest.0.by_length: gives a",
        ),
        (
            {"parr.by_length.phi": {"shape": "points", "x": [9, 5], "y": [0, 1]}},
            "phi.x: .* must rise",
        ),
        ({"migrant.by_length.fecundity.slope": 1}, "fecundity.slope: does not apply"),
        ({"migrant.by_length.maturity.male.midpoint.1": "a"}, "male.midpoint: should be a number"),
    ],
)
def test_bad_curves_are_named(changes, message):
    with pytest.raises(ibm.InputError, match=message):
        ibm.load("gillnet", changes)


def test_growth_that_differs_by_sex_gets_no_verdict():
    result = run("gillnet", {"traits.growth.sex_correlation": 0.5, "scale": 0.3}, years=8)
    assert result.comparisons.empty and "projection_shares_growth_genes" in said(result.notes)


def test_a_sharp_threshold_among_fish_of_one_length_has_no_projection():
    alike = {"growth.cv": 0.01, "years": 3}
    assert project(ibm.load("gillnet", alike)) is not None
    assert project(ibm.load("gillnet", alike | {"migrant.by_length.maturity.slope": 5})) is None
