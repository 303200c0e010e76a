"""`verify`: presets and random scenarios against their limits, as scale grows."""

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

# The references are limits for large stocks, so each preset runs at a multiple of its scale.
_DEFAULT_EFFORT = (4, 8)  # multiple, replicates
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
    "mixed-stock": (1, 16),  # its rule is in fish
    "dams-and-hatchery": (1, 24),  # and so is this one's
    "gillnet": (6, 12),
    "warming-stream": (2, 6),
    "critical-size": (1, 120),  # chance ends a few invasions, and `agrees` must allow for them
    "teno": (6, 16),
}
# Preset, quantity, settings, scales.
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
_LEAST_GAIN = 2  # 16 times the fish should cut the error to about a quarter
_GROWTH, _TIMES_GROWN = 8, 2  # to trace a `differs`
_SHRUNK = 0.9  # the wait for rare mutants shrinks only with the logarithm of the fish


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def verify(seed: int = 1, jobs: int | None = None, random: int = 20) -> Iterator[Check]:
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
    multiple, replicates = _EFFORT.get(name, _DEFAULT_EFFORT)
    preset = load(name)
    larger = {
        "scale": preset.scale * multiple,
        "start.fish": preset.start.fish and [multiple * fish for fish in preset.start.fish],
    }
    for index, hatchery in enumerate(getattr(preset, "hatcheries", ())):
        larger[f"hatcheries.{index}.broodstock"] = multiple * hatchery.broodstock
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
    return Check(name, len(rows) > 0 and not misses, "; ".join([detail, *misses]))


def check_convergence(name: str, quantity: str, study: Study) -> Check:
    table = study.table
    squares = (table[quantity] / table[f"{quantity}_predicted"] - 1) ** 2
    errors = np.sqrt(squares.groupby(table["scale"]).mean())
    shrinks = bool((errors.to_numpy()[:-1] > _LEAST_GAIN * errors.to_numpy()[1:]).all())
    steps = ", ".join(f"{error:.2%} at {scale:,g}" for scale, error in errors.items())
    return Check(f"{name} as scale grows", shrinks, f"RMS error of {quantity}: {steps}")


def check_random(scenario: Scenario, jobs: int | None = None, **options: Any) -> Check:
    """Passes with a verdict or a reason for none, if every `differs` shrinks as scale grows."""
    result = run(scenario, jobs=jobs, progress=False, **options)
    verdicts = result.comparisons["verdict"]
    gaps = {name: gap for name, gap in _gaps(result).items() if gap.verdict == "differs"}
    name = f"{scenario.title} ({scenario.model})"
    if result.failures:
        return Check(name, False, " ".join(result.failures))
    if verdicts.empty:
        return Check(name, bool(result.excuses), " ".join(["no verdict.", *result.excuses]))
    details = [", ".join(f"{n} {verdict}" for verdict, n in verdicts.value_counts().items())]
    for step in range(1, _TIMES_GROWN + 1):
        if not gaps:
            break
        larger = _gaps(run(resized(scenario, _GROWTH**step), jobs=jobs, progress=False, **options))
        for quantity, gap in list(gaps.items()):
            now = larger.get(quantity, _Gap(0, 0, "no verdict"))
            details.append(
                f"{quantity} is off by {gap.size:.2g} tolerances, and by {now.size:.2g} at "
                f"{_GROWTH**step}× the fish ({now.verdict})"
            )
            is_surely_smaller = now.verdict != "differs" or now.at_most < gap.size
            if now.size < _SHRUNK * gap.size and is_surely_smaller:
                del gaps[quantity]
    return Check(name, not gaps, "; ".join(details))


class _Gap(NamedTuple):
    size: float  # in tolerances
    at_most: float  # the far end of its interval
    verdict: str


def _gaps(result: Result) -> dict[str, _Gap]:
    gaps = {}
    for row in result.comparisons.itertuples():
        sizes = np.abs([row.gap, row.gap_low, row.gap_high]) / row.tolerance
        if row.quantity not in gaps or row.verdict == "differs":
            gaps[row.quantity] = _Gap(float(sizes[0]), float(sizes.max()), row.verdict)
    return gaps
