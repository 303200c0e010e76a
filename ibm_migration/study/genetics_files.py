"""Sampled fish's markers, in the formats that geneticists' tools read."""

import re

import pandas as pd


def _markers(individuals: pd.DataFrame) -> pd.DataFrame:
    """Copies of the second allele, under a name for each fish that those tools accept."""
    names = [
        f"{re.sub('[^A-Za-z0-9]+', '-', row.site)}_r{row.replicate}_y{row.year}_{number}"
        for number, row in enumerate(
            individuals[["replicate", "year", "site"]].itertuples(), start=1
        )
    ]
    return individuals.filter(regex=r"^marker_\d+$").set_axis(names)


def genetics_files(individuals: pd.DataFrame) -> dict[str, str]:
    """By file name. The number that ends a fish's name is its row in the table."""
    markers = _markers(individuals)
    if markers.empty:
        return {}
    genepop, last = ["Markers simulated by ibm-migration", *markers.columns], None
    groups = individuals[["replicate", "year", "site"]].itertuples(index=False)
    for group, name, copies in zip(groups, markers.index, markers.to_numpy(), strict=True):
        genepop += ["Pop"] * (group != last)
        genepop.append(f"{name} , " + " ".join(("0101", "0102", "0202")[n] for n in copies))
        last = group
    # The loci are unlinked, so each has a chromosome of its own.
    vcf = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={locus}>" for locus in markers.columns),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *markers.index]),
    ]
    for locus, copies in markers.items():
        genotypes = "\t".join(("0/0", "0/1", "1/1")[n] for n in copies)
        vcf.append(f"{locus}\t1\t{locus}\tA\tC\t.\tPASS\t.\tGT\t{genotypes}")
    return {"markers.gen": "\n".join(genepop) + "\n", "markers.vcf": "\n".join(vcf) + "\n"}
