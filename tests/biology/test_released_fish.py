"""A released scenario and seed give the same fish.

The digests of the papers' models were taken at 7be9189, and the salmonid's at 383c132. Those of
later presets were taken when each was added.
"""

import hashlib

import numpy as np
import pytest
from helpers import CASES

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

SALMONID_COUNTS = [*COUNTS, "eggs", "fry", "choosers", "spawners", "migrant_females"]
SALMONID_FIELDS = ["site", "sex", "age", "morph", "stage", "due", "genes", "hatchery", "genome"]
SALMONID_DIGESTS = {
    "atlantic-salmon": "042dd310aa67f51f",
    "dam-removal": "07a8df028e931be2",
    "dams-and-hatchery": "5804feec6adc19e6",
    "mixed-stock": "3b96ddefc307e5b9",
    "gillnet": "fde3e610febd5c1b",
    "warming-stream": "3e1abcbc4c2d0c1e",
    "critical-size": "a845d34a1117773e",
    "teno": "64e606725cd02173",
    "hatchery": "8dddf88e22722dd4",
    "selective-fishery": "55512aee31e17ef4",
    "sockeye": "6436212256825e56",
    "strikes-back-sexual": "7d29c7931c195d76",
    "two-sexes": "8b1be27c82433e91",
    "waterfall": "62548a73b32572bd",
    "fitted.toml": "dd32aa262478d993",
    "genes.toml": "45432c6a5f410f9a",
    "life.toml": "f36079d0e782ad03",
    "watershed.toml": "15b884f626624033",
}


def lived(source, most_years):
    years = min(ibm.load(source).years, most_years)
    model = ibm.ArrayEngine(ibm.load(source, {"seed": 1, "years": years}))
    model.run_model()
    return model


def digest(*tables):
    whole_numbers = (np.asarray(table).astype("<i8", order="C").tobytes() for table in tables)
    return hashlib.sha256(b"".join(whole_numbers)).hexdigest()[:16]


def salmonid_digest(name):
    model = lived(CASES / "released" / name if name.endswith(".toml") else name, 120)
    fish = model.fish_table()
    assert len(fish) > 100
    return digest(
        model.timeseries()[SALMONID_COUNTS],
        *(fish[field] for field in SALMONID_FIELDS),
        *(1000 * fish[field] for field in ("trait", "liabilities")),
    )


@pytest.mark.parametrize("preset", DIGESTS)
@pytest.mark.portable
def test_a_released_preset_gives_the_same_fish(preset):
    assert digest(lived(preset, 1200).timeseries()[COUNTS]) == DIGESTS[preset]


@pytest.mark.parametrize("name", SALMONID_DIGESTS)
@pytest.mark.portable
def test_a_released_salmonid_scenario_gives_the_same_fish(name):
    assert salmonid_digest(name) == SALMONID_DIGESTS[name]
