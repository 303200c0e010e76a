"""A released scenario and seed give the same fish. The digests were taken at 7be9189."""

import hashlib

import numpy as np
import pytest

import ibm_migration as ibm

COUNTS = ["fish", "births", "deaths", "released", "catch", "strays_in", "strays_out", "invaders"]
DIGESTS = {
    "allee": "41e2996840557ea2",
    "dam": "c776cd03a268d277",
    "eight-rivers": "1e7c4e888418efb4",
    "inter-mating": "b0ca9229d3028c01",
    "recurring-invasion": "30176c393484345c",
    "rescue": "b713cb7f5501732c",
    "stages": "f6351a16c37897b9",
    "steelhead": "f1b4fc19c76852ee",
    "straying": "4e1e80d07aa8f7f1",
    "straying-discrete": "3bdd57d3ae99a5bb",
    "straying-sexual": "b31c586f5e9292cc",
    "strikes-back": "3721225a74463a6b",
    "two-pools": "ad2835cc39525f70",
}


def digest(preset):
    model = ibm.ArrayEngine(
        ibm.load(preset, {"seed": 1, "years": min(ibm.load(preset).years, 1200)})
    )
    while model.running:
        model.step()
    counts = np.ascontiguousarray(model.timeseries()[COUNTS], "<i8")
    return hashlib.sha256(counts.tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("preset", DIGESTS)
def test_a_released_preset_gives_the_same_fish(preset):
    assert digest(preset) == DIGESTS[preset]
