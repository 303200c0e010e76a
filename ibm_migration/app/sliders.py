"""This module describes sliders, and has helpers for the readings that the panels show."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.dotted_keys import get_key

Reading = tuple[str, Any, Any]  # A reading is a label, an observed and a predicted value.


@dataclass(frozen=True)
class SliderSpec:
    """This class describes a slider: the scenario key that it sets, its label and its range."""

    key: str
    label: str
    low: float
    high: float
    step: float

    def span(self, scenario: Scenario) -> dict[str, float]:
        """Return the slider's range and step, adjusted to include the scenario's own value."""
        value = get_key(scenario.as_table(), self.key)
        low, step = min(self.low, value), self.step
        # A slider snaps to its steps. They are refined until one falls on the scenario's value,
        # so that opening the page does not change the scenario.
        while step > 1e-12 and abs(math.remainder(value - low, step)) > 1e-13 * max(abs(value), 1):
            step = float(f"{step / 10:.1g}")
        return {"min": low, "max": max(self.high, value), "step": step}


def slider_around(key: str, label: str, value: float, most: float = np.inf) -> SliderSpec:
    """Return a slider that runs from 0 to three times `value`, but not beyond `most`."""
    step = float(f"1e{math.floor(math.log10(value or 0.1)) - 1}")
    return SliderSpec(key, label, 0, min(3 * value or 1, most), step)


def later_half(series: np.ndarray) -> np.ndarray:
    """Return the later half of the years so far."""
    return series[len(series) // 2 :]


def later_half_mean(series: np.ndarray) -> float:
    """Return the mean over the later half of the years so far, ignoring missing values."""
    values = later_half(series)[np.isfinite(later_half(series))]
    return float(values.mean()) if len(values) else np.nan


def climate_sliders(scenario: Scenario) -> list[SliderSpec]:
    """Return a warming slider for each temperature driver to which some rate responds."""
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
