"""Why have the Chinook of the Kuskokwim River become younger and shorter?

This script calibrates growth, maturity and their heritabilities to the record up to 2000, and
predicts the years to 2019. It then estimates how much of the change the gillnets caused, and
simulates future fisheries with two mesh sizes.
"""

from pathlib import Path

import pandas as pd

import ibm_migration as ibm

OUT = "outputs/kuskokwim"
HERE = Path(__file__).with_suffix("")
SHOWN = ["age_female", "age_male", "length_female_age_6", "length_male_age_6"]
VARY = {
    "migrant.growth.asymptote": (1000, 1800),
    "migrant.growth.k": (0.12, 0.42),
    "migrant.by_length.maturity.female.midpoint.2": (800, 1100),  # at age 5
    "migrant.by_length.maturity.female.midpoint.3": (650, 950),
    "migrant.by_length.maturity.male.midpoint.1": (550, 850),  # at age 4
    "migrant.by_length.maturity.male.midpoint.2": (600, 900),
    "traits.maturity.heritability": (0, 0.7),
    "traits.growth.heritability": (0, 0.5),
    "growth.cost": (0, 0.6),
}

found = ibm.calibrate(
    HERE / "scenario.toml", HERE / "record.csv", VARY, until=2000, seed=1, out=OUT
)
print(found, *found.notes, found.held_back.round(2).to_string(index=False), sep="\n")


def decades(table: pd.DataFrame, first: int, second: int) -> pd.Series:
    """Return the change in mean age and length between the decades from `first` and `second`."""
    before, after = (table[table["year"].between(n, n + 9)][SHOWN].mean() for n in (first, second))
    return after - before


def series(changes: dict) -> pd.DataFrame:
    """Simulate the calibrated scenario with these changes, and return its time series.

    Each replicate takes one draw from the posterior, except for the keys that `changes` sets.
    """
    return ibm.run(found.scenario, changes, replicates=24, progress=False).timeseries


# The effect of the nets is the difference from the same stock without fishing.
falls = {"the record": decades(pd.read_csv(HERE / "record.csv"), 1976, 2010)}
for name, changes in {
    "calibrated": {},
    "h² of maturity 0": {"traits.maturity.heritability": 0},
    "h² of maturity 0.35": {"traits.maturity.heritability": 0.35},
    "h² of maturity 0.7": {"traits.maturity.heritability": 0.7},
}.items():
    fished, unfished = (decades(series(changes | one), 1976, 2010) for one in ({}, {"harvest": []}))
    falls |= {name: fished, f"{name}, by the nets": fished - unfished}
print("From 1976–1985 to 2010–2019:", pd.DataFrame(falls).T.round(2).to_string(), sep="\n")

# From 2020 on, 35% of the run is caught. The fisheries of the past stay as they were.
past = found.scenario.as_table()["harvest"]
past[-1]["until_year"] = 2019
futures = {}
for name, mesh in {"8-inch mesh": 203, "6-inch mesh": 152, "no fishing": None}.items():
    nets = {"from_year": 2020, "rate": 0.35, "of_the_run": True}
    nets["by_length"] = {"shape": "gillnet", "mesh": mesh}
    futures[name] = decades(
        series({"harvest": [*past, nets] if mesh else past, "years": 94}), 2010, 2060
    )
print("From 2010–2019 to 2060–2069:", pd.DataFrame(futures).T.round(2).to_string(), sep="\n")
print(f"The report is {OUT}/report.html")
