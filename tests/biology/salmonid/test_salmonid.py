"""The whole fish against the known values, in the reference and in simulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import ONE_AGE, census, rows, run, said, steelhead
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ibm_migration as ibm
from ibm_migration.reference.salmonid import prediction, project, two_sex_ess


@pytest.mark.parametrize(
    ("settings", "ess"),
    [
        ((1, 1, 0), (0.3253, 0.3253)),
        ((1, 4, 0), (0.4144, 0.4144)),
        ((1, 10, 0), (0.6139, 0.6139)),
        ((1, 20, 0), (0.7312, 0.7312)),
        ((1, 1, 0.9), (0.4401, 0.4401)),
        ((0, 4, 0), (0.6139, 0)),
        ((0, 4, 0.9), (0.6139, 0.5107)),
    ],
)
def test_two_sex_steelhead(settings, ess):
    changes = steelhead(*settings)
    assert two_sex_ess(ibm.load("two-sexes", changes)).phi == approx(ess, abs=1e-4)
    series = census("two-sexes", changes | {"years": 900})
    found = [series[f"phi_{sex}"][400:].mean() for sex in ("female", "male")]
    assert found == approx(ess, abs=0.02)


def test_de_leenheers_steelhead_is_a_limiting_case():
    found = rows(run("two-sexes", steelhead(1, 10, 0) | {"scale": 2}, replicates=4))
    assert found.observed["phi"] == approx(0.6139, abs=0.008)
    females = found.observed[["migrant_females", "resident_females"]]
    assert females.tolist() == approx([620, 3900], rel=0.025)
    assert found.reference["phi"] == "two-sex ESS" and found.verdict["phi"] == "agrees"


def test_diekmanns_two_cycle_is_a_limiting_case():
    scenario = ibm.load("strikes-back-sexual", {"introductions": [], "years": 40})
    for series, error in ((project(scenario), 1e-3), (census(scenario), 0.03)):
        survival = series["fry"][21:, 0] / series["eggs"][20:-1, 0] / 0.01
        found = sorted([survival[::2].mean(), survival[1::2].mean()])
        assert found == approx([0.025462, 0.392745], rel=error)


@pytest.mark.long
@pytest.mark.parametrize(
    ("one_copy", "year", "peak", "end", "shifts"),
    [
        ([0, 0, 1], 20, (0.13, 0.21), (0, 0.002), True),
        ([0, 0, 1], 21, (0, 0.04), (0, 0.002), False),
        pytest.param([0, 1, 0], 20, (0, 0.04), (0, 0.02), False, marks=pytest.mark.verify),
        pytest.param([0, 0.5, 0.5], 20, (0.05, 0.5), (0.04, 0.1), None, marks=pytest.mark.verify),
        pytest.param([0, 0.5, 0.5], 21, (0.05, 0.5), (0.04, 0.1), None, marks=pytest.mark.verify),
    ],
)
def test_the_strike_back_depends_on_dominance(one_copy, year, peak, end, shifts):
    changes = {"genes.0.one_copy": {"migrant.maturity": one_copy}, "introductions.0.year": year}
    scenario = ibm.load("strikes-back-sexual", changes | {"years": 400})
    for series in (project(scenario), census(scenario)):
        fry = series["fry"][:, 0]
        alleles = np.nan_to_num(series["frequency_late"][:, 0]) * fry
        frequency = np.convolve(alleles, np.ones(4), "valid") / np.convolve(
            fry, np.ones(4), "valid"
        )
        assert peak[0] <= np.nanmax(series["frequency_late"]) <= peak[1]
        assert end[0] <= frequency[-60:].mean() <= end[1]
        assert shifts is None or shifts == ((fry[10] > fry[11]) != (fry[398] > fry[399]))


def test_an_early_invasion_still_gets_its_outcome():
    result = run("strikes-back-sexual", {"introductions.0.year": 2, "years": 200})
    assert result.summary["outcomes"] == {"phase_shift": 1}


@pytest.mark.parametrize(("family_cv", "size"), [(0, 133.3), (1.2, 68.0)])
def test_drift(family_cv, size):
    assert prediction.effective_size(100, 100, family_cv) == approx(size, abs=0.05)
    changes = {
        "rivers": [{"name": f"r{i}"} for i in range(60)],
        "harvest": [{"escapement": 200}],
        "mating.family_cv": family_cv,
        "markers.loci": 64,
        "years": 110,
    }
    left = census(ONE_AGE, changes)["heterozygosity"].mean(axis=1)
    assert 50 / (2 * np.log(left[9:11].mean() / left[109:].mean())) == approx(size, rel=0.1)


def test_fst_among_like_rivers():
    changes = {
        "rivers": [{"name": f"r{i}"} for i in range(20)],
        "straying.rate": 0.03,
        "markers.loci": 64,
        "years": 200,
        "scale": 0.4,
    }
    found = rows(run(ONE_AGE, changes, replicates=6))
    assert found.observed["fst"] == approx(found.predicted["fst"], rel=0.06)
    assert found.observed["fst"] == approx(1 / (1 + 4 * 107 * 0.03), rel=0.2)  # Wright's, roughly


def test_the_lag_behind_a_moving_optimum():
    trend = {"kind": "trend", "parameter": "fry.optimum", "until_year": 400, "shift": 8}
    changes = {"traits.x.heritability": 0.4, "fry.width": 3, "environment": [trend], "years": 400}
    series = census(ONE_AGE, changes | {"scale": 10})
    lag = (np.arange(401) * 0.02 - series["trait_mean"][:, 0])[200:].mean()
    assert lag == approx(prediction.lag(0.04, 3, 1, 0.4), abs=0.04)
    assert lag == approx(1, abs=0.05)


def test_many_loci_in_a_large_stock_match_the_infinitesimal_model():
    changes = {"years": 20, "scale": 30}
    paths = [
        census("two-sexes", changes | loci)["phi"][:, 0]
        for loci in ({}, {"traits.migration.loci": 64})
    ]
    assert paths[0][-1] < 0.4
    assert paths[1] == approx(paths[0], abs=0.008)


def test_founders_have_the_stated_shares_at_any_heritability():
    lives = {"survival": [1, 1, 1], "maturity": [0.2, 0.5, 0.3], "fecundity": [20, 20, 20]}
    for heritability in (0, 0.9):
        changes = {"migrant": lives, "traits.maturity.heritability": heritability, "scale": 100}
        model = ibm.ArrayEngine(ibm.load(ONE_AGE, changes | {"seed": 1}))
        fry = model.fish_table()[model.fish_table()["age"] == 1]
        assert np.bincount(fry["due"])[1:] / len(fry) == approx(lives["maturity"], abs=0.012)


@given(st.integers(0, 10**6), st.sampled_from([0.2, 0.5]))
@settings(max_examples=8)
def test_mendelian_transmission(seed, frequency):
    gene = {"name": "g", "frequency": frequency}
    changes = {"genes": [gene], "markers.loci": 64, "seed": seed, "fry.competition": {}}
    changes |= {"start.fish": [40], "migrant.fecundity": [2], "years": 3}
    model = ibm.ArrayEngine(ibm.load(ONE_AGE, changes))
    model.step()
    clutch = model.clutches[:1].copy()
    clutch["eggs"] = 8000
    model.clutches = clutch.copy()
    model.step()
    young = model.fish_table()[model.fish_table()["age"] == 1]
    assert young["sex"].mean() == approx(0.5, abs=0.04)
    for parent, name in enumerate(("mother_genes", "father_genes")):
        strands = clutch["genomes"][0, 2 * parent : 2 * parent + 2, 0]
        carried = np.unpackbits(strands.copy().view("u1")).reshape(2, 64).mean(axis=0)
        passed = np.unpackbits(young["genome"][:, parent, 0].copy().view("u1")).reshape(-1, 64)
        assert passed.mean(axis=0) == approx(carried, abs=0.045)
        assert (passed[:, carried != 0.5] == carried[carried != 0.5]).all()
        linkage = np.corrcoef(passed[:, carried == 0.5].T)
        assert np.abs(linkage - np.eye(len(linkage))).max() < 0.09
        copies = int(clutch[name][0]).bit_count()
        assert (young["genes"] >> 4 * parent & 1).mean() == approx(copies / 2, abs=0.04)


def test_a_river_left_with_one_sex_is_a_result():
    result = run(ONE_AGE, {"migrant.survival": {"female": [1], "male": [0]}, "years": 10})
    assert result.timeseries["fish"].iloc[-1] == 0
    assert result.findings[0].code == "start_is_arbitrary"
    assert said(result.findings[1:2])["stock_died_out"] == {"died": 1, "replicates": 1}


def test_every_replicate_of_several_rivers_is_analysed_in_workers():
    result = run("waterfall", years=10, replicates=5, jobs=2)
    assert not result.failures and set(result.comparisons["samples"]) == {5}


def test_the_limit_counts_fry():
    result = run(ONE_AGE, {"fry.competition": {}, "max_fish": 20_000, "years": 30})
    assert "limit of 20,000 fish" in " ".join(result.notes)
    assert result.timeseries["fry"].max() <= 20_000


def test_samples_for_geneticists(tmp_path):
    changes = {"years": 6, "scale": 0.2, "samples": {"years": [3, 6], "size": 25}}
    sampled = run("sockeye", changes, out=tmp_path / "out", report=False)
    plain = run("sockeye", changes | {"samples": {}})
    pd.testing.assert_frame_equal(sampled.timeseries, plain.timeseries)
    fish = pd.read_csv(tmp_path / "out/individuals.csv")
    assert fish.groupby(["year", "site"]).size().tolist() == [25] * 8
    assert {"sex", "age", "path"} <= set(fish.columns)
    genepop = (tmp_path / "out/markers.gen").read_text().splitlines()
    assert [line.lower() for line in genepop].count("pop") == 8
    vcf = [line.split("\t") for line in (tmp_path / "out/markers.vcf").read_text().splitlines()]
    loci = [line for line in vcf if not line[0].startswith("#")]
    assert len(loci) == 64 and {len(line) for line in loci} == {9 + 200}
    first = next(line for line in genepop if "," in line and line.split(",")[1].strip()[0] == "0")
    from_genepop = [pair.count("2") for pair in first.split(",")[1].split()]
    assert from_genepop == [line[9].count("1") for line in loci]


def gene(name, key, value):
    return {"name": name, "frequency": 0.5, "one_copy": {key: value}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"migrant.maturity": [0.9]}, "migrant.maturity: its shares sum to 0.9"),
        ({"migrant.fecundity": [1, 2]}, "migrant.fecundity: has 2 entries"),
        ({"parr.phi": {"female": 0.5}}, "parr.phi.male: is required"),
        (
            {"genes": [gene("a", "parr.phi", 1), gene("b", "parr.phi", 0)]},
            "genes.1.one_copy.parr.phi: is also set by the gene 'a'",
        ),
        ({"genes": [gene("a", "fry.survival", 1)]}, "genes.0.one_copy.fry.survival: a gene cannot"),
        ({"introductions": [{"year": 1, "count": 5, "genes": {"x": 1}}]}, "genes.x: unknown gene"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(ibm.InputError, match=message):
        ibm.load("two-sexes", changes)
