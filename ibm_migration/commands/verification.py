"""`verify`, which checks simulations against their infinite-stock limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ibm_migration.analysis.history import noise_free_projection
from ibm_migration.commands.run import run
from ibm_migration.commands.sweep import sweep
from ibm_migration.scenario import Scenario, load, presets
from ibm_migration.study.run_result import Result
from ibm_migration.study.study_tables import Study
from ibm_migration.support.notes import Note, finding
from ibm_migration.wording import Sentence, say

# ── The checks ────────────────────────────────────────────────────────────────────────────────────

# The predictions are for infinite stocks, so each preset runs at a multiple of its scale.
# An effort is that multiple and the number of replicates.
_DEFAULT_EFFORT = (4, 8)
_EFFORT = {
    "allee": (16, 12),
    "strikes-back": (1, 300),
    "straying-discrete": (32, 8),
    "rescue": (200, 8),
    "strikes-back-sexual": (1, 50),
    "atlantic-salmon": (6, 16),
    "hatchery": (2, 12),
    "sockeye": (2, 8),
    "selective-fishery": (2, 8),
    "dam-removal": (1, 8),
    "mixed-stock": (1, 16),  # Its harvest control rule is in numbers of fish, so it is not scaled.
    "dams-and-hatchery": (1, 24),  # The same applies here.
    "gillnet": (6, 12),
    "warming-stream": (2, 6),
    "critical-size": (1, 120),  # A few invasions fail at random, so `agrees` takes many replicates.
    "teno": (6, 16),
    "genetic-rescue": (32, 12),
}
# Each test of convergence has a preset, a quantity, keys to override, and the scales to run.
_CONVERGENCE: list[tuple[str, str, dict[str, Any], list[float]]] = [
    ("steelhead", "migrants", {"years": 60, "traits.phi.mutation_rate": 0}, [0.25, 4, 64]),
    (
        "strikes-back",
        "bad_year_survival",
        {"years": 200, "introductions": []},
        [2_000, 32_000, 512_000],
    ),
    ("straying", "fish_low", {"years": 200, "adaptation.process_sd": 0}, [0.5, 8, 128]),
]
_LEAST_GAIN = 2  # With 16 times the fish, the error should fall to about a quarter.
# A scenario that `differs` is run again with this factor more fish, at most this many times.
_ENLARGEMENT, _MOST_ENLARGEMENTS = 8, 2
# Its gap must fall below this share of the first gap. The bound is mild, because the wait for rare
# mutants shrinks only with the logarithm of the number of fish.
_MOST_REMAINING_GAP = 0.9


@dataclass(frozen=True)
class Check:
    """A check is the result of one test of `verify`, with its details in words."""

    name: str
    passed: bool
    detail: Sentence


def verify(seed: int = 1, jobs: int | None = None, random: int = 20) -> Iterator[Check]:
    """Yield a check for each preset, each test of convergence, and `random` random scenarios."""
    for name in presets():
        yield check_preset(name, seed, jobs)
    for name, quantity, settings, scales in _CONVERGENCE:
        study = sweep(
            name, {"scale": scales}, settings, seed=seed, replicates=40, jobs=jobs, progress=False
        )
        yield check_convergence(name, quantity, study)
    for number in range(random):
        yield check_random(random_scenario(seed, number), jobs)


def check_preset(name: str, seed: int, jobs: int | None) -> Check:
    """Run a preset, usually at a larger scale, and check that every comparison agrees."""
    multiple, replicates = _EFFORT.get(name, _DEFAULT_EFFORT)
    preset = load(name)
    larger = {
        "scale": preset.scale * multiple,
        "start.fish": preset.start.fish and [multiple * fish for fish in preset.start.fish],
    }
    for index, hatchery in enumerate(getattr(preset, "hatcheries", ())):
        larger[f"hatcheries.{index}.broodstock"] = multiple * hatchery.broodstock
    # Inbreeding depression needs a finite stock, so a run with a genetic load gets no verdict.
    if has_load := getattr(preset, "load", None) is not None:
        larger |= {"load": None, "pedigree": None}
    result = run(name, larger, seed=seed, replicates=replicates, jobs=jobs, progress=False)
    rows = result.comparisons
    shown = ["quantity", "observed", "predicted", "tolerance", "gap_low", "gap_high", "verdict"]
    missed = rows.loc[rows["verdict"] != "agrees", shown].to_dict("records")
    misses = [*result.failures, *(finding("preset_misses", **row) for row in missed)]
    found = finding(
        "preset_checked",
        verdicts=_tally(result),
        scale=larger["scale"],
        replicates=replicates,
        has_load=has_load,
        misses=misses,
    )
    return Check(name, len(rows) > 0 and not misses, say(found))


def _tally(result: Result) -> Note:
    return finding("verdict_tally", counts=result.comparisons["verdict"].value_counts().to_dict())


def check_convergence(name: str, quantity: str, study: Study) -> Check:
    """Check that a quantity's RMS relative error more than halves at each larger scale."""
    table = study.table
    squares = (table[quantity] / table[f"{quantity}_predicted"] - 1) ** 2
    errors = np.sqrt(squares.groupby(table["scale"]).mean())
    shrinks = bool((errors.to_numpy()[:-1] > _LEAST_GAIN * errors.to_numpy()[1:]).all())
    found = finding("error_by_scale", quantity=quantity, errors=errors.to_dict())
    return Check(f"{name} as scale grows", shrinks, say(found))


