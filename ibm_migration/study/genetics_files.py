"""The export of sampled fish's markers for Genepop and as VCF, and of a pedigree for msprime."""

import re

import pandas as pd
from anyascii import anyascii


def _labels(rivers: list[str]) -> dict[str, str]:
    """Return a unique label for each river, made of ASCII letters, digits and hyphens."""
    labels = [re.sub("[^A-Za-z0-9]+", "-", anyascii(name)).strip("-") for name in rivers]
    if len(set(map(str.casefold, labels))) < len(labels) or {"", "0"} & set(labels):
        labels = [f"{label or 'river'}-{number}" for number, label in enumerate(labels, start=1)]
    return dict(zip(rivers, labels, strict=True))


def _markers(individuals: pd.DataFrame) -> pd.DataFrame:
    """Return the number of copies of the second allele at each marker, with a named row per fish.

    Each name has exactly one underscore, at which PLINK splits it into the river and the fish.
    """
    labels = _labels(individuals["site"].unique().tolist())
    fish = individuals[["replicate", "year", "site"]].itertuples()
    names = [
        f"{labels[row.site]}_r{row.replicate}-y{row.year}-{number}"
        for number, row in enumerate(fish, start=1)
    ]
    return individuals.filter(regex=r"^marker_\d+$").set_axis(names)


def genetics_files(individuals: pd.DataFrame) -> dict[str, str]:
    """Return the text of the Genepop and VCF files by file name, or nothing without markers.

    The number that ends a fish's name is its row in `individuals`, counted from 1.
    """
    markers = _markers(individuals)
    if markers.empty:
        return {}
    genepop, last = ["Markers simulated by ibm-migration", *markers.columns], None
    groups = individuals[["replicate", "year", "site"]].itertuples(index=False)
    for group, name, copies in zip(groups, markers.index, markers.to_numpy(), strict=True):
        if group != last:
            genepop.append("Pop")
        genepop.append(f"{name} , " + " ".join(("0101", "0102", "0202")[n] for n in copies))
        last = group
    # The loci are unlinked. PLINK takes chromosome 0 to mean that they have no place on a map.
    vcf = [
        "##fileformat=VCFv4.2",
        "##contig=<ID=0>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *markers.index]),
    ]
    for position, (locus, copies) in enumerate(markers.items(), start=1):
        genotypes = "\t".join(("0/0", "0/1", "1/1")[n] for n in copies)
        vcf.append(f"0\t{position}\t{locus}\tA\tC\t.\tPASS\t.\tGT\t{genotypes}")
    return {"markers.gen": "\n".join(genepop) + "\n", "markers.vcf": "\n".join(vcf) + "\n"}


def msprime_pedigree(pedigree: pd.DataFrame, generation: int) -> str:
    """Return the first replicate's pedigree in the format that `msprime.parse_pedigree` reads.

    A fish's time is in generations before the latest birth. The samples are the fish of the last
    generation that have no offspring in the pedigree, since msprime cannot sample a parent.
    """
    fish = pedigree[pedigree["replicate"] == pedigree["replicate"].iloc[0]]
    time = (fish["birth_year"].max() - fish["birth_year"]) / generation
    is_a_parent = fish["id"].isin(fish["mother"].dropna()) | fish["id"].isin(
        fish["father"].dropna()
    )
    is_sample = ~is_a_parent & ((time < 1) | (fish["spawnings"] == 0))
    table = fish[["id", "mother", "father"]].assign(time=time, is_sample=is_sample.astype(int))
    rows = table.to_csv(sep=" ", na_rep=".", index=False, header=False, lineterminator="\n")
    return f"# id parent0 parent1 time is_sample\n{rows}"
