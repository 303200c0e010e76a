"""Reaches, barriers, hatcheries and fisheries, in the reference and in simulation."""

import numpy as np
import pytest
from helpers import ONE_AGE, census, rows, run, said, steelhead
from pytest import approx
from scipy.optimize import brentq

import ibm_migration as ibm
from ibm_migration.engines.habitat_map import FIRST_RIVER, SEA
from ibm_migration.reference.salmonid import prediction, project, two_sex_ess


def test_migration_fades_above_a_waterfall():
    scenario = ibm.load("waterfall", {"years": 20, "scale": 8})
    for series, error in ((project(scenario), 0.001), (census(scenario), 0.01)):
        assert series["phi"][[2, 4, 10, 20], 2] == approx([0.339, 0.251, 0.128, 0.061], abs=error)
        assert not series["migrant_females"][1:, 2].any()


@pytest.mark.long
@pytest.mark.parametrize(
    ("left", "ess"),
    [
        pytest.param(0.5, 0.606, marks=pytest.mark.verify),
        (0.1, 0.530),
        pytest.param(0.05, 0.381, marks=pytest.mark.verify),
        (0.03, 0),
    ],
)
def test_a_cline(left, ess):
    rivers = [
        {"name": "low", "passage_down": 0.8, "size": 0.01},
        {"name": "high", "downstream": "low", "passage_down": left / 0.8},
    ]
    scenario = ibm.load("two-sexes", steelhead(0, 1, 0) | {"rivers": rivers, "scale": 3})
    assert two_sex_ess(scenario, site=1).phi[0] == approx(ess, abs=0.001)
    phi = census(scenario, {"years": 1200})["phi_female"][600:, 1].mean()
    assert phi == approx(ess, abs=0.04)


def test_a_reach_that_opens_is_recolonised_by_its_residents_genes_alone():
    series = census("dam-removal", {"straying.rate": 0, "scale": 0.5})
    above = series["migrant_females"][:, 2:].sum(axis=1)
    assert above[10:20].min() > 200 and not above[20:80].any() and above[-20:].mean() > 250
    assert series["phi"][79, 2] < 0.06


def ford(phos, pnob):
    """A hatchery whose weir lets that pHOS through, and its projection."""
    settings = {"hatcheries.0.broodstock": 600, "hatcheries.0.pnob": pnob, "years": 500}
    settings |= {"hatcheries.0.survival": 0.15, "scale": 1.5, "markers.loci": 0}

    def with_weir(weir):
        return ibm.load("hatchery", settings | {"hatcheries.0.weir": weir})

    weir = brentq(lambda weir: project(with_weir(weir))["phos"][-1, 0] - phos, 0, 1, xtol=1e-4)
    return with_weir(weir), project(with_weir(weir))


@pytest.mark.parametrize(
    ("phos", "pnob", "fords", "limit"),
    [
        (0.3, 0.5, 92.92, 92.90),
        pytest.param(0.5, 0.5, 90.45, 90.45, marks=pytest.mark.verify),
        pytest.param(0.05, 0, 89.76, 93.98, marks=pytest.mark.verify),
    ],
)
@pytest.mark.long
def test_a_hatchery_beside_fords_equations(phos, pnob, fords, limit):
    assert prediction.ford_equilibrium(phos, pnob, (100, 80), (10, 10), 10, 0.5)[0] == approx(
        fords, abs=0.01
    )
    scenario, path = ford(phos, pnob)
    assert path["trait_mean"][-1, 0] == approx(limit, abs=0.05)
    series = census(scenario, {"years": 700})
    assert series["trait_mean"][300:].mean() == approx(limit, abs=0.6)
    assert series["phos"][300:].mean() == approx(phos, abs=0.02)
    assert series["pnob"][300:].mean() == approx(pnob, abs=0.01)


def test_a_hatchery_run_names_its_limit_and_a_short_broodstock():
    result = run("hatchery", {"years": 30, "scale": 0.05})
    assert said(result.notes)["too_short_for_equilibrium"]["years"] == 30
    assert "short_of_broodstock" in said(result.notes)
    assert {"phos", "pnob", "pni", "fitness", "effective_size"} <= set(rows(result).index)
    first = result.timeseries.query("year == 1").iloc[0]
    assert first.pnob == 1 and first.broodstock <= first.spawners


