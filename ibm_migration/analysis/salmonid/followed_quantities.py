"""This module lists the numbers and traits of a salmonid stock whose change a run reports."""

from dataclasses import replace

from ibm_migration.analysis.limit_comparison import FollowedQuantity, total_over_rivers
from ibm_migration.analysis.salmonid.stock_means import (
    spawner_lengths,
    varying_ages,
    weighted_stock_mean,
)
from ibm_migration.analysis.verdicts import TOLERANCES
from ibm_migration.reference.salmonid.prediction import has_two_paths
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

_SMALLEST_LENGTH_CHANGE = 5  # mm


def followed_quantities(scenario: SalmonidScenario) -> list[FollowedQuantity]:
    """Return the quantities that can change in this scenario, the most important first."""
    found = []

    def add_mean(name: str, label: str, weight: str, smallest: float, unit: str = "") -> None:
        yearly = weighted_stock_mean(name, weight)
        found.append(FollowedQuantity(name, label, yearly, smallest, unit))

    if scenario.hatcheries:
        wild = total_over_rivers("wild_spawners")
        found.append(FollowedQuantity("wild_spawners", "Number of wild-born spawners", wild))
    if has_two_paths(scenario):
        label = "Share of young fish that migrate (φ)"
        add_mean("phi", label, "choosers", TOLERANCES["share_trait"])
        found.append(
            FollowedQuantity(
                "migrant_spawners",
                "Number of migrant spawners",
                lambda series: (series["migrant_females"] + series["migrant_males"]).sum(axis=-1),
            )
        )
    for gene in scenario.genes:
        label = f"Frequency of the allele '{gene.name}'"
        add_mean(f"frequency_{gene.name}", label, "fry", TOLERANCES["trajectory"])
    for sex in SEXES:
        for name, (whose, weight) in spawner_lengths(scenario, sex).items():
            add_mean(name, f"Mean length of {whose}", weight, _SMALLEST_LENGTH_CHANGE, "mm")
        for name, (whose, weight) in varying_ages(scenario, sex).items():
            add_mean(name, f"Mean age of {whose}", weight, TOLERANCES["age"], "years")
    if x := scenario.traits.x:
        label = "Mean of the locally adapted trait x"
        add_mean("trait_mean", label, "fry", TOLERANCES["trait_mean"] * x.sd)
    if scenario.markers.loci:
        add_mean("heterozygosity", "Heterozygosity at neutral markers", "fry", 0.01)
        found[-1] = replace(found[-1], is_projected=False)  # An infinite stock has no drift.
    return found
