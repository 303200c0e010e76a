"""Small scenarios in which every key has something to act on, and other values for each key."""

from functools import cache

import numpy as np

import ibm_migration as ibm
from ibm_migration.scenario.input_notes import given_keys
from ibm_migration.scenario.keys import SEXES, Bookkeeping, get_key, keys_of
from ibm_migration.scenario.loader import MODELS

FERTILITY = {"shape": "hassell", "b": 0.002, "c": 1.2}
SHARE = {"initial": 0.5, "inheritance": "sexual", "mutation_rate": 0.2}
MORPH = {
    "survival": [0.05, 0.5, 0.3],
    "crowding": [1e-5, 1e-3, 1e-3],
    "fecundity": [0, 0, 200],
    "fertility": FERTILITY,
    "competition": 0.5,
}
PATH = {
    "survival": [0.4, 0.7],
    "crowding": [1e-3, 1e-3],
    "maturity": [0.3, 0.7],
    "fecundity": [60, 100],
    "male_success": [1, 3],
    "repeat_survival": 0.2,
    "competition": 0.5,
    "fertility": FERTILITY,
}
SALMONID = {
    "fry": {
        "survival": 0.4,
        "width": 3,
        "competition": FERTILITY | {"b": 1e-4},
        "delayed_competition": [3e-4, 2e-4, 1e-4],
    },
    "parr": {"age": 2, "survival": 0.7, "crowding": 1e-4, "phi": 0.5, "density_effect": 1e-4},
    "migrant": PATH | {"sea_crowding": [1e-3, 1e-3]},
    "resident": PATH,
    "traits": {"migration": {}, "maturity": {}, "x": {"initial": 0.5}},
    "markers": {"loci": 20},
    "genes": [{"name": "g", "frequency": 0.4, "one_copy": {"parr.phi": 0.8}}],
    "hatcheries": [
        {
            "river": "B",
            "broodstock": 20,
            "survival": 0.3,
            "width": 2,
            "from_year": 2,
            "until_year": 7,  # by then its fish have come back
        }
    ],
    "whole_scale": 2,
}
GROWING = {"asymptote": 400, "k": 0.4, "crowding": 1e-3}
CURVE = {"shape": "logistic", "midpoint": 150, "slope": 0.02}
SIZED = {
    # Without genes or a hatchery, and on a coarse grid of lengths, the projection is quick.
    "traits": {},
    "genes": [],
    "hatcheries": [],
    "start.balanced": False,
    "rivers.1.downstream": "A",
    "growth": {"fry_length": 110, "cv": 0.3},
    "parr": SALMONID["parr"] | {"smolt_ages": [0.3, 0.7], "maturation": 0.4},
    **{f"{name}.growth": GROWING for name in ("parr", "migrant", "resident")},
}
BY_LENGTH = {
    "parr.smolt_ages": None,
    "parr.by_length.smolting": CURVE,
    "parr.longest_wait": 2,
    **{f"{name}.maturity": None for name in ("migrant", "resident")},
    **{f"{name}.by_length.maturity": CURVE for name in ("migrant", "resident")},
}
LAGGED = {
    "kind": "series",
    "parameter": "straying.rate",
    "values": {"all": [0.1, 0.5, 0.3] * 6},
    "starts_in": 1996,
    "lag": 1,
}
# By model: a rate for the environment to change, and the model's own tables.
OWN = {
    "migration": (
        "migrant.survival.0",
        {"migrant": MORPH, "resident": MORPH, "traits": {"phi": SHARE}},
    ),
    "lifespan": (
        "lifespan.c",
        {"lifespan": {"c": 10, "gamma": 0.8}, "traits": {"alpha": SHARE}, "scale": 1000},
    ),
    "adaptation": ("adaptation.r_max", {"adaptation": {"optima": [4, 5, 7]}}),
    "salmonid": ("fry.survival", SALMONID),
}
# What makes a key apply that does not in the first scenario of its model.
VARIANTS = {
    "migration": [{"traits": {"phi_migrant": SHARE, "phi_resident": SHARE}}],
    "lifespan": [{"traits.alpha": {"initial": 1}, "lifespan.start": "hl", "start": {}}],
    "adaptation": [{"straying": {"distance_sensitivity": 2}}],
    "salmonid": [
        {"markers.loci": 0, f"traits.{name}.loci": 20} for name in ("migration", "maturity", "x")
    ]
    + [
        {
            "start": {"spawners": [[100, 150]] * 3},
            "rivers.1.downstream": "A",
            "rivers.0.passage_down": 0.5,
        },
        {
            "parr": SALMONID["parr"] | {"smolt_ages": [0.3, 0.7], "maturation": 0.4},
            "migrant.repeat_after": [0.3, 0.7],
        },
        {
            "start.brood_strengths": [[0.5, 2]] * 3,
            "environment.3.brood_weights": [[1, 1]] * 3,
        },
        {"real_fish": True, "scale_by_river": [2] * 3},
        {"hatcheries.0.from_year": 0, "hatcheries.0.established": True},
        {"markers.loci": 0, "load": {"lethal_equivalents": 0.1, "loci": 40}},
        {"hatcheries.0.weir": 0.5, "hatcheries.0.weir_until_year": 8},
        {"harvest": [{"rate": 0.2, "selectivity": [0.2, 1], "of_the_run": True}]},
        SIZED,
        SIZED | BY_LENGTH,
        SIZED | {"markers.loci": 0, "traits": {"growth": {"loci": 20}}, "growth.cost": 0.5},
        {"harvest.0.selectivity": [0.2, 1]},
        {"harvest.0.outcome_sd": 1, "harvest.0.outcome_centre": "median"},
        {"harvest": [{"rule": [[0, 0], [900, 0.6]]}]},
        {"straying": {"distance_sensitivity": 2}, "rivers.1.set": {"fry.optimum": 2}},
    ],
}
SHARED_VARIANTS = [
    {"straying": {"matrix": (np.eye(3) * 0.7 + 0.1).tolist()}},
    {"first_year": 2000, "environment": [LAGGED]},
    {"start": {}, "harvest": [{"rate": 0.2, "established": False}]},
]
# For keys whose other values cannot be guessed from their type.
EXAMPLES = {
    "rivers.set": [{"straying.rate": 0.5}],
    "straying.matrix": [(np.eye(3) * 0.4 + 0.2).tolist()],
    "harvest.target": ["migrant", "short"],
    "harvest.selectivity": [[0.2, 1]],
    "harvest.first_rates": [[0.5] * 4],
    "harvest.rule": [[[0, 0], [900, 0.1]]],
    "posterior": [{"straying.rate": [0.4]}],
    "drivers.monthly": [[9] * 12],
    "drivers.readings": [{"all": {"2001-01-01": [9] * 365}}],
    "responses.driver": ["flow"],
    "responses.parameter": ["straying.rate"],
    "responses.months": [[7, 8]],
    "responses.curve": [CURVE],
    "harvest.place": ["coast", "sea"],
    "harvest.forecast_sd": [0.5],
    **{f"{name}.density_weights": [[0, 0.5, 1]] for name in ("migrant", "resident")},
    "harvest.ramp": [[100, 5000]],
    "environment.parameter": ["straying.rate"],
    "environment.values": [{"all": [0.5, 0.6, 0.7] * 4}],
    "environment.correlation_matrix": [np.eye(3).tolist()],
    "lifespan.years": [[2, 4]],
    "lifespan.start": ["lh"],
    "rivers.downstream": ["C"],
    "start.balanced_for": [{"migrant.survival.0": 0.1}],
    "hatcheries.river": ["A"],
    "hatcheries.release_river": ["A"],
    "hatcheries.set": [{"migrant.survival.0": 0.1}],
    "genes.one_copy": [{"parr.phi": 0.1}],
    "genes.two_copies": [{"parr.phi": 0.1}],
    "introductions.genes": [{"g": 2}],
    **{
        f"{name}.rivers": [["C"]]
        for name in (
            "introductions",
            "disturbances",
            "harvest",
            "environment",
            "drivers",
            "responses",
        )
    },
}


