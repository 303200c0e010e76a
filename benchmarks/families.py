"""The time and memory that a pedigree and a genetic load take."""

import json

from against_release import ROOT, seconds

# Each script prints the figure that it measured.
A_RUN = """
import json, sys, time, ibm_migration as ibm
scenario = ibm.load("two-sexes", json.loads(sys.argv[1]) | {"scale": 10, "years": 60, "seed": 1})
times = []
for _ in range(4):
    began = time.process_time()
    ibm.ArrayEngine(scenario).run_model()
    times.append(time.process_time() - began)
print(min(times))
"""
# Generations do not overlap, and a year has about `size` spawners.
A_PEDIGREE = """
import resource, sys, time, ibm_migration as ibm
from ibm_migration.engines.salmonid import pedigree
from ibm_migration.study.replicate import Method, simulate
size, years, asked = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
coefficients, times = pedigree.inbreeding_coefficients, []
def timed(*arguments):
    began, found = time.process_time(), coefficients(*arguments)
    times.append(time.process_time() - began)
    return found
pedigree.inbreeding_coefficients = timed
stock = {
    "model": "salmonid", "seed": 1, "years": years, "pedigree": {}, "parr": {"phi": 1},
    "fry": {"survival": 0.2, "competition": {"shape": "beverton_holt", "b": 2 / (15 * size)}},
    "migrant": {"survival": [1], "maturity": [1], "fecundity": [30]},
}
simulate(ibm.load(stock), 0, Method())
print(times[-1] if asked == "time" else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def families() -> None:
    tables = {
        "nothing": {},
        "a pedigree": {"pedigree": {}},
        "512 load loci": {"load": {"lethal_equivalents": 3}},
    }
    times = {name: seconds(A_RUN, ROOT, json.dumps(table)) for name, table in tables.items()}
    for name, own in times.items():
        print(f"`two-sexes` with {name}: {own:.2f} s, {own / times['nothing']:.2f}×")
    for size, years in ((200, 100), (2000, 100), (200, 1000)):
        taken = seconds(A_PEDIGREE, ROOT, size, years, "time")
        print(f"Inbreeding of {size:,} spawners a year for {years:,} years: {taken:.2f} s")
    print(f"A million spawners' pedigree: {seconds(A_PEDIGREE, ROOT, 1000, 1000, 'memory'):.2f} GB")
