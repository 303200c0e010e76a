"""This module states the results of a matrix analysis in sentences, with their assumptions."""

import math

from ibm_migration.reference.landscape import Series
from ibm_migration.reference.matrix_analysis.elasticities import (
    MOST_RIVERS_FOR_ELASTICITIES,
    MatrixAnalysis,
)
from ibm_migration.scenario import Scenario
from ibm_migration.support.number_formats import number

WHY_THE_RANKS_DIFFER = (
    "The two results can rank the keys differently. λ describes a stock so rare that its fish do "
    "not compete, so every gain counts in full, and in a growing stock early reproduction counts "
    "for more than late. At equilibrium, density dependence offsets part of any gain that is "
    "made before it acts. A gain that is made after it adds to the spawners directly."
)
_NO_EQUILIBRIUM = {
    "extinct": "with the founders' traits and the last year's rates, the stock dies out",
    "unbounded": "density dependence never stops the stock from growing",
    "unstable": "the equilibrium is unstable, so the stock cycles or fluctuates instead",
    "not_found": "the search for an equilibrium did not converge",
}
_TOO_FEW_FISH = (
    "competition is so strong that the equilibrium is far below one fish. Check its key b, which "
    "is the inverse of a density, and not a capacity"
)
_MOST_NAMED = 4
_SIMILAR = 0.1  # A projection that ends within this proportion of the equilibrium is not reported.


def matrix_findings(found: MatrixAnalysis, projection: Series | None = None) -> list[str]:
    """Return sentences on λ and the equilibrium, and on the keys that matter most to each.

    If the scenario's `projection` is given and ends elsewhere, a sentence says where.
    """
    if math.isnan(found.growth_rate):
        return ["The scenario has too many rivers or classes of fish for a matrix analysis."]
    rate, way = found.growth_rate, "grows" if found.growth_rate >= 1 else "declines"
    sentences = [
        f"At very low density the stock {way} by {number(100 * abs(rate - 1), 3)}% a year "
        f"(λ = {rate:.3f})."
    ]
    if found.no_equilibrium:
        is_tiny = found.no_equilibrium == "extinct" and rate > 1
        sentences.append(
            "There is no stable equilibrium with fish, and so no elasticity of the spawners: "
            f"{_TOO_FEW_FISH if is_tiny else _NO_EQUILIBRIUM[found.no_equilibrium]}."
        )
    elif math.isfinite(found.equilibrium_spawners):
        spawners = number(found.equilibrium_spawners, 3)
        sentences.append(f"At its stable equilibrium it has {spawners} spawners a year.")
    sentences += _where_the_projection_ends(found, projection) if projection else []
    results = {"lambda": "λ", "spawners": "the equilibrium number of spawners"}
    return sentences + [
        sentence for one in results.items() if (sentence := _most_important(found, *one))
    ]


def _where_the_projection_ends(found: MatrixAnalysis, projection: Series) -> list[str]:
    """Give the projection's final numbers, unless they only repeat the equilibrium."""
    counted = "spawners" if "spawners" in projection else "fish"
    totals = projection[counted].sum(axis=-1)
    final = float(totals[-max(len(totals) // 10, 2) :].mean())
    if found.no_equilibrium:
        differs = found.no_equilibrium == "extinct" and final >= 1
    else:
        differs = abs(final - found.equilibrium_spawners) > _SIMILAR * found.equilibrium_spawners
    if not differs:
        return []
    return [
        "That result assumes constant traits and rates. The projection, which follows the "
        "scenario year by year and includes any evolution, has an average of "
        f"{number(final, 3)} {counted}{' of all ages' * (counted == 'fish')} in the last tenth of "
        "the run."
    ]


def _most_important(found: MatrixAnalysis, column: str, result: str) -> str | None:
    """Name the key with the largest elasticity in a column, and any keys that tie with it."""
    rows = [row for row in found.elasticities if abs(row[column]) > 1e-4]
    if not rows:
        return None
    largest = max((row[column] for row in rows), key=abs)
    tied = [row["key"] for row in rows if math.isclose(row[column], largest, rel_tol=0.005)]
    if len(tied) > _MOST_NAMED + 1:
        tied = [*tied[:_MOST_NAMED], f"one of {len(tied) - _MOST_NAMED} other keys"]
    keys = f"{', '.join(tied[:-1])} or {tied[-1]}" if len(tied) > 1 else tied[0]
    return (
        f"Raising {keys} by 1% {'raises' if largest > 0 else 'lowers'} {result} by "
        f"{number(abs(largest), 2)}%, which is the largest effect of any key."
    )


def matrix_notes(scenario: Scenario, found: MatrixAnalysis) -> list[str]:
    """Return the assumptions behind the results, and what they mean for this scenario."""
    if math.isnan(found.growth_rate):
        return []
    replaced = ", ".join(found.replaced_keys[:8]) + (", …" if len(found.replaced_keys) > 8 else "")
    is_one_river = len(scenario.sites) == 1
    occupied = {row["site"] for row in found.stable_age_distribution}
    outgrown = [site for site in scenario.sites if occupied and site not in occupied]
    notes = {
        "λ, the equilibrium and the elasticities use the rates and fisheries of the run's last "
        "year, without random variation. Traits are held at the founders' values, so a stock that "
        "evolves can end with other results.": True,
        "These results use the calibrated keys, and leave out the drift and noise that the "
        "calibration estimated for each year. If a rate has drifted, they do not describe the "
        "stock of today. To analyse that stock, set the rate to its value for the last year of "
        "the record, which the calibration's yearly.csv gives.": bool(scenario.hindcast),
        "This stock has an Allee effect: the fish that it affects leave almost no young when they "
        "are very rare. λ therefore leaves out their reproduction. A λ below 1 then means that a "
        "very small stock cannot recover, although a larger one may persist. Use the elasticities "
        "of the spawners to judge a stock above its Allee threshold.": found.has_allee_effect,
        "With several rivers, λ is the growth rate of all of them together, which the most "
        "productive river comes to dominate. It does not show that a weaker river is safe. "
        "The spawners are the total of all rivers.": not is_one_river,
        "The other rivers outgrow these, which therefore have no rows in the age distribution and "
        f"no effect on λ: {', '.join(outgrown[:8])}{', …' * (len(outgrown) > 8)}.": bool(outgrown),
        f"Elasticities are computed for at most {MOST_RIVERS_FOR_ELASTICITIES} rivers.": (
            len(scenario.sites) > MOST_RIVERS_FOR_ELASTICITIES
        ),
        "λ and the age distribution are those of the wild stock without its hatcheries. The "
        "equilibrium includes the hatcheries, and counts hatchery-born spawners too.": bool(
            getattr(scenario, "hatcheries", ())
        ),
        "A harvest that depends on the size of the run acts on λ as it would on a very small run, "
        "when the fishery is often closed.": any(
            one.rate is None or getattr(one, "ramp", None) for one in scenario.harvest
        ),
        f"These keys have no elasticity, because they do not apply in the last year: {replaced}.": (
            bool(replaced)
        ),
    }
    return [note for note, applies in notes.items() if applies]
