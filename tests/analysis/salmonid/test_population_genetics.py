"""Nₑ and F_ST as geneticists know them, and files that their tools load."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import CASES, rows, run, said
from pytest import approx


@pytest.mark.verify
def test_effective_size_gets_no_verdict_where_year_classes_are_uneven():
    result = run(CASES / "decisions/ne-noise.toml", years=60, replicates=2)
    assert "effective_size" in set(result.measurements["quantity"])
    assert said(result.notes)["drift_forms_do_not_apply"] == {"is_only_drift": True}
    calm = run(CASES / "decisions/ne-noise.toml", {"environment": []}, years=60, replicates=2)
    assert "effective_size" in set(calm.comparisons["quantity"])


def theta_by_analysis_of_variance(copies_by_river):
    """From the mean squares of alleles within fish, fish within rivers, and rivers."""
    sizes = np.array(list(map(len, copies_by_river)))
    everyone, rivers = np.concatenate(copies_by_river) / 2, len(sizes)
    alleles = (everyone == 0.5).sum() / 2 / sizes.sum()
    fish = sum(2 * ((one / 2 - one.mean(axis=0) / 2) ** 2).sum() for one in copies_by_river)
    among = 2 * ((everyone - everyone.mean(axis=0)) ** 2).sum() - fish
    fish, among = fish / (sizes.sum() - rivers), among / (rivers - 1)
    size = (sizes.sum() - (sizes**2).sum() / sizes.sum()) / (rivers - 1)
    return (among - fish) / (among + (size - 1) * fish + size * alleles)


@pytest.mark.long
@pytest.mark.parametrize("loci", [40, 64])
def test_theta_is_that_of_the_frys_genotypes(loci):
    everyone = {"years": [60], "size": 10**6, "of": "fry"}
    changes = {"samples": everyone, "rivers.1.size": 0.5, "markers.loci": loci}
    result = run(CASES / "decisions/fst.toml", changes, years=60)
    by_river = result.tables["individuals"].groupby("site")
    copies = [one.filter(like="marker_").to_numpy() for _, one in by_river]
    last = result.timeseries.iloc[-1]
    assert last["theta"] == approx(theta_by_analysis_of_variance(copies))
    assert last["theta"] > 1.5 * last["fst"] > 0  # with two rivers, G_ST is about half
    assert "Nei's G_ST" in rows(result).meaning["fst"]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["Белая", "Чёрная"], ["Belaya", "Chernaya"]),
        (["Å_lv", "A lv"], ["A-lv-1", "A-lv-2"]),
        (["?", "0"], ["river-1", "0-2"]),
    ],
)
@pytest.mark.long
def test_exports_tell_rivers_apart(tmp_path, names, labels):
    changes = {"rivers": [{"name": name} for name in names]}
    run(CASES / "tables/river-names.toml", changes, out=tmp_path, report=False)
    lines = (tmp_path / "markers.vcf").read_text("ascii").splitlines()
    samples = next(line for line in lines if line.startswith("#CHROM")).split("\t")[9:]
    assert [name.split("_")[0] for name in samples] == [labels[0]] * 3 + [labels[1]] * 3
    assert all(name.count("_") == 1 for name in samples) and len(set(samples)) == 6
    assert all(f"{name} ," in (tmp_path / "markers.gen").read_text("ascii") for name in samples)


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="needs PLINK 1.9")
def test_plink_loads_the_vcf_with_a_family_for_each_river(tmp_path):
    run(CASES / "tables/river-names.toml", out=tmp_path, report=False)
    line = ["plink1.9", "--vcf", "markers.vcf", "--make-bed", "--memory", "100"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    families = [row.split()[0] for row in (tmp_path / "plink.fam").read_text().splitlines()]
    assert families == ["Belaya"] * 3 + ["Chernaya"] * 3
    assert len((tmp_path / "plink.bim").read_text().splitlines()) == 8
