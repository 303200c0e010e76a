"""Records that are simulated from known values, to test what a calibration finds in them."""

import numpy as np
import pandas as pd

import ibm_migration as ibm
from ibm_migration.engines.arrays import Arrays

FITTED, HELD_BACK = 24, 4
# A small salmon stock with noise in the river and a drift at sea.
SALMON = ibm.load(
    {
        "model": "salmonid",
        "years": FITTED + HELD_BACK,
        "fry": {"survival": 0.2, "competition": {"shape": "beverton_holt", "b": 1e-4}},
        "parr": {"phi": 1},
        "migrant": {"survival": [0.25, 0.8], "maturity": [0.5, 0.5], "fecundity": [200, 300]},
        "environment": [
            {"kind": "drift", "parameter": "migrant.survival.0", "sd": 0.2, "bound": 4},
            {"kind": "noise", "parameter": "fry.survival", "sd": 0.4, "autocorrelation": 0.3},
        ],
    }
)
KEYS = {
    "fry.competition.b": (5e-5, 3e-4),
    "migrant.survival.0": (0.15, 0.4),
    "environment.1.sd": (0.15, 0.7),
}


def lived(scenario, changes, seed):
    model = Arrays(ibm.load(scenario, changes | {"seed": 1000 + seed}))
    while model.running:
        model.step()
    return model


def counted(model, cvs, seed, missing=0.15, states_errors=True):
    """Return the record of a run, with counting errors and gaps."""
    rng, series = np.random.default_rng(seed), model.datacollector.series()
    table = pd.DataFrame({"year": range(model.year + 1)})
    for name, cv in cvs.items():
        spread = np.sqrt(np.log1p(cv**2))
        seen = series[name].sum(axis=1) * rng.lognormal(-(spread**2) / 2, spread, len(table))
        table[name] = np.where(rng.random(len(table)) < missing, np.nan, seen)
        if states_errors:
            table[f"{name}_cv"] = cv
    return table[1:]


def true_rates(model, table):
    """Return the rate that the run had in each row of a calibration's `yearly`."""
    yearly = model.schedule.yearly
    rates = {
        "migrant.survival.0": yearly["migrant.survival"][:, 0, 0, 0],
        "fry.survival": yearly["fry.survival"][:, 0],
    }
    return np.array([rates[row.parameter][row.year] for row in table.itertuples()])


def coverage_in_one_record(number, runs=600):
    """Calibrate to a record of random true values. Every second record states no errors."""
    rng = np.random.default_rng([35, number])
    truth = {key: rng.uniform(*span) for key, span in KEYS.items()}
    model = lived(SALMON, truth, number)
    record = counted(model, {"spawners": 0.2, "smolts": 0.15}, number, states_errors=number % 2)
    found = ibm.calibrate(
        SALMON, record, KEYS, until=FITTED, runs=runs, seed=number, jobs=1, progress=False
    )
    keys, yearly, later = found.table.set_index("key"), found.yearly, found.forecasts
    rates = pd.Series(true_rates(model, yearly))
    return {
        "rates": rates.between(yearly["low"], yearly["high"]).mean(),
        "keys": pd.Series(truth).between(keys["low"], keys["high"]).mean(),
        "forecasts": later["observed"].between(later["low"], later["high"]).mean(),
        "correlation": np.log(rates)
        .groupby(yearly["parameter"])
        .corr(np.log(yearly["estimate"]))
        .mean(),
        "fits": found.fits,
    }
