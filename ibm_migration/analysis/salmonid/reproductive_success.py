"""This module measures what field studies of parentage measure, from a replicate's pedigree."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.limit_comparison import LimitComparison, finite_mean, stock_mean
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.analysis.verdicts import Expected, Measure, mean_of, ratio_of
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.salmonid.prediction import effective_size, has_two_paths
from ibm_migration.scenario.salmonid import SalmonidScenario

_NO_PREDICTION = Expected()


def pedigree_findings(scenario: SalmonidScenario, comparison: LimitComparison) -> Findings:
    """Return the measures of reproductive success and inbreeding, and the table of successes."""
    history = comparison.history
    if "pedigree" not in history.reports:
        return Findings()
    pedigree = pd.DataFrame(history.reports["pedigree"])
    parents = _parents_after_burn_in(scenario, pedigree, history.last_year)
    path = comparison.limit.path if comparison.limit else None
    measures = [_final_inbreeding(scenario, history, path)]
    if has_two_paths(scenario):
        measures += _by_parents_path(scenario, history.series)
    if parents.empty:
        note = (
            "No reproductive success could be measured, because no spawner after the burn-in has "
            "had all its offspring spawn. Run more years, or lower burn_in."
        )
        return Findings([replace(measures[0], note=measures[0].note or note), *measures[1:]])
    measures += [
        *_lifetime_success(parents),
        _effective_breeders(scenario, pedigree, parents, path),
    ]
    counts = (
        parents.groupby(["sex", "offspring"], observed=True).size().rename("fish").reset_index()
    )
    rows = [{"replicate": history.replicate} | row for row in counts.to_dict("records")]
    return Findings(measures + _relative_success(parents), {"reproductive_success": rows})


def _parents_after_burn_in(
    scenario: SalmonidScenario, pedigree: pd.DataFrame, last_year: int
) -> pd.DataFrame:
    """Return the fish that first spawned after the burn-in, early enough to have a final count.

    Where fish can spawn again, later ones are left out too. Otherwise, among the latest, only those
    that spawned once would count.
    """
    may_repeat = (pedigree["spawnings"] > 1).any()
    last = scenario.calendar(last_year - scenario.oldest * (2 if may_repeat else 1))
    first = scenario.calendar(scenario.first_summary_year)
    is_chosen = pedigree["first_spawning_year"].between(first, last).fillna(False)
    chosen = pedigree[is_chosen & pedigree["offspring"].notna()]
    return chosen.astype({"offspring": int, "first_spawning_year": int})


def _lifetime_success(parents: pd.DataFrame) -> list[Measure]:
    """Return the mean and variance of the number of offspring that lived to spawn, by sex."""
    measures = []
    for sex, own in parents.groupby("sex", observed=True):
        by_year = own["offspring"].groupby(own["first_spawning_year"])
        squares = ((own["offspring"] - own["offspring"].mean()) ** 2).groupby(
            own["first_spawning_year"]
        )
        names = {
            (f"offspring_per_{sex}", f"Lifetime reproductive success of {sex}s"): by_year,
            (
                f"offspring_variance_{sex}",
                f"Variance of lifetime reproductive success among {sex}s",
            ): squares,
        }
        measures += [
            ratio_of(*name, values.sum().to_numpy(float), values.size().to_numpy(), _NO_PREDICTION)
            for name, values in names.items()
        ]
    return measures


def _effective_breeders(
    scenario: SalmonidScenario, pedigree: pd.DataFrame, parents: pd.DataFrame, path: Series | None
) -> Measure:
    """Return N_b = 4 / (P(same mother) + P(same father)) for two spawners of one brood year.

    Its mean over years is harmonic.
    """
    years = parents["first_spawning_year"]
    born = pedigree[
        pedigree["birth_year"].between(years.min(), years.max()) & (pedigree["spawnings"] > 0)
    ]
    born = born.dropna(subset="mother")
    broods, shared = born.groupby("birth_year").size(), 0
    for parent in ("mother", "father"):
        families = born.groupby(["birth_year", parent]).size()
        shared += (families * (families - 1)).groupby("birth_year").sum()
    names = "effective_breeders", "Effective number of breeders in a year (N_b)"
    inverse = mean_of(*names, (shared / (broods * (broods - 1)) / 4).to_numpy(float))
    predicted = np.nan
    if path and len(scenario.sites) == 1 and not scenario.hatcheries:
        breeders = path["breeders"][summary_years(scenario), 0]
        predicted = scenario.fraction / finite_mean(1 / breeders[breeders > 0])
    with np.errstate(divide="ignore"):
        observed, high, low = 1 / np.maximum([inverse.observed, *inverse.interval], 0)
    expected = Expected(float(predicted), "closed form" if np.isfinite(predicted) else "")
    return Measure(*names, float(observed), expected, (low, high), years=-1)


def _relative_success(parents: pd.DataFrame) -> list[Measure]:
    """Return one group's mean success as a share of another's, among adults in rivers.

    Fish are compared only within one sex, river and year, with Mantel–Haenszel weights. Hatchery
    fish and strays are all migrants, and are compared with migrants.
    """
    adults = parents[parents["first_spawned_as"] == "adult"]
    wild = adults[adults["origin"] == "wild"]
    groups = {
        ("hatchery", "hatchery-born against wild-born spawners"): (
            adults,
            adults["origin"] == "hatchery",
        ),
        ("strays", "strays against local spawners"): (
            wild,
            wild["birth_site"] != wild["spawning_site"],
        ),
        ("migrants", "migrant against resident spawners"): (wild, wild["path"] == "migrant"),
    }
    measures = []
    for (name, meaning), (fish, is_member) in groups.items():
        parts = pd.DataFrame({
            "members": is_member, "others": ~is_member,
            "of_members": fish["offspring"] * is_member,
            "of_others": fish["offspring"] * ~is_member,
        })  # fmt: skip
        keys = ["first_spawning_year", "spawning_site", "sex"]
        strata = [fish[key] for key in (keys if name == "migrants" else [*keys, "path"])]
        sums = parts.groupby(strata, observed=True).sum()
        size = sums["members"] + sums["others"]
        top, bottom = (
            (sums[offspring] * sums[rest] / size).groupby(level=0).sum().to_numpy(float)
            for offspring, rest in (("of_members", "others"), ("of_others", "members"))
        )
        names = f"relative_success_{name}", f"Relative reproductive success of {meaning}"
        measures.append(ratio_of(*names, top, bottom, _NO_PREDICTION))
    return measures


def _by_parents_path(scenario: SalmonidScenario, series: Series) -> list[Measure]:
    """Return the share of offspring that migrate by their mother's path, and the paths' success.

    Parents and offspring are both counted when they choose a path, so that the success includes
    survival at sea. It is 1 at the ESS.
    """
    years = summary_years(scenario)

    def total(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(values).sum(axis=-1)[years]

    measures, offspring = [], {}
    for name in scenario.MORPHS:
        of_mothers = series[f"choosers_of_{name}_mothers"]
        migrating = total(of_mothers * series[f"phi_{name}_mothers"])
        names = f"phi_{name}_mothers", f"Share of the offspring of {name} mothers that migrate"
        measures.append(ratio_of(*names, migrating, total(of_mothers), _NO_PREDICTION))
        offspring[name] = total(of_mothers + series[f"choosers_of_{name}_fathers"])
    # The parents chose their paths a generation before their offspring did.
    phi = finite_mean(np.roll(stock_mean(series, "phi", "choosers"), scenario.generation)[years])
    names = (
        "relative_success_from_choice",
        "Success of migrants against residents, from the choice of path",
    )
    top, bottom = offspring["migrant"] * (1 - phi), offspring["resident"] * phi
    return [*measures, ratio_of(*names, top, bottom, _NO_PREDICTION)]


def expected_inbreeding(scenario: SalmonidScenario, path: Series | None) -> np.ndarray | None:
    """Return 1 − (1 − 1/(2Nₑ))^t by year for the spawners of a closed river, or None for others.

    The first recorded spawners count as unrelated, so that their grandchildren have t = 1.
    """
    if not (path and scenario.pedigree) or len(scenario.sites) > 1 or scenario.plan.introductions:
        return None
    size = scenario.fractions[0] * effective_size(scenario, path, 0, slice(1, None))
    generation = finite_mean(path["generation"][1:, 0])
    first = max(scenario.pedigree.from_year - scenario.calendar(0), 1)
    # The first generation's spawners are spread over as many years as a generation lasts.
    generations = (np.arange(scenario.years + 1) - first - (generation - 1) / 2) / generation - 1
    return 1 - (1 - 1 / (2 * max(size, 0.5))) ** np.maximum(generations, 0)


def _final_inbreeding(scenario: SalmonidScenario, history: History, path: Series | None) -> Measure:
    """Return the mean F of the last generation's spawners, with that of drift alone."""
    last = slice(-scenario.generation, None)
    observed = float(finite_mean(stock_mean(history.series, "inbreeding", "spawners")[last]))
    measure = Measure(
        "inbreeding", "Mean inbreeding (F) of the last generation's spawners", observed
    )
    if np.isnan(history.reports["pedigree"]["inbreeding"]).any():
        note = (
            "The pedigree is too large for the inbreeding of its later fish to be worked out, so "
            "that column is empty for them. Record fewer generations with pedigree.from_year."
        )
        return replace(measure, note=note)
    if (expected := expected_inbreeding(scenario, path)) is None:
        return measure
    return replace(
        measure, expected=Expected(float(expected[last].mean()), "drift at the predicted Nₑ")
    )
