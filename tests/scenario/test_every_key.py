"""Every key changes the fish, and either changes the projection or is declared not to."""

import pydoc
from functools import lru_cache
from typing import Annotated
from unittest import mock

import numpy as np
import pytest
from every_key import acting_keys, changed, scenarios
from helpers import case, run, said

import ibm_migration as ibm
from ibm_migration.engines import base_engine
from ibm_migration.engines.arrays import Arrays
from ibm_migration.reference.models import reference_of, starting_state
from ibm_migration.reference.salmonid import initial_state, projection
from ibm_migration.scenario.keys import (
    SEXES,
    BySex,
    Neutral,
    NotProjected,
    OptionMayChange,
    Probability,
    Varies,
)
from ibm_migration.scenario.loader import MODELS
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.support.notes import Note
from ibm_migration.wording import templates

# Shared keys that take only one value in a model, or are refused there.
DOES_NOT_APPLY = {
    "migration": {"introductions.when", "straying.distance_sensitivity"},
    "lifespan": {"straying.distance_sensitivity"},
    "adaptation": {"introductions.when", "harvest.target"},
    "salmonid": {"introductions.when"},
}
for model in DOES_NOT_APPLY.keys() - {"salmonid"}:
    DOES_NOT_APPLY[model].add("environment.brood_weights")
# These are refused unless another key changes with them.
NEVER_ALONE = {"environment.repeat", "drivers.repeat"} | {
    f"traits.phi_{pool}.{key}"
    for pool in ("migrant", "resident")
    for key in ("inheritance", "mating")
}
SETS_THE_START = {
    "start.fish", "start.spawners", "lifespan.start", "lifespan.years", "traits.alpha.dimorphic",
    "genes.frequency", "parr.age", "hatcheries.established", "start.balanced", "scale_by_river",
    "start.balanced_for", "harvest.established",
}  # fmt: skip
# These take seconds each, as a stock with length does to find its start.
SLOW = {"growth", "by_length", "longest_wait", "balanced", "outcome_centre", "of_the_run"}
KEYS = [
    case(f"{model}:{key.name}", model, key, is_long=SLOW.intersection(key.path))
    for model in MODELS
    for key in acting_keys(model)
    if key.name not in DOES_NOT_APPLY[model] | NEVER_ALONE
]
RATES = [one for one in KEYS if one.values[1].mark(Varies)]


@lru_cache(maxsize=32)
def fish_and_projection(scenario, starts_as):
    """The start comes from the reference. Left free, it would change the fish without any rule."""
    with mock.patch.object(base_engine, "starting_state", lambda _: starting_state(starts_as)):
        model = Arrays(scenario)
    while model.running:
        model.step()
    start_of = initial_state._start_of  # most of a salmonid projection's time
    start = starting_state(starts_as)
    with (
        mock.patch.object(initial_state, "_start_of", lambda _: start_of(starts_as)),
        mock.patch.object(projection, "starting_state", lambda _: start),
    ):
        limit = reference_of(scenario).limit(model.scenario_, model.schedule)
    return model.datacollector.series(), limit.copies


def differ(one, other):
    return any(
        one[name].shape != other[name].shape
        or not np.allclose(one[name], other[name], 1e-9, 0, True)
        for name in one.keys() & other.keys()
    )


def assert_acts(key, pairs):
    is_about_the_start = key.name in SETS_THE_START or key.path[-1] == "initial"
    for one, other in pairs:
        try:
            fish, projection = fish_and_projection(one, one)
            other_fish, other_projection = fish_and_projection(
                other, other if is_about_the_start else one
            )
        except ibm.InputError:  # no run can start there
            continue
        if differ(fish, other_fish):
            is_excused = key.mark(NotProjected) or key.mark(Neutral)
            assert is_excused or differ(projection, other_projection), (
                "it changes the fish but not the projection. Project it, or mark it Uncovered"
            )
            return
    pytest.fail("no other value changed the fish. Apply it in a rule, or see tests/every_key.py")


@pytest.mark.parametrize(("model", "key"), KEYS)
def test_a_key_acts(model, key):
    assert_acts(key, changed(model, key))


@pytest.mark.long
@pytest.mark.parametrize(("model", "key"), RATES)
def test_a_rate_acts_in_the_river_and_the_years_for_which_it_is_changed(model, key):
    """And for each sex, if it goes by sex."""
    rate = key.name.removeprefix("rivers.")
    for parameter in [f"{rate}.{sex}" for sex in SEXES] if key.mark(BySex) else [rate]:

        def step(scenario, place, value, parameter=parameter):
            change = {"kind": "step", "parameter": parameter, "rivers": ["B"], "from_year": 3}
            change["value"] = float(np.ravel(value)[0])
            return {"environment": [*scenario.as_table()["environment"], change]}

        assert_acts(key, changed(model, key, step))


@pytest.mark.long
def test_an_uncovered_key_gives_no_verdict_and_says_why(monkeypatch):
    class WithPoaching(MODELS["salmonid"]):
        poaching: Annotated[Probability, NotProjected(Note("poachers")), OptionMayChange()] = 0.0

    monkeypatch.setitem(MODELS, "salmonid", WithPoaching)
    monkeypatch.setitem(templates(), "poachers", "poachers keep no books")
    assert not run("two-sexes", years=6).comparisons.empty
    result = run("two-sexes", {"poaching": 0.1}, years=6)
    assert result.comparisons.empty
    assert said(result.notes)["projection_lacks_key"] == {
        "key": "poaching",
        "why": Note("poachers"),
    }
    options = {"options": [{"name": "Poach", "set": {"poaching": 0.1}}]}
    found = ibm.compare("two-sexes", options, years=6, replicates=2, jobs=1)
    assert set(found.means.dropna(subset="verdict")["option"]) == {"baseline"}
    on_options = [note.values for note in found.notes if note.code == "note_on_option"]
    assert ("Poach", "projection_lacks_key") in [
        (one["option"], one["note"].code) for one in on_options
    ]


def test_help_gives_each_key_with_its_range_and_meaning():
    text = pydoc.plain(pydoc.render_doc(scenarios("salmonid")[0]))
    assert "parr.phi (≥ 0, ≤ 1, varies, by sex)" in text and "that become migrants" in text


def test_replicates_projected_together_have_the_limits_that_they_have_alone():
    """With weather in every rate that allows it."""
    first = scenarios("salmonid")[0]
    noisy = [
        key
        for key in first.RATES
        if not key.startswith(projection.ONE_BY_ONE) and "growth" not in key
    ]
    changes = {
        "environment": [{"kind": "noise", "parameter": key, "sd": 0.001} for key in noisy],
        "harvest": [{"escapement": 120, "forecast_sd": 0.3, "outcome_sd": 0.2}],
        "traits": {},
        "responses": [],
    }
    scenario = ibm.load(first, changes)
    schedules = [make_schedule(scenario, np.random.SeedSequence(seed)) for seed in range(3)]
    alone = [projection.limit(scenario, schedule) for schedule in schedules]
    with mock.patch.object(projection, "limit", side_effect=AssertionError):
        together = projection.limits(scenario, schedules)
    assert differ(alone[0].copies, alone[1].copies)
    assert not any(differ(a.copies, b.copies) for a, b in zip(alone, together, strict=True))
