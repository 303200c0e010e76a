"""`verify`: every preset against its reference, and the error shrinking as scale grows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.scenario import load, presets
from ibm_migration.study.running import run
from ibm_migration.study.stored import Study
from ibm_migration.study.sweeping import sweep

# The references are limits for large stocks, so each preset runs at a multiple of its scale.
_DEFAULT_EFFORT = (4, 8)  # multiple, replicates
_EFFORT = {
    "allee": (16, 12),
    "strikes-back": (1, 300),
    "straying-discrete": (32, 8),
    "rescue": (200, 8),
}
# Known not to hold; docs/papers.md says why.
_EXPECTED_TO_DIFFER = {"phi_vs_clonal_ess"}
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


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def verify(seed: int = 1, jobs: int | None = None) -> Iterator[Check]:
    for name in presets():
        yield check_preset(name, seed, jobs)
    for name, quantity, settings, scales in _CONVERGENCE:
        study = sweep(
            name, {"scale": scales}, settings, seed=seed, replicates=40, jobs=jobs, progress=False
        )
        yield check_convergence(name, quantity, study)


def check_preset(name: str, seed: int, jobs: int | None) -> Check:
    multiple, replicates = _EFFORT.get(name, _DEFAULT_EFFORT)
    preset = load(name)
    larger = {
        "scale": preset.scale * multiple,
        "start.fish": preset.start.fish and [multiple * fish for fish in preset.start.fish],
    }
    rows = run(
        name, larger, seed=seed, replicates=replicates, jobs=jobs, progress=False
    ).comparisons
    misses = [
        f"{row.quantity} is {row.observed:.5g} ({row.low:.5g} to {row.high:.5g}) against "
        f"{row.predicted:.5g} ± {row.tolerance:.2g}: {row.verdict}"
        for row in rows.itertuples()
        if row.verdict != ("differs" if row.quantity in _EXPECTED_TO_DIFFER else "agrees")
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