def check_random(scenario: Scenario, jobs: int | None = None, **options: Any) -> Check:
    """Check that every difference from theory in a scenario shrinks as its stock is enlarged.

    A scenario without any verdict passes only if its notes give a reason for that.
    """
    result = run(scenario, jobs=jobs, progress=False, **options)
    gaps = {name: gap for name, gap in _gaps(result).items() if gap.verdict == "differs"}
    name = f"{scenario.title} ({scenario.model})"
    if result.failures:
        return Check(name, False, say(finding("random_scenario_failed", errors=result.failures)))
    if result.comparisons.empty:
        caveats = [one.note for one in result.verdict_caveats]
        return Check(name, bool(caveats), say(finding("random_scenario_unjudged", caveats=caveats)))
    retried = []
    for step in range(1, _MOST_ENLARGEMENTS + 1):
        if not gaps:
            break
        larger = _gaps(
            run(resized(scenario, _ENLARGEMENT**step), jobs=jobs, progress=False, **options)
        )
        for quantity, gap in list(gaps.items()):
            now = larger.get(quantity, _Gap(0, 0, None))
            retried.append(
                finding(
                    "gap_in_a_larger_stock",
                    quantity=quantity,
                    before=gap.size,
                    after=now.size,
                    factor=_ENLARGEMENT**step,
                    verdict=now.verdict,
                )
            )
            is_surely_smaller = now.verdict != "differs" or now.at_most < gap.size
            if now.size < _MOST_REMAINING_GAP * gap.size and is_surely_smaller:
                del gaps[quantity]
    found = finding("random_scenario_checked", verdicts=_tally(result), gaps=retried)
    return Check(name, not gaps, say(found))


class _Gap(NamedTuple):
    """A gap is the absolute difference between an observed and a predicted value, in tolerances."""

    size: float
    at_most: float  # This is the end of its interval that is farthest from zero.
    verdict: str | None


def _gaps(result: Result) -> dict[str, _Gap]:
    """Return each quantity's gap. Among several rows, one that `differs` is preferred."""
    gaps = {}
    for row in result.comparisons.itertuples():
        sizes = np.abs([row.gap, row.gap_low, row.gap_high]) / row.tolerance
        if row.quantity not in gaps or row.verdict == "differs":
            gaps[row.quantity] = _Gap(float(sizes[0]), float(sizes.max()), row.verdict)
    return gaps


# ── Random scenarios, which test settings far from the presets ────────────────────────────────────

Table = dict[str, Any]
_TARGET_FISH = 30_000


