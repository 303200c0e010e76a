"""Did the steelhead of the Keogh River decline in the river or at sea, and what would help?

This script calibrates a stock to the counts of females and smolts, year by year. It then scores
forecasts made from three earlier years, and compares two options from the last year of the record.
"""

from pathlib import Path

import ibm_migration as ibm

OUT = "outputs/keogh"
HERE = Path(__file__).with_suffix("")
SCENARIO, RECORD = HERE / "scenario.toml", HERE / "record.csv"
VARY = {
    "fry.competition.b": (1e-6, 8e-6),
    "migrant.survival.0": (0.05, 0.35),
    "environment.0.sd": (0.05, 0.7),  # the yearly step of the drift at sea
    "environment.1.sd": (0.05, 0.7),  # and of that in the river
    "environment.2.sd": (0.05, 1.0),
}
# The hatchery is invented. Its smolts survive at sea as the wild ones do, but breed less well.
HATCHERY = {"broodstock": 20, "pnob": 1, "survival": 0.5, "smolts": 5000, "success": 0.6}
OPTIONS = [
    {"name": "A hatchery", "set": {"hatcheries": [HATCHERY]}},
    {"name": "A more productive river", "times": {"fry.survival": 1.5}},
]

found = ibm.calibrate(SCENARIO, RECORD, VARY, seed=1, out=OUT)
print(found, *found.notes, sep="\n")

tested = ibm.calibrate(
    SCENARIO, RECORD, VARY, until=[1998, 2004, 2010], runs=1400, seed=1, out=f"{OUT}-forecasts"
)
print(tested.held_back.round(2).to_string(index=False))

# The question is what each option gives in the long run, so the means cover the last 15 years.
long_run = {"options": OPTIONS, "burn_in": 0.5}
compared = ibm.compare(found.scenario, long_run, replicates=100, out=f"{OUT}-options")
print(compared)
print(f"The reports are in {OUT}, {OUT}-forecasts and {OUT}-options")
