"""What is to happen to a stock, in the run's own years, which count from 0."""

from dataclasses import dataclass
from typing import Any, TypeVar

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.events import Disturbance, Harvest, Introduction, Period

AnyPeriod = TypeVar("AnyPeriod", bound=Period)
NEVER = 10**9  # the year of an event that does not happen


@dataclass(frozen=True)
class Plan:
    introductions: tuple[Introduction, ...]
    disturbances: tuple[Disturbance, ...]
    harvest: tuple[Harvest, ...]
    environment: tuple[Change, ...]

    def counted_from(self, first_year: int | None) -> "Plan":
        """From calendar years. What is over before the start keeps its place, and never happens."""
        changes = tuple(_aligned(change, first_year) for change in self.environment)
        if first_year is None:
            return Plan(self.introductions, self.disturbances, self.harvest, changes)
        return Plan(
            tuple(_release(one, first_year) for one in self.introductions),
            tuple(
                one.model_copy(update={"year": _once(one.year - first_year)})
                for one in self.disturbances
            ),
            tuple(counted_from(one, first_year) for one in self.harvest),
            tuple(counted_from(one, first_year) for one in changes),
        )

    def after(self, past: "Plan", last_year: int) -> "Plan":
        """Return the plan of a run that follows `past` up to `last_year`, and this plan afterwards.

        This plan's events keep their positions, and the past's follow them. The changes of the
        environment stay as they are, because `make_schedule` joins the two sets of rates.
        """
        own, earlier = self._between(last_year + 1, NEVER), past._between(0, last_year)
        return Plan(
            own.introductions + earlier.introductions,
            own.disturbances + earlier.disturbances,
            own.harvest + earlier.harvest,
            self.environment,
        )

    def _between(self, first: int, last: int) -> "Plan":
        """Confine the events to these years. One that falls outside them never happens."""
        return Plan(
            tuple(_releases_between(one, first, last) for one in self.introductions),
            tuple(
                one if first <= one.year <= last else one.model_copy(update={"year": NEVER})
                for one in self.disturbances
            ),
            tuple(_fishing_between(one, first, last) for one in self.harvest),
            self.environment,
        )


def _releases_between(release: Introduction, first: int, last: int) -> Introduction:
    year, until = release.year, min(release.until_year or last, last)
    if release.every and year < first:
        year = first + (year - first) % release.every
    if not first <= year <= until:
        return release.model_copy(update={"year": NEVER, "until_year": None})
    return release.model_copy(update={"year": year, "until_year": until if release.every else None})


def _fishing_between(fishery: Harvest, first: int, last: int) -> Harvest:
    opens = max(fishery.from_year, first)
    closes = last if fishery.until_year is None else min(fishery.until_year, last)
    if opens > closes:
        return fishery.model_copy(update={"from_year": NEVER, "until_year": None})
    return fishery.model_copy(update={"from_year": opens, "until_year": closes})


def _once(year: int) -> int:
    return year if year > 0 else NEVER


def _release(release: Introduction, zero: int) -> Introduction:
    year = release.year - zero
    until = release.until_year and release.until_year - zero
    if release.every and year < 1:
        year = (year - 1) % release.every + 1
    if until is not None and until < year:
        year, until = NEVER, None
    return release.model_copy(update={"year": _once(year), "until_year": until})


def counted_from(period: AnyPeriod, zero: int | None) -> AnyPeriod:
    if zero is None:
        return period
    first = period.from_year and period.from_year - zero
    last = None if period.until_year is None else period.until_year - zero
    if getattr(period, "kind", None) != "trend":  # which may be under way, or over, at the start
        first, last = (NEVER, None) if last is not None and last < 1 else (max(first, 0), last)
    elif last is not None and last <= first:
        first = last - 1
    return period.model_copy(update={"from_year": first, "until_year": last})


def _aligned(change: Change, first_year: int | None) -> Change:
    """A series whose first number is for the first year that the change concerns."""
    update: dict[str, Any] = {"starts_in": None, "lag": None, "how_read": None}
    if change.values is not None and first_year is not None:
        begins = change.series_begins or change.from_year or first_year + 1
        skip = max(change.from_year, first_year + 1) - begins
        update["values"] = {
            name: series[skip % len(series) :] + series[: skip % len(series)]
            if change.repeat and series
            else series[max(skip, 0) :]
            for name, series in change.values.items()
        }
    return change.model_copy(update=update)
