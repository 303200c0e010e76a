"""What a model's module tells the page."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.dotted_keys import get_key

Reading = tuple[str, Any, Any]  # what, observed, predicted


@dataclass(frozen=True)
class SliderSpec:
    key: str
    label: str
    low: float
    high: float
    step: float

    def span(self, scenario: Scenario) -> dict[str, float]:
        """A slider's range, stretched to hold the scenario's own value."""
        value = get_key(scenario.as_table(), self.key)
        low, step = min(self.low, value), self.step
        # A slider snaps to its steps, which must not change a scenario that is to be replayed.
        while step > 1e-12 and abs(math.remainder(value - low, step)) > 1e-13 * max(abs(value), 1):
            step = float(f"{step / 10:.1g}")
        return {"min": low, "max": max(self.high, value), "step": step}


def around(key: str, label: str, value: float, most: float = np.inf) -> SliderSpec:
    """From nothing to three times the present value."""
    step = float(f"1e{math.floor(math.log10(value or 0.1)) - 1}")
    return SliderSpec(key, label, 0, min(3 * value or 1, most), step)


def recent(series: np.ndarray) -> np.ndarray:
    """The later half of the years so far."""
    return series[len(series) // 2 :]


def recent_mean(series: np.ndarray) -> float:
    values = recent(series)[np.isfinite(recent(series))]
    return float(values.mean()) if len(values) else np.nan


def climate_sliders(scenario: Scenario) -> list[SliderSpec]:
    """For each temperature that a rate responds to, in any model."""
    named = {response.driver for response in scenario.responses}
    drivers = {
        one.name: one for one in scenario.drivers if one.is_temperature and one.name in named
    }
    return [
        SliderSpec(
            one.shift_key,
            "Warming (°C)" if len(drivers) == 1 else f"Warming of {name} (°C)",
            -2,
            6,
            0.1,
        )
        for name, one in drivers.items()
    ]