def test_fisheries_select_by_origin():
    changes = {"harvest": [{"rate": 1, "target": "hatchery"}], "years": 12, "scale": 0.5}
    series = census("hatchery", changes)
    assert not series["phos"][1:].any() and series["catch"][3:].min() > 500
    assert series["pnob"][1:].min() == 1


def test_fisheries_take_their_own_rates_in_their_own_rivers():
    fisheries = [
        {"rate": 0.2, "rivers": ["a"]},
        {"rate": 0.6, "rivers": ["b"]},
        {"rate": 0.5, "rivers": ["b"]},
    ]
    series = census(
        ONE_AGE, {"rivers": [{"name": n} for n in "abc"], "harvest": fisheries, "years": 40}
    )
    caught, left = (series[name][1:].sum(axis=0) for name in ("catch", "spawners"))
    assert caught / (caught + left) == approx([0.2, 0.8, 0], abs=0.015)


def test_a_harvest_rule_follows_the_run():
    changes = {"harvest": [{"rate": 0.6, "ramp": [2000, 12000]}], "scale": 20, "years": 60}
    for series in (census(ONE_AGE, changes), project(ibm.load(ONE_AGE, changes))):
        catch, size = (
            x[20:].mean() for x in (series["catch"], series["catch"] + series["spawners"])
        )
        assert catch / size == approx(0.6 * (size - 2000) / 10_000, abs=0.005)
        assert 0.2 < catch / size < 0.5


def test_a_selective_fishery_lowers_the_age_at_maturity_and_it_recovers_slowly():
    scenario = ibm.load("selective-fishery")
    for series in (project(scenario), census(scenario)):
        before, after, later = (series["age_female"][y : y + 8].mean() for y in (10, 125, 225))
        assert after < before - 0.5
        assert after < later < before - 0.15


def test_an_agents_cell_is_in_its_reach():
    model = ibm.AgentEngine(ibm.load("dam-removal", {"scale": 0.03, "seed": 1, "years": 3}))
    model.run_model()
    habitats = [(model.landscape.habitat[fish.cell.coordinate], fish.site) for fish in model.agents]
    assert {habitat - site for habitat, site in habitats if habitat != SEA} == {FIRST_RIVER}
    assert {site for habitat, site in habitats if habitat != SEA} == set(range(5))
    assert model.grid.barrier.data.sum() == 1


def test_hundreds_of_reaches_come_from_a_table(tmp_path):
    lines = [f"r{i},{f'r{(i - 1) // 2}' if i else ''},0.99,{0.03 + i / 1e4}" for i in range(300)]
    table = tmp_path / "reaches.csv"
    table.write_text("\n".join(["name,downstream,passage_up,fry.survival", *lines]))
    scenario = ibm.load("two-sexes", {"reaches": str(table), "scale": 0.02, "years": 10})
    assert scenario.below[299] == 149 and scenario.river_scenarios[200].fry.survival == approx(0.05)
    s = census(scenario)
    change = s["births"] + s["strays_in"] - s["deaths"] - s["strays_out"]
    assert (np.diff(s["fish"], axis=0) == change[1:]).all() and s["strays_in"].any()
    table.write_text("name,size,Remarks\nAlder,1,deep\nTotal,1,")
    with pytest.raises(ibm.InputError, match="row 3, column 1: 'Total' is not a reach"):
        ibm.load("two-sexes", {"reaches": str(table)})


@pytest.mark.parametrize(
    ("below", "message"),
    [
        (["a", None, None], "rivers.0.downstream: the reach 'a' drains into itself"),
        ([None, "c", "b"], "these reaches form a loop: b → c → b"),
        ([None, "a", "bb"], "'c' drains into the unknown reach 'bb'"),
    ],
)
def test_bad_drainage_is_named(below, message):
    rivers = [{"name": name, "downstream": to} for name, to in zip("abc", below, strict=True)]
    with pytest.raises(ibm.InputError, match=message):
        ibm.load("two-sexes", {"rivers": rivers})