class RandomSettings:
    """This class draws one scenario's random settings, reproducibly from a seed and a number."""

    def __init__(self, seed: int, number: int) -> None:
        self._rng = np.random.default_rng([seed, number])

    def chance(self, share: float) -> bool:
        """Return True with probability `share`."""
        return bool(self._rng.random() < share)

    def one_of(self, *options: Any) -> Any:
        return options[self._rng.integers(len(options))]

    def between(self, low: float, high: float) -> float:
        """Draw a number from a uniform distribution, to three significant digits."""
        return float(f"{self._rng.uniform(low, high):.3g}")

    def around(self, low: float, high: float) -> float:
        """Draw a number from a log-uniform distribution, to three significant digits."""
        return float(f"{np.exp(self._rng.uniform(np.log(low), np.log(high))):.3g}")


def random_scenario(seed: int, number: int) -> Scenario:
    """Draw a scenario with a random life cycle, rivers, harvest, environment and inheritance.

    The four models take turns as `number` increases. The stock is scaled to about 30,000 fish.
    """
    dice = RandomSettings(seed, number)
    rivers = dice.one_of(1, 1, 1, 2, 3)
    table, varying, targets = _MODELS[number % len(_MODELS)](dice, rivers)
    table |= {"years": dice.one_of(200, 400), "seed": seed, "replicates": 4}
    table["title"] = f"Random scenario {number} of seed {seed}"
    if rivers > 1:
        sizes = [dice.one_of(1, 1, dice.between(0.4, 2)) for _ in range(rivers)]
        table["rivers"] = [{"name": f"r{i + 1}", "size": size} for i, size in enumerate(sizes)]
        table["straying"] = {"rate": dice.around(0.01, 0.3)}
        if table["model"] == "salmonid" and dice.chance(0.5):
            barrier = {"passage_up": dice.between(0.5, 1), "survival_up": dice.between(0.8, 1)}
            table["rivers"][1] |= {"downstream": "r1"} | barrier
    if dice.chance(0.3):
        table["harvest"] = [{"rate": dice.between(0.05, 0.5), "target": dice.one_of(*targets)}]
        if table["model"] == "salmonid":
            table["harvest"][0]["place"] = dice.one_of("river", "coast", "sea")
            table["harvest"][0]["outcome_sd"] = dice.one_of(0, 0.3)
            if "growth" in table and dice.chance(0.6):
                table["harvest"][0]["by_length"] = {
                    "shape": "gillnet",
                    "mesh": dice.between(80, 160),
                }
            if dice.chance(0.4):
                rule = [[0, 0], [dice.around(300, 3000), table["harvest"][0].pop("rate")]]
                table["harvest"][0] |= {"rule": rule, "forecast_sd": dice.one_of(0, 0.4)}
    if dice.chance(0.4):
        table["environment"] = [
            _environmental_change(dice, table["years"]) | {"parameter": varying}
        ]
    if number % 3 == 0 and dice.chance(0.4):
        table |= _climate(dice, varying)
    if dice.chance(0.1):
        table["disturbances"] = [{"year": 60, "survival": dice.between(0.1, 0.6)}]
    scenario = load(table)
    path = noise_free_projection(scenario)
    fish = path["fish"].sum(axis=1) if path else np.ones(1)
    return resized(scenario, float(f"{_TARGET_FISH / max(fish.mean(), fish.max() / 4, 1):.2g}"))


def resized(scenario: Scenario, factor: float) -> Scenario:
    """Return the scenario with `factor` times as many fish, at the same densities."""
    changes: Table = {"scale": scenario.scale * factor}
    if scenario.start.fish:
        changes["start.fish"] = [round(factor * fish) for fish in scenario.start.fish]
    for index, release in enumerate(scenario.introductions):
        changes[f"introductions.{index}.count"] = round(factor * release.count)
    for index, hatchery in enumerate(getattr(scenario, "hatcheries", ())):
        changes[f"hatcheries.{index}.broodstock"] = round(factor * hatchery.broodstock)
        changes[f"hatcheries.{index}.smolts"] = hatchery.smolts and round(factor * hatchery.smolts)
    for index, fishery in enumerate(scenario.harvest):
        if rule := getattr(fishery, "rule", None):
            changes[f"harvest.{index}.rule"] = [(factor * run, rate) for run, rate in rule]
    return load(scenario, changes)


