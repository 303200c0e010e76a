"""This module measures genetic diversity within and among rivers, at the wild fry's markers."""

import numpy as np

from ibm_migration.biology.salmonid.state import MARKERS, Stock, tables
from ibm_migration.machinery.bits import count_alleles, count_heterozygotes


def measure_genetic_diversity(stock: Stock, first: int) -> None:
    """Record expected heterozygosity, Nei's G_ST and Weir and Cockerham's θ in the census.

    They are calculated from the neutral markers of this year's wild fry, which begin at row
    `first`.
    """
    if not (loci := stock.scenario_.markers.loci):
        return
    tally, fish = tables(stock).tally, stock.fish_table()[first:]
    word, has_fry = tables(stock).traits["first_word"][MARKERS], tally["fry"] > 0
    fry = tally["fry"][has_fry]
    frequencies = count_alleles(fish, word, loci, len(tally))[has_fry] / (2 * fry[:, None])
    within = (2 * frequencies * (1 - frequencies)).mean(axis=1)
    tally["heterozygosity"] = tally["fst"] = tally["theta"] = np.nan
    tally["heterozygosity"][has_fry] = within
    if len(fry) > 1 and (pooled := frequencies.mean(axis=0)).dot(1 - pooled) > 0:
        tally["fst"] = 1 - within.mean() / (2 * pooled * (1 - pooled)).mean()
        tally["theta"] = theta(frequencies, fry, count_heterozygotes(fish, word, loci))


def theta(frequencies: np.ndarray, sizes: np.ndarray, heterozygotes: int) -> float:
    """Return Weir and Cockerham's (1984) F_ST, from their equations 2 to 4, summed over loci.

    `frequencies` is by river and locus. `heterozygotes` is summed over all fish and loci.
    """
    rivers, mean_size = len(sizes), sizes.mean()
    if mean_size <= 1:
        return np.nan
    effective_size = (sizes.sum() - sizes @ sizes / sizes.sum()) / (rivers - 1)
    mean = sizes @ frequencies / sizes.sum()
    variance = (sizes @ (frequencies - mean) ** 2).sum() / ((rivers - 1) * mean_size)
    observed = heterozygotes / sizes.sum()
    within = mean @ (1 - mean) - (rivers - 1) / rivers * variance
    among_rivers = (
        mean_size / effective_size * (variance - (within - observed / 4) / (mean_size - 1))
    )
    among_fish = (mean_size * within - (2 * mean_size - 1) / 4 * observed) / (mean_size - 1)
    return float(among_rivers / (among_rivers + among_fish + observed / 2))
