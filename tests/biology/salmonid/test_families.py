"""Pedigrees, several fathers and the genetic load."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ONE_AGE, census, run, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.engines.arrays import Arrays
from ibm_migration.engines.salmonid import pedigree
from ibm_migration.reference.salmonid import effective_size
from ibm_migration.study.replicate import Method, simulate

LOAD = {"lethal_equivalents": 3, "selection": 0.1, "dominance": 0.1, "loci": 512}
# Overlapping generations, mature parr, kelts, a hatchery and strays.
RICH = ibm.load(
    "teno",
    {
        "years": 24,
        "scale": 0.1,
        "first_year": 2000,
        "seed": 1,
        "rivers": [{"name": "A"}, {"name": "B"}],
        "straying.rate": 0.1,
        "hatcheries": [{"river": "A", "broodstock": 6, "survival": 0.02}],
        "samples": {"years": [2012, 2024], "size": 20},
        "pedigree": {},
    },
)


def small_stock(spawners, **changes):
    """A spawner leaves 3 in an empty river, and generations last two years and do not overlap."""
    fry = {"survival": 0.2, "competition": {"shape": "beverton_holt", "b": 2 / (15 * spawners)}}
    return ibm.load(ONE_AGE, {"fry": fry, "migrant.fecundity": [30], "seed": 1} | changes)


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pedigree")
    return run(RICH, out=folder), folder


def test_recording_changes_no_fish():
    without, recorded = census(RICH, {"pedigree": None}), census(RICH)
    assert all(np.array_equal(one, recorded[name], equal_nan=True) for name, one in without.items())


@pytest.mark.long
def test_both_engines_give_the_same_pedigree_and_load():
    changes = {
        "years": 14,
        "scale": 0.03,
        "load": LOAD | {"loci": 70, "selection": 0.3},
        "mating.nests": 3,
    }
    scenario = ibm.load(RICH, changes | {"load.lethal_equivalents": 1, "samples": {}})
    arrays, agents = (simulate(scenario, 0, Method(engine)) for engine in ("arrays", "agents"))
    tables = [pd.DataFrame(one.reports["pedigree"]) for one in (arrays, agents)]
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["mother"].count() > 20
    assert arrays.series["load_survival"] == approx(agents.series["load_survival"], nan_ok=True)


def test_the_pedigree_is_consistent_with_itself_and_with_the_census(rich):
    result, folder = rich
    fish, series = pd.read_csv(folder / "pedigree.csv").set_index("id"), result.timeseries
    young = fish.dropna(subset="mother")
    for parent, sex in (("mother", "female"), ("father", "male")):
        parents = fish.loc[young[parent]]
        assert set(parents["sex"]) == {sex} and (parents.index < young.index).all()
        assert (parents["first_spawning_year"].fillna(0).to_numpy() <= young["birth_year"]).all()
    assert set(fish.loc[young["father"], "first_spawned_as"]) == {"adult", "parr", "broodstock"}
    reared = young[young["origin"] == "hatchery"]
    assert len(reared) and set(fish.loc[reared["mother"], "spawning_site"]) == {"A"}
    later = fish[(fish["first_spawned_as"] == "adult") & (fish["sex"] == "female")]
    counted = series.eval("migrant_females - repeat_females").groupby(series["year"]).sum()
    assert (
        later.groupby("first_spawning_year")
        .size()
        .loc[2001:]
        .equals(counted.loc[2001:].set_axis(np.arange(2001.0, 2025)))
    )
    spawned = young[young["spawnings"] > 0]
    children = pd.concat([spawned["mother"], spawned["father"]]).value_counts()
    final = fish["offspring"].dropna()
    assert final.sum() > 0 and (children.reindex(final.index, fill_value=0) == final).all()
    assert fish.query("first_spawning_year > 2015")["offspring"].isna().all()
    assert set(fish.query("origin == 'wild'")["smolt_age"].dropna()) == {3, 4, 5}
    samples = pd.read_csv(folder / "individuals.csv").merge(
        fish, "left", left_on="id", right_index=True, suffixes=("", "_recorded")
    )
    assert (samples["year"] - samples["age"] == samples["birth_year"]).all()


def test_a_final_count_of_offspring_never_changes():
    short, longer = (
        pd.DataFrame(simulate(ibm.load(RICH, {"years": years}), 0, Method()).reports["pedigree"])
        for years in (24, 40)
    )
    final = short.set_index("id")["offspring"].dropna()
    assert len(final) > 100 and final.equals(longer.set_index("id")["offspring"][final.index])


def test_msprime_drops_genomes_through_the_pedigree_with_our_inbreeding(tmp_path):
    msprime = pytest.importorskip("msprime")
    result = run(small_stock(30, years=16, pedigree={}), out=tmp_path, report=False)
    tables = msprime.parse_pedigree(
        io.StringIO((tmp_path / "pedigree.txt").read_text()), sequence_length=1
    )
    fish = result.tables["pedigree"]
    samples = np.flatnonzero(tables.nodes.flags)
    pairs, identical = samples.reshape(-1, 2), []
    for genomes in msprime.sim_ancestry(
        initial_state=tables, model="fixed_pedigree", num_replicates=300, random_seed=1
    ):
        tree = genomes.first()
        identical += [tree.mrca(*pair) != -1 for pair in pairs]
    ours = fish["inbreeding"].to_numpy()[tables.nodes.individual[pairs[:, 0]]]
    assert ours.mean() > 0.05 and np.mean(identical) == approx(ours.mean(), abs=0.015)


def test_inbreeding_is_that_of_the_textbook_by_both_methods(monkeypatch):
    # Four generations of matings between full siblings, and then a father with his daughter.
    mothers = np.array([-1, -1, 0, 0, 2, 2, 4, 4, 6, 6, -1, 10, 11])
    fathers = np.array([-1, -1, 1, 1, 3, 3, 5, 5, 7, 7, -1, 1, 1])
    years = np.array([0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4, 5, 6])
    expected = [0, 0, 0, 0, 0.25, 0.25, 0.375, 0.375, 0.5, 0.5, 0, 0, 0.25]
    scenario = ibm.load(RICH, {"years": 40, "scale": 0.05})
    by_table = simulate(scenario, 0, Method()).reports["pedigree"]["inbreeding"]
    assert pedigree.inbreeding_coefficients(mothers, fathers, years).tolist() == expected
    monkeypatch.setattr(pedigree, "_MOST_PARENTS_AT_ONCE", 0)
    assert pedigree.inbreeding_coefficients(mothers, fathers, years).tolist() == expected
    by_ancestors = simulate(scenario, 0, Method()).reports["pedigree"]["inbreeding"]
    assert by_table.max() > 0.05 and by_ancestors == approx(by_table, abs=1e-12)
    monkeypatch.setattr(pedigree, "MOST_ANCESTORS", 1000)
    assert "pedigree_too_large_for_inbreeding" in said(run(scenario).notes)


@pytest.mark.parametrize("nests", [1, 4])
def test_nests_raise_the_effective_size_as_the_closed_form_says(nests):
    changes = {
        "mating.nests": nests,
        "migrant.fecundity": [3000],
        "fry.survival": 0.002,
        "fry.competition.b": 2 / 150_000,
    }
    found = run(small_stock(100, years=60, pedigree={}, **changes), replicates=6)
    rows = found.measurements.set_index("quantity")
    expected = effective_size(50, 50, nests=nests)
    assert expected == approx(4 / ((1 + 1 / nests) / 50 + 1 / 50))
    assert rows["predicted"]["effective_breeders"] == approx(expected, rel=0.01)
    assert rows["observed"]["effective_breeders"] == approx(expected, rel=0.08)
    assert rows["observed"]["inbreeding"] == approx(rows["predicted"]["inbreeding"], rel=0.15)
    assert rows["observed"]["offspring_per_female"] == approx(2, rel=0.05)


def test_a_females_nests_share_her_eggs_evenly():
    model = Arrays(small_stock(100, pedigree={}, mating={"nests": 3, "family_cv": 1}))
    model.step()
    nests = pd.DataFrame({name: model.clutches[name] for name in ("mother", "father", "eggs")})
    by_mother = nests.groupby("mother")
    assert set(by_mother.size()) == {3} and by_mother["father"].nunique().mean() > 2.7
    assert (by_mother["eggs"].max() - by_mother["eggs"].min()).max() == 1


@pytest.mark.long
def test_relative_success_finds_what_was_put_in():
    hatchery = {"river": "A", "broodstock": 60, "pnob": 1, "survival": 0.15, "success": 0.5}
    rivers = {"rivers": [{"name": "A"}, {"name": "B"}], "straying.rate": 0.2}
    scenario = small_stock(500, years=50, burn_in=0.2, pedigree={}, hatcheries=[hatchery], **rivers)
    found = run(scenario, replicates=3).measurements.set_index("quantity")["observed"]
    assert found["relative_success_hatchery"] == approx(0.5, abs=0.06)
    assert found["relative_success_strays"] == approx(1, abs=0.08)


@pytest.mark.long
def test_at_the_ess_both_paths_have_the_same_success_from_the_choice():
    found = {}
    for name, changes in {"ess": {"years": 160}, "away": {"years": 12, "parr.phi": 0.15}}.items():
        result = run("two-sexes", changes | {"pedigree": {}, "scale": 0.3}, replicates=2)
        found[name] = result.measurements.set_index("quantity")["observed"]
    assert found["ess"]["relative_success_from_choice"] == approx(1, abs=0.05)
    assert found["ess"]["relative_success_migrants"] > 5
    assert found["ess"]["phi_migrant_mothers"] > found["ess"]["phi_resident_mothers"] + 0.1
    assert found["away"]["relative_success_from_choice"] > 1.1


def test_the_founders_load_has_the_known_values():
    load = small_stock(50, load=LOAD).load
    assert [load.frequency, load.founders_survival, load.mutation_rate] == approx(
        [0.0791, 0.344, 0.00129], rel=0.003
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "load", [LOAD, {"lethal_equivalents": 1.5, "selection": 1, "dominance": 0, "loci": 100}]
)
def test_a_large_stock_keeps_the_survival_that_was_typed(load):
    series = census(small_stock(4000, years=16, load=load))
    assert series["load_survival"][1:].mean() == approx(1, abs=0.012)
    assert series["spawners"][1:].mean() == approx(4000, rel=0.025)


def test_offspring_of_full_siblings_survive_as_the_lethal_equivalents_say():
    model = Arrays(small_stock(4000, years=5, load=LOAD, pedigree={}))
    for _ in range(3):
        model.step()
    fish = model.fish_table()
    siblings = fish[fish["age"] == 2]
    siblings = siblings[np.argsort(siblings["mother"], kind="stable")]
    pairs = np.flatnonzero(siblings["mother"][1:] == siblings["mother"][:-1])[: len(model.clutches)]
    model.clutches = model.clutches[: len(pairs)]
    model.clutches["genomes"] = np.hstack(
        [siblings["genome"][pairs], siblings["genome"][pairs + 1]]
    )
    model.step()
    assert model.datacollector.series()["load_survival"][4, 0] == approx(
        np.exp(-3 * 0.25), rel=0.06
    )


def replicates_of(scenario, count):
    """Return the spawners and their inbreeding by replicate and generation, for one brood line."""
    runs = [simulate(scenario, number, Method()).series for number in range(count)]
    return (np.array([one[name][1::2, 0] for one in runs]) for name in ("spawners", "inbreeding"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("spawners", "load", "count", "mean", "error", "f", "lost"),
    [
        (50, None, 60, 49.5, 0.3, 0.129, (0, 0.02)),
        (50, LOAD, 200, 13.7, 0.3, 0.151, (0.88, 1)),
        (200, LOAD, 30, 161, 3, 0.033, (0, 0)),
    ],
)
def test_small_stocks_have_the_known_values(spawners, load, count, mean, error, f, lost):
    """The values are from separate individual-based models, which docs/families.md describes."""
    sizes, inbred = replicates_of(small_stock(spawners, years=81, pedigree={}, load=load), count)
    own = sizes[:, 16:21].mean(axis=1)
    assert own.mean() == approx(mean, abs=3.5 * np.hypot(error, own.std() / count**0.5))
    assert np.nanmean(inbred[:, 10]) == approx(f, rel=0.1)
    assert lost[0] <= (sizes[:, 40] == 0).mean() <= lost[1]


@pytest.mark.long
def test_one_immigrant_in_each_generation_rescues_a_small_stock():
    """The immigrants come from a stock of 500, and so are almost unrelated."""
    source = {"name": "Source", "size": 10, "set": {"straying.rate": 1 / 500}}
    rivers = [{"name": "Small"}, source]
    sizes, inbred = replicates_of(
        small_stock(50, years=81, pedigree={}, load=LOAD, rivers=rivers), 50
    )
    own = sizes[:, 16:21].mean(axis=1)
    assert own.mean() == approx(28.6, abs=3.5 * np.hypot(0.6, own.std() / 50**0.5))
    assert np.nanmean(inbred[:, 10]) == approx(0.099, rel=0.2)
    assert (sizes[:, 40] == 0).mean() <= 0.14


@pytest.mark.long
def test_the_cost_of_being_small_is_no_failed_check(tmp_path):
    result = run(small_stock(50, years=40, load=LOAD), replicates=4, out=tmp_path)
    assert "cost_of_being_small" in said(result.findings) and result.comparisons.empty
    assert result.measurements.set_index("quantity")["observed"]["cost_of_being_small"] > 0.3
    assert "inbreeding_left_out" not in said(result.notes)
    assert (tmp_path / "figures/fig-inbreeding.png").exists()


def test_a_small_stock_without_a_load_gets_a_note():
    options = {"options": [{"name": "Nests", "set": {"mating.nests": 2}}], "years": 8}
    found = ibm.compare(small_stock(50, **options), replicates=2, jobs=1, progress=False)
    assert "inbreeding_left_out" in said(found.findings + found.notes)
    assert "inbreeding_left_out" in said(run(small_stock(50, years=6)).notes)
    assert "inbreeding_left_out" not in said(run(small_stock(500, years=6)).notes)


def test_an_option_shares_the_baselines_pedigree_and_load_until_it_begins():
    options = [
        {"name": "Nothing", "set": {"mating.nests": 1}},
        {"name": "Nests", "set": {"mating.nests": 5}},
    ]
    scenario = small_stock(60, years=20, today=8, load=LOAD, pedigree={}, options=options)
    found = ibm.compare(scenario, replicates=3, jobs=1, progress=False)
    by_option = found.options.set_index(["option", "replicate"])[["inbreeding", "load_survival"]]
    assert by_option.loc["Nothing"].equals(by_option.loc["baseline"]) and not found.errors
    assert (by_option.loc["Nests"] != by_option.loc["baseline"]).all(axis=None)


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("steelhead", {"pedigree": {}}, 'pedigree: unknown key in this model.*"salmonid"'),
        ("straying", {"load": LOAD}, 'load: unknown key in this model.*"salmonid"'),
        ("two-sexes", {"load": LOAD | {"loci": 64}}, "more than 64 loci can carry"),
        ("two-sexes", {"load": LOAD | {"dominance": 0.5}}, "load.dominance: must be below 0.5"),
        ("two-sexes", {"load": LOAD, "fry.survival": 0.4}, "fry.survival: 0.4 is too high"),
        ("two-sexes", {"pedigree": {}, "scale": 100}, "pedigree: about .* beyond the limit"),
    ],
)
def test_bad_input_is_named_before_the_run(source, changes, message):
    with pytest.raises(ibm.InputError, match=message):
        run(source, changes)


def test_a_pedigree_that_begins_after_the_run_gets_a_note():
    notes = run(small_stock(50, years=4, pedigree={"from_year": 9})).notes
    assert said(notes)["pedigree_begins_too_late"]["last"] == 4


def test_a_pedigree_that_outgrows_its_limit_stops_the_run_and_keeps_its_years(monkeypatch):
    monkeypatch.setattr(pedigree, "MOST_RECORDED", 1000)
    result = run(small_stock(200, years=20, pedigree={}))
    assert "passed its limit of 1,000 records" in result.histories[0].stop_reason
    assert 700 < len(result.tables["pedigree"]) <= 1000 and not result.failures
