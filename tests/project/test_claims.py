"""The manual's general claims of biology, tried on scenarios other than their presets."""

import numpy as np
import pytest
from helpers import run

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project, two_sex_ess

pytestmark = pytest.mark.verify

WEAK_SELECTION = {
    "traits.maturity.heritability": 0.15,
    "traits.growth.heritability": 0.1,
    "harvest.0.rate": 0.4,
}
SMALL_FISH = {
    "migrant.growth.asymptote": 800,
    "migrant.by_length.maturity.female.midpoint": [1020, 730, 580, 545],
    "migrant.by_length.maturity.male.midpoint": [655, 470, 510, 510],
    "fry.survival": 0.04,
}


@pytest.mark.parametrize(
    ("changes", "mesh", "direction"),
    [(WEAK_SELECTION, 203, -1), (WEAK_SELECTION, 152, 1), (SMALL_FISH, 152, -1)],
)
def test_the_effect_of_a_mesh_depends_on_the_size_of_the_fish(changes, mesh, direction):
    settings = {"years": 50, "harvest.0.by_length.mesh": mesh}
    path = project(ibm.load("gillnet", settings | changes))
    for column in ("length_female", "age_female"):
        assert np.sign(path[column][-5:].mean() - path[column][0, 0]) == direction


@pytest.mark.parametrize(("fecundity", "competition"), [(8000, 0.02), (5000, 0.05)])
def test_females_keep_the_clonal_ess_only_if_the_sexes_can_evolve_apart(fecundity, competition):
    shared = {"resident.fertility.b": competition}
    clonal = ibm.predict("steelhead", shared | {"migrant.fecundity.1": fecundity})["ess"]
    scenario = ibm.load("two-sexes", shared | {"migrant.fecundity.0": 2 * fecundity})
    assert two_sex_ess(scenario).phi[0] < clonal - 0.2
    apart = two_sex_ess(ibm.load(scenario, {"traits.migration.sex_correlation": 0}))
    assert apart.phi == pytest.approx((clonal, 0), abs=0.002)


@pytest.mark.parametrize(
    ("fecundity", "shifts"), [([2000, 1400], True), ([2200, 1100], True), ([1800, 900], False)]
)
def test_only_a_dominant_allele_shifts_the_cycle_and_is_lost(fecundity, shifts):
    for heterozygote in ([0, 0, 1], [0, 1, 0], [0, 0.5, 0.5]):
        changes = {"genes.0.one_copy": {"migrant.maturity": heterozygote}}
        path = project(
            ibm.load("strikes-back-sexual", changes | {"migrant.fecundity": [0, *fecundity]})
        )
        is_shifted = path["fry"][-1, 0] < path["fry"][-2, 0]
        is_lost = path["frequency_late"][-2:].max() < 1e-4
        assert is_shifted == is_lost == (shifts and heterozygote == [0, 0, 1])


@pytest.mark.parametrize(
    ("changes", "strays", "persists"),
    [({"load.lethal_equivalents": 1.5}, 0, True), ({"fry.width": 1.5}, 5, False)],
)
def test_genetic_rescue_depends_on_the_load_and_on_local_selection(changes, strays, persists):
    changes = changes | {"straying.rate": strays / 665, "pedigree": None}
    series = run("genetic-rescue", changes, replicates=16).timeseries
    above = series.query("site == 'Above' and year > 70")
    assert ((above["spawners"] - above["strays_in"]).mean() > 15) == persists
