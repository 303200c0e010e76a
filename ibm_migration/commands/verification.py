"""This module holds `verify`, which checks simulations against their infinite-stock limits."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ibm_migration.commands.random_scenarios import random_scenario, resized
from ibm_migration.commands.run import run
from ibm_migration.commands.sweep import sweep
from ibm_migration.scenario import Scenario, load, presets
from ibm_migration.study.run_result import Result
from ibm_migration.study.study_tables import Study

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
    detail: str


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
    misses = result.failures + [
        f"{row.quantity} is {row.observed:.5g} against {row.predicted:.5g} ± {row.tolerance:.2g}, "
        f"a gap of {row.gap_low:.3g} to {row.gap_high:.3g}: {row.verdict}"
        for row in rows.itertuples()
        if row.verdict != "agrees"
    ]
    counts = ", ".join(f"{n} {verdict}" for verdict, n in rows["verdict"].value_counts().items())
    detail = f"{counts or 'nothing compared'}; scale {larger['scale']:,g}, {replicates} replicates"
    detail += ", without its genetic load" * has_load
    return Check(name, len(rows) > 0 and not misses, "; ".join([detail, *misses]))


def check_convergence(name: str, quantity: str, study: Study) -> Check:
    """Check that a quantity's RMS relative error more than halves at each larger scale."""
    table = study.table
    squares = (table[quantity] / table[f"{quantity}_predicted"] - 1) ** 2
    errors = np.sqrt(squares.groupby(table["scale"]).mean())
    shrinks = bool((errors.to_numpy()[:-1] > _LEAST_GAIN * errors.to_numpy()[1:]).all())
    steps = ", ".join(f"{error:.2%} at {scale:,g}" for scale, error in errors.items())
    return Check(f"{name} as scale grows", shrinks, f"RMS error of {quantity}: {steps}")


def check_random(scenario: Scenario, jobs: int | None = None, **options: Any) -> Check:
    """Check that every difference from theory in a scenario shrinks as its stock is enlarged.

    A scenario without any verdict passes only if its notes give a reason for that.
    """
    result = run(scenario, jobs=jobs, progress=False, **options)
    verdicts = result.comparisons["verdict"]
    gaps = {name: gap for name, gap in _gaps(result).items() if gap.verdict == "differs"}
    name = f"{scenario.title} ({scenario.model})"
    if result.failures:
        return Check(name, False, " ".join(result.failures))
    if verdicts.empty:
        return Check(
            name, bool(result.verdict_caveats), " ".join(["no verdict.", *result.verdict_caveats])
        )
    details = [", ".join(f"{n} {verdict}" for verdict, n in verdicts.value_counts().items())]
    for step in range(1, _MOST_ENLARGEMENTS + 1):
        if not gaps:
            break
        larger = _gaps(
            run(resized(scenario, _ENLARGEMENT**step), jobs=jobs, progress=False, **options)
        )
        for quantity, gap in list(gaps.items()):
            now = larger.get(quantity, _Gap(0, 0, "no verdict"))
            details.append(
                f"{quantity} is off by {gap.size:.2g} tolerances, and by {now.size:.2g} at "
                f"{_ENLARGEMENT**step}× the fish ({now.verdict})"
            )
            is_surely_smaller = now.verdict != "differs" or now.at_most < gap.size
            if now.size < _MOST_REMAINING_GAP * gap.size and is_surely_smaller:
                del gaps[quantity]
    return Check(name, not gaps, "; ".join(details))


class _Gap(NamedTuple):
    """A gap is the absolute difference between an observed and a predicted value, in tolerances."""

    size: float
    at_most: float  # This is the end of its interval that is farthest from zero.
    verdict: str


def _gaps(result: Result) -> dict[str, _Gap]:
    """Return each quantity's gap. Among several rows, one that `differs` is preferred."""
    gaps = {}
    for row in result.comparisons.itertuples():
        sizes = np.abs([row.gap, row.gap_low, row.gap_high]) / row.tolerance
        if row.quantity not in gaps or row.verdict == "differs":
            gaps[row.quantity] = _Gap(float(sizes[0]), float(sizes.max()), row.verdict)
    return gaps