def events(rate):
    change = {"parameter": rate}
    pairs = [[1, 0.8, 0.8], [0.8, 1, 0.8], [0.8, 0.8, 1]]
    return {
        "first_year": 0,
        "years": 9,
        "seed": 1,
        "streams": "0" * 32,  # or any change would give other draws
        "uncertain": True,
        "start": {"fish": [700, 600, 500]},
        "rivers": [{"name": name, "position": 10 * n * n} for n, name in enumerate("ABC", start=1)],
        "straying": {"rate": 0.1, "decay_km": 30, "half_saturation": 200},
        "introductions": [{"year": 2, "every": 2, "until_year": 6, "count": 40, "trait": 0.9}],
        "disturbances": [{"year": 3, "survival": 0.8}],
        "harvest": [
            {"rate": 0.2, "from_year": 2, "until_year": 6},
            {"escapement": 120, "from_year": 7},
        ],
        "drivers": [
            {"name": "heat", "monthly": list(range(12))},
            {"name": "flow", "readings": {"all": {"2001-01-01": [3] * 365}}, "repeat": True},
        ],
        "responses": [
            change | {"driver": name, "curve": {"shape": "points", "x": [2, 12], "y": [1, 0.9]}}
            for name in ("heat", "flow")
        ],
        "environment": [
            change | {"kind": "step", "factor": 0.9, "from_year": 2, "until_year": 6},
            {"kind": "step", "parameter": "straying.rate", "value": 0.2, "from_year": 8},
            {"kind": "trend", "parameter": "straying.rate", "shift": 0.1, "until_year": 6},
            change | {"kind": "noise", "sd": 0.1},
            change | {"kind": "drift", "sd": 0.1, "bound": 0.2},
            change | {"kind": "catastrophe", "probability": 0.3, "factor": 0.8},
            change | {"kind": "series", "values": {"all": [0.9, 1, 0.8] * 4}, "mode": "factor"},
            change
            | {"kind": "series", "values": {"all": [1, -1, 0]}, "slope": 0.1, "repeat": True},
            {
                "kind": "series",
                "parameter": "straying.rate",
                "values": {"all": [0.01] * 12},
                "mode": "shift",
            },
            change
            | {
                "kind": "noise",
                "sd_by_river": [0.1] * 3,
                "autocorrelation_by_river": [0.5] * 3,
                "correlation_matrix": pairs,
            },
            change | {"kind": "uncertainty", "sd": 0.05},
            change | {"kind": "uncertainty", "sd": 0.05, "with_previous": [0.5] * 3},
        ],
    }


