"""Hatchery fish with their own rates, release site and programme size."""

import pytest
from helpers import ONE_AGE, both
from pytest import approx

import ibm_migration as ibm

HATCHERY = {"river": "Upper", "broodstock": 2000, "survival": 0.5, "pnob": 1}
RIVERS = [{"name": "Lower"}, {"name": "Upper", "downstream": "Lower", "passage_down": 0.5}]
TWO_YEARS = {"survival": [0.8, 1], "maturity": [1, 0], "fecundity": [20, 20]}


def with_hatchery(changes=None, **keys):
    base = {"years": 14, "scale": 150, "rivers": RIVERS, "migrant": TWO_YEARS}
    return base | {"hatcheries": [HATCHERY | keys]} | (changes or {})


def reared(series):
    """Hatchery-born spawners, by year and river."""
    return series["spawners"] - series["wild_spawners"]


def test_smolts_released_below_a_dam_miss_it_and_home_to_where_they_were_released():
    for series in both(with_hatchery(release_river="Lower", smolts=6000)):
        assert series["hatchery_smolts"][2:].tolist() == [[approx(6000), 0]] * 13
        assert reared(series)[4:].mean(axis=0) == approx([4800, 0], rel=0.02)


def test_hatchery_fish_have_their_own_survival_maturity_and_stray_rate():
    own = {"migrant.survival.0": 0.4, "migrant.maturity": [0, 1], "straying.rate": 0.25}
    for series in both(with_hatchery(set=own, from_year=1)):
        assert reared(series)[3].sum() == 0  # wild fish of the first release's year are back
        assert reared(series)[4:].mean(axis=0) == approx([500, 1500], rel=0.04)


def test_hatchery_fish_share_the_wild_fishs_bad_years():
    bad = {"kind": "step", "parameter": "migrant.survival.0", "factor": 0.5, "from_year": 8}
    for series in both(with_hatchery({"environment": [bad]}, set={"migrant.survival.0": 0.4})):
        assert reared(series)[3:8, 1].mean() == approx(2000, rel=0.04)
        assert reared(series)[8:11, 1].mean() == approx(1000, rel=0.05)


def test_an_established_hatchery_has_returns_in_every_year_from_the_start():
    for series in both(with_hatchery()):
        assert reared(series)[:, 1] == approx([4000] * 15, rel=0.08)
    for series in both(with_hatchery(from_year=1)):
        assert not reared(series)[:3].any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"release_river": "Lowr"}, r"release_river: unknown river 'Lowr'.*Lower"),
        ({"set": {"migrant.maturity": [0.5, 0.4]}}, r"set.migrant.maturity: its shares sum to 0.9"),
        ({"set": {"migrant.survival.0": 2}}, r"set.migrant.survival.0: .*less than or equal to 1"),
        ({"set": {"migrant.fecundity.0": 2}}, r"set.migrant.fecundity.0: .*cannot have their own"),
        ({"established": True, "from_year": 5}, "established: needs a from_year"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(ibm.InputError, match=f"hatcheries.0.{message}"):
        ibm.load(ONE_AGE, with_hatchery(**keys))