def _environmental_change(dice: RandomSettings, years: int) -> Table:
    """Draw an environmental change: noise, a step, a trend or catastrophes."""
    noise = {"kind": "noise", "sd": dice.between(0.05, 0.4), "autocorrelation": dice.one_of(0, 0.5)}
    factor = dice.between(0.5, 0.95)
    return dice.one_of(
        noise,
        noise | {"correlation": 0.6},
        {"kind": "step", "from_year": years // 3, "factor": factor},
        {"kind": "trend", "from_year": 10, "until_year": years, "factor": factor},
        {"kind": "catastrophe", "probability": 0.05, "factor": factor / 2},
    )


def _climate(dice: RandomSettings, rate: str) -> Table:
    """Draw a temperature driver, and a response by which warmth lowers the key `rate`."""
    monthly = [2, 2, 4, 6, 9, 12, 15, 15, 11, 7, 4, 2]
    curve = {"shape": "logistic", "midpoint": dice.between(15, 20), "slope": -0.4}
    return {
        "drivers": [{"name": "temperature", "monthly": monthly, "shift": dice.between(0, 3)}],
        "responses": [{"driver": "temperature", "parameter": rate, "curve": curve}],
    }


def _share_trait(dice: RandomSettings, inheritance: Table) -> Table:
    """Draw the settings of a trait that lies between 0 and 1, such as φ or α."""
    mutation = {"mutation_rate": dice.one_of(0, 0.02, 0.05, 0.1)}
    return {"initial": dice.between(0.1, 0.9)} | mutation | inheritance


def _inheritance(dice: RandomSettings) -> Table:
    """Draw either sexual inheritance with a mating system, or the default of clones."""
    sexual = {"inheritance": "sexual", "mating": dice.one_of("random", "within_morph")}
    return sexual if dice.chance(0.35) else {}


def _morph(dice: RandomSettings, limit: str) -> Table:
    """Draw the life cycle of migrants or residents. `limit` names its density dependence."""
    stages = dice.one_of(2, 2, 3, 4)
    survival = [dice.around(0.02, 0.1), *(dice.between(0.25, 0.6) for _ in range(stages - 2))]
    repeat = dice.one_of(0, 0, dice.between(0.1, 0.4))
    eggs = dice.around(1.5, 16) * (1 - repeat) / np.prod(survival)
    table: Table = {
        "survival": [*survival, repeat],
        "fecundity": [0] * (stages - 1) + [round(eggs)],
    }
    if limit == "crowding":
        crowding = [dice.around(3e-4, 3e-3) for _ in range(stages - 1)]
        return table | {"crowding": [dice.around(1e-5, 5e-5), *crowding]}
    fertility = {"shape": limit, "b": dice.around(0.002, 0.01), "c": dice.between(0.8, 2)}
    if limit != "hassell":
        del fertility["c"]
    if stages > 2 and dice.chance(0.2):
        table["density_weights"] = [0, *[dice.between(0.02, 0.2)] * (stages - 2), 1]
    return table | {"fertility": fertility, "competition": dice.one_of(0, dice.between(0.1, 0.8))}


def _migration(dice: RandomSettings, rivers: int) -> tuple[Table, str, tuple[str, ...]]:
    """Draw a scenario of the partial-migration model."""
    limit = dice.one_of("crowding", "beverton_holt", "beverton_holt", "ricker", "hassell")
    names = ("phi_migrant", "phi_resident") if dice.chance(0.2) else ("phi",)
    inheritance = _inheritance(dice)
    table = {
        "model": "migration",
        "migrant": _morph(dice, limit),
        "resident": _morph(dice, limit),
        "traits": {name: _share_trait(dice, inheritance) for name in names},
    }
    return table, dice.one_of("migrant.survival.0", "resident.survival.0"), ("all", "migrant")


def _lifespan(dice: RandomSettings, rivers: int) -> tuple[Table, str, tuple[str, ...]]:
    """Draw a scenario of the life-span model."""
    life = {
        "years": dice.one_of([1, 2], [2, 3], [3, 4], [3, 4]),
        "c": dice.between(3, 18),
        "gamma": dice.between(0.4, 1.3),
        "nursery": dice.one_of("ricker", "ricker", "beverton_holt"),
    }
    table: Table = {"model": "lifespan", "scale": 10_000, "lifespan": life}
    if dice.chance(0.3):
        table["introductions"] = [{"year": 20, "count": 30, "trait": 0, "when": "good_year"}]
    elif dice.chance(0.75):
        alpha = _share_trait(dice, _inheritance(dice)) | {"dimorphic": dice.chance(0.2)}
        table["traits"] = {"alpha": alpha}
    return table, "lifespan.c", ("all", "long")


def _adaptation(dice: RandomSettings, rivers: int) -> tuple[Table, str, tuple[str, ...]]:
    """Draw a scenario of the local-adaptation model."""
    gap, form = dice.between(0, 4), dice.one_of("overlapping", "overlapping", "discrete")
    adaptation = {
        "form": form,
        "optima": [round(5 + gap * site, 3) for site in range(rivers)],
        "r_max": dice.around(2, 16) * (1.5 if form == "discrete" else 1),
        "mortality": dice.between(0.3, 1.5),
        "process_sd": dice.one_of(0, 0.01, 0.01, 0.1),
    }
    trait = {
        "heritability": dice.between(0.1, 0.7),
        "inheritance": dice.one_of("gaussian", "infinitesimal"),
    }
    table = {"model": "adaptation", "adaptation": adaptation, "traits": {"x": trait}}
    return table, dice.one_of("adaptation.r_max", "adaptation.optima"), ("all",)


def _shares(dice: RandomSettings, count: int) -> list[float]:
    """Draw `count` proportions that sum to 1."""
    shares = np.array([dice.between(0.1, 1) for _ in range(count)])
    return (shares / shares.sum()).tolist()


def _hatchery(dice: RandomSettings, rivers: int) -> Table:
    table: Table = {"broodstock": 40, "survival": 0.3, "smolts": round(dice.around(200, 2000))}
    table |= {"from_year": dice.one_of(0, 1), "set": {"migrant.survival.0": 0.08}}
    if rivers > 1:
        table |= {"river": "r1", "release_river": dice.one_of("r1", "r2")}
        table["set"]["straying.rate"] = dice.between(0, 0.4)
    return table


def _life_history(dice: RandomSettings, first_survival: float) -> Table:
    """Draw the survival, maturity and fecundity of a salmonid's migrants or residents."""
    years = dice.one_of(1, 2, 3)
    survival = [first_survival, *(dice.between(0.5, 0.9) for _ in range(years - 1))]
    shares = _shares(dice, years)
    eggs = dice.around(150, 600) / np.cumprod(survival)
    return {
        "survival": survival,
        "maturity": shares,
        "fecundity": [round(each * dice.between(0.7, 1.3)) for each in eggs],
        "male_success": [dice.around(0.5, 4) for _ in range(years)],
        "repeat_survival": dice.one_of(0, 0, dice.between(0.05, 0.3)),
        "prespawn_survival": dice.one_of(1, 1, dice.between(0.7, 1)),
        "condition_effect": dice.one_of(0, 0, dice.between(0, 0.6)),
        "fertility": {"shape": "beverton_holt", "b": dice.around(0.002, 0.01)},
    }


def _logistic(dice: RandomSettings, midpoint: float) -> Table:
    """Draw a rising logistic curve with this midpoint."""
    return {"shape": "logistic", "midpoint": midpoint, "slope": dice.around(2, 20) / midpoint}


def _add_lengths(dice: RandomSettings, table: Table) -> None:
    """Add growth and length-dependent rates to the settings of a salmonid scenario."""
    table["growth"] = {"fry_length": 100, "cv": dice.between(0.08, 0.3)}
    if dice.chance(0.6):
        table["growth"]["cost"] = dice.between(0.2, 0.6)
        table.setdefault("traits", {})["growth"] = {"heritability": dice.between(0.1, 0.4)}
    for name, asymptote in {"parr": 250, "migrant": 900, "resident": 400}.items():
        crowding = dice.one_of(0, 0, dice.around(1e-5, 1e-4))
        table[name]["growth"] = {
            "asymptote": asymptote,
            "k": dice.between(0.2, 0.6),
            "crowding": crowding,
        }
    for name, usual in {"migrant": 450, "resident": 230}.items():
        curves = {"fecundity": {"shape": "power", "a": usual**-2.0, "b": 2}}
        if len(table[name]["survival"]) > 1 and dice.chance(0.6):
            del table[name]["maturity"]
            curves["maturity"] = _logistic(dice, usual)
        if dice.chance(0.3):
            curves["survival"] = {"shape": "points", "x": [60, 200], "y": [0.6, 1]}
        table[name]["by_length"] = curves
    table["parr"]["by_length"] = dice.one_of({}, {"phi": _logistic(dice, 90)})
    if "smolt_ages" not in table["parr"] and dice.chance(0.3):
        table["parr"]["by_length"]["smolting"] = _logistic(dice, 130)


def random_salmonid(dice: RandomSettings, rivers: int) -> tuple[Table, str, tuple[str, ...]]:
    """Draw a scenario of the salmonid model."""
    age = dice.one_of(1, 1, 2)
    table: Table = {
        "model": "salmonid",
        "fry": {"survival": 0.04 * age},
        "parr": {"age": age, "phi": dice.between(0.2, 0.8)}
        | ({"survival": 0.5} if age > 1 else {}),
        "migrant": _life_history(dice, dice.between(0.1, 0.3)),
        "resident": _life_history(dice, dice.between(0.3, 0.7)),
        "mating": {"assortment": dice.one_of(0, 0, 0.7), "family_cv": dice.one_of(0, 0, 1)},
    }
    if dice.chance(0.3):
        years = table["migrant"]["survival"]
        table["migrant"]["sea_crowding"] = [dice.around(1e-5, 2e-4) for _ in years]
    if dice.chance(0.35):
        table["parr"] |= {"smolt_ages": _shares(dice, 3), "survival": 0.7}
        table["parr"] |= dice.one_of({}, {"maturation": 0.3, "spawner_survival": 0.6})
    if table["migrant"]["repeat_survival"]:
        table["migrant"] |= dice.one_of({}, {"repeat_after": _shares(dice, 2)})
    if dice.chance(0.25):
        table["hatcheries"] = [_hatchery(dice, rivers)]
    genes = dice.one_of("migration", "migration", "maturity", "x", "gene")
    trait: Table = {"heritability": dice.between(0.1, 0.7)}
    if genes == "gene":
        copies = {key: {"parr.phi": dice.between(0, 1)} for key in ("one_copy", "two_copies")}
        table["genes"] = [{"name": "sea", "frequency": dice.between(0.2, 0.8)} | copies]
    elif genes == "x":
        table["fry"] |= {"width": dice.between(2, 5)}
        table["traits"] = {"x": trait | {"initial": dice.between(0, 2)}}
    else:
        table["traits"] = {genes: trait | dice.one_of({}, {"sex_correlation": 0.5})}
    if dice.chance(0.4):
        _add_lengths(dice, table)
    return table, dice.one_of("fry.survival", "migrant.survival.0"), ("all", "migrant")


# Each function returns a scenario's settings, a key that the environment may change, and the
# groups of fish that a fishery may target.
_MODELS: list[Callable[[RandomSettings, int], tuple[Table, str, tuple[str, ...]]]] = [
    _migration,
    _lifespan,
    _adaptation,
    random_salmonid,
]