@cache
def scenarios(model):
    rate, own = OWN[model]
    first = ibm.load({"model": model} | events(rate) | own)
    return [first, *(ibm.load(first, one) for one in VARIANTS[model] + SHARED_VARIANTS)]


def acting_keys(model):
    """All but those that only name or record something."""
    return [
        key
        for key in keys_of(MODELS[model])
        if not key.mark(Bookkeeping)
        and key.path[0] not in {*MODELS[model].BOOKKEEPING, "model", "streams", "past", "hindcast"}
        and key.path[-1] != "name"
    ]


def places(scenario, key):
    """The dotted keys at which a scenario has the key: one for each entry of a list of tables."""
    held = scenario.as_table().get(key.path[0])
    if isinstance(held, list) and len(key.path) > 1:
        return [".".join([key.path[0], str(n), *key.path[1:]]) for n in range(len(held))]
    return [key.name]


def other_values(scenario, key, place):
    """Not all of them need be valid."""
    try:
        value = get_key(scenario.as_table(), place)
    except KeyError:
        value = None
    if key.name in EXAMPLES:
        return EXAMPLES[key.name]
    if "by_length" in key.path:
        return [CURVE | {"midpoint": 220}]
    if key.choices:
        return [choice for choice in key.choices if choice != value]
    if bool in key.parts:
        return [True, False] if value is None else [not value]
    if isinstance(value, dict) and set(value) == set(SEXES):
        value = value["female"]
    if isinstance(value, list):
        return [
            other for other in (np.multiply(value, 0.5).tolist(), value[::-1]) if other != value
        ]
    if int in key.parts:
        return [2, 4] if not value else [value // 2, value + 1]
    return [0.5 * value] if value else [0.5, 0.05, [0.5], [0.5, 0.5]]


@cache
def with_given_keys(model):
    return [(scenario, given_keys(scenario)) for scenario in scenarios(model)]


def changed(model, key, change=lambda scenario, place, value: {place: value}):
    """Pairs of a scenario, and the same with another valid value of the key."""
    # First where it is given already: another size of genome would have to be compiled.
    for scenario, _ in sorted(with_given_keys(model), key=lambda one: key.name not in one[1]):
        for place in places(scenario, key):
            for value in other_values(scenario, key, place):
                try:
                    yield scenario, ibm.load(scenario, change(scenario, place, value))
                except ibm.InputError:
                    continue
