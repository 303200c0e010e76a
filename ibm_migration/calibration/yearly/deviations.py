"""The yearly deviations of a scenario's environmental noise, as unknowns with a normal prior."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.environment import Change, Hindcast
from ibm_migration.scenario.noise import (
    DRIFT_BOUND,
    autocorrelation_of,
    deviation_names,
    mean_deviation,
    sd_of,
)
from ibm_migration.scenario.schedule import cells_of, make_schedule, target_of

_PRIOR_KEY = re.compile(
    r"environment\.(\d+)\.(sd|autocorrelation|correlation|sd_by_river|autocorrelation_by_river)"
    r"(?:\.(\d+))?"
)


def has_yearly_noise(scenario: Scenario) -> bool:
    return any(change.kind in ("noise", "drift") for change in scenario.environment)


@dataclass(frozen=True)
class Source:
    """One random change in one river, and the place of its deviations among the unknowns."""

    change: int  # its position in `environment`
    site: int
    name: str
    years: range  # An uncertainty has one deviation, which is listed under its first year.
    columns: slice


class Deviations:
    """The deviations of every noise, drift and uncertainty from year 1 to the last fitted year."""

    def __init__(self, scenario: Scenario, last_year: int) -> None:
        self.scenario, self.last_year, self.size = scenario, last_year, 0
        self.sources: list[Source] = []
        self.changes: dict[int, Change] = {}
        for index, change in enumerate(scenario.plan.environment):
            years = range(
                max(change.from_year, 1), min(change.until_year or last_year, last_year) + 1
            )
            if change.is_random and change.kind != "catastrophe" and years:
                if change.kind == "uncertainty":
                    years = years[:1]
                self.changes[index] = change
                names = deviation_names(scenario, index)
                for site, name in zip(scenario.sites_of(change), names, strict=True):
                    columns = slice(self.size, self.size + len(years))
                    self.sources.append(Source(index, site, name, years, columns))
                    self.size = columns.stop

    @property
    def yearly_sources(self) -> list[Source]:
        """The sources that differ from year to year, which leaves out the uncertainties."""
        return [one for one in self.sources if self.changes[one.change].kind != "uncertainty"]

    @cached_property
    def _typical_rates(self) -> dict[int, np.ndarray]:
        """The rates that each change acts on, by river and cell, averaged over the fitted years."""
        schedule, rates = make_schedule(self.scenario), {}
        for index, change in self.changes.items():
            key, sites = target_of(change)[0], self.scenario.sites_of(change)
            yearly = schedule.shifts.get(key)
            if yearly is None:
                yearly = schedule.in_every_year(key, self.scenario.years)
            own = yearly[1 : self.last_year + 1, sites].mean(axis=0)
            cells = cells_of(self.scenario, change, own.shape[1:])
            rates[index] = own.reshape(len(sites), -1)[:, cells]
        return rates

    def describes_the_noise(self, key: str) -> bool:
        """Return whether a key sets the prior of the deviations, as the SD of a noise does."""
        found = _PRIOR_KEY.fullmatch(key)
        return bool(found and int(found[1]) in self.changes)

    def columns_of(self, change: int) -> slice:
        """Return the place of a change's deviations in all its rivers."""
        own = [one.columns for one in self.sources if one.change == change]
        return slice(own[0].start, own[-1].stop)

    def prior(self, values: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean m and a matrix L such that m + L z is a draw, for standard normal z.

        `values` replaces keys that describe the noise. A drift's bound is left to `within_bounds`.
        """
        mean, sds, factor = (
            np.zeros(self.size),
            np.zeros(self.size),
            np.zeros((self.size, self.size)),
        )
        for index, change in self._changes_with(values).items():
            own, rivers = self.columns_of(index), len(self.scenario.sites_of(change))
            years = (own.stop - own.start) // rivers
            kind = self.scenario.rate_kinds[target_of(change)[0]]
            typical = mean_deviation(change, kind, self._typical_rates[index])
            mean[own] = np.repeat(typical.mean(axis=-1), years)
            sds[own] = np.repeat(np.broadcast_to(sd_of(change), rivers), years)
            factor[own, own] = _unit_factor(change, rivers, years)
            if change.with_previous and index - 1 in self.changes:
                shared = np.array(change.with_previous)[:, None]
                previous = factor[self.columns_of(index - 1)]
                factor[own] = shared * previous + np.sqrt(1 - shared**2) * factor[own]
        return mean, sds[:, None] * factor

    def _changes_with(self, values: Mapping[str, float]) -> dict[int, Change]:
        changes = dict(self.changes)
        for key, value in values.items():
            if found := _PRIOR_KEY.fullmatch(key):
                index, name = int(found[1]), found[2]
                update: dict[str, Any] = {name: value}
                if found[3]:
                    update[name] = list(getattr(changes[index], name))
                    update[name][int(found[3])] = value
                changes[index] = changes[index].model_copy(update=update)
        return changes

    def bounds(self) -> np.ndarray:
        """Return the largest size that each deviation may have, which only a drift limits."""
        bounds = np.full(self.size, np.inf)
        for index, change in self.changes.items():
            if change.kind == "drift":
                bounds[self.columns_of(index)] = change.bound or DRIFT_BOUND
        return bounds

    def within_bounds(self, draws: np.ndarray) -> np.ndarray:
        return draws.clip(-self.bounds(), self.bounds())

    def as_hindcast(self, draws: np.ndarray) -> Hindcast:
        """Return the hindcast that replays these deviations, which are by draw and unknown."""
        by_year = {}
        for one in self.sources:
            by_year[one.name] = np.zeros((len(draws), self.last_year))
            end = None if self.changes[one.change].kind == "uncertainty" else one.years[-1]
            by_year[one.name][:, one.years[0] - 1 : end] = draws[:, one.columns]
        return Hindcast.of(self.scenario.calendar(1), by_year)


def _unit_factor(change: Change, rivers: int, years: int) -> np.ndarray:
    """Return the matrix that makes a change's deviations at an SD of 1 from independent draws.

    Both are ordered by river and then by year.
    """
    lags = np.subtract.outer(np.arange(years), np.arange(years))
    if change.kind == "drift":
        in_time = np.broadcast_to(lags >= 0, (rivers, years, years))
    else:
        memory = np.broadcast_to(autocorrelation_of(change), rivers)[:, None, None]
        in_time = np.where(lags >= 0, memory ** np.abs(lags), 0)
        in_time[..., 1:] *= np.sqrt(1 - memory**2)
    if rivers == 1:
        return in_time[0]
    shared = change.correlation or 0.0
    correlation = np.array(change.correlation_matrix or shared + (1 - shared) * np.eye(rivers))
    between_rivers = np.repeat(_square_root(correlation)[None], years, axis=0)
    if change.kind == "noise":
        between_rivers[0] = _square_root(_correlation_in_first_year(change, correlation))
    return np.einsum("its,sij->itjs", in_time, between_rivers).reshape(rivers * years, -1)


def _correlation_in_first_year(change: Change, of_shocks: np.ndarray) -> np.ndarray:
    """Return the correlation of a noise between rivers, in the first year in which it acts.

    The noise has run since year 0, and rivers with different autocorrelations have drawn apart.
    """
    memory = np.broadcast_to(autocorrelation_of(change), len(of_shocks))
    kept, renewed = np.outer(memory, memory), np.sqrt(np.outer(1 - memory**2, 1 - memory**2))
    correlation = of_shocks
    for _ in range(max(change.from_year, 1)):
        correlation = kept * correlation + renewed * of_shocks
    return correlation


def _square_root(correlation: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
