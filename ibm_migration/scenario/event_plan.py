"""The dates of events and changes, in years since the start of the run or of its prehistory."""

from dataclasses import dataclass
from typing import Any, TypeVar

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.events import Disturbance, Harvest, Introduction, Period

AnyPeriod = TypeVar("AnyPeriod", bound=Period)
NEVER = 10**9  # the year of an event that does not happen
# The founders live through this many years before the start. What began earlier has always been so.
# The number is a multiple of the periods of the usual population cycles, which keep their phase.
PREHISTORY = 48
Dated = TypeVar("Dated", bound=Any)  # a fishery or a hatchery


@dataclass(frozen=True)
class Plan:
    """The releases, disturbances, fisheries and environmental changes of a run."""

    introductions: tuple[Introduction, ...]
    disturbances: tuple[Disturbance, ...]
    harvest: tuple[Harvest, ...]
    environment: tuple[Change, ...]

    def counted_from(self, first_year: int | None) -> "Plan":
        """Return the plan with its calendar years converted to years since `first_year`.

        An event that is over before the start keeps its position in its list, but never happens.
        """
        changes = tuple(_with_series_aligned(change, first_year) for change in self.environment)
        if first_year is None:
            return Plan(self.introductions, self.disturbances, self.harvest, changes)
        return Plan(
            tuple(_release_counted_from(one, first_year) for one in self.introductions),
            tuple(
                one.model_copy(update={"year": _year_or_never(one.year - first_year)})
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
    """Return the introduction with only those releases that fall from `first` to `last`."""
    year, until = release.year, min(release.until_year or last, last)
    if release.every and year < first:
        year = first + (year - first) % release.every
    if not first <= year <= until:
        return release.model_copy(update={"year": NEVER, "until_year": None})
    return release.model_copy(update={"year": year, "until_year": until if release.every else None})


def _fishing_between(fishery: Harvest, first: int, last: int) -> Harvest:
    """Return the fishery, open only in those of its years that fall from `first` to `last`."""
    opens = max(fishery.from_year, first)
    closes = last if fishery.until_year is None else min(fishery.until_year, last)
    if opens > closes:
        return fishery.model_copy(update={"from_year": NEVER, "until_year": None})
    return fishery.model_copy(update={"from_year": opens, "until_year": closes})


def _year_or_never(year: int) -> int:
    """Return the year of a single event, or `NEVER` if it is not after the start."""
    return year if year > 0 else NEVER


def _release_counted_from(release: Introduction, zero: int) -> Introduction:
    """Return the introduction dated in years since `zero`, from its first release after that."""
    year = release.year - zero
    until = release.until_year and release.until_year - zero
    if release.every and year < 1:
        year = (year - 1) % release.every + 1
    if until is not None and until < year:
        year, until = NEVER, None
    return release.model_copy(update={"year": _year_or_never(year), "until_year": until})


def counted_from(period: AnyPeriod, zero: int | None) -> AnyPeriod:
    """Return a period, such as a fishery, dated in years since the calendar year `zero`."""
    if zero is None:
        return period
    first = period.from_year and period.from_year - zero
    last = None if period.until_year is None else period.until_year - zero
    if getattr(period, "kind", None) != "trend":  # a trend keeps its dates from before the start
        first, last = (NEVER, None) if last is not None and last < 1 else (max(first, 0), last)
    elif last is not None and last <= first:
        first = last - 1
    return period.model_copy(update={"from_year": first, "until_year": last})


def shapes_the_founders(activity: Any, start: int) -> bool:
    """Return whether a fishery or hatchery was at work before the calendar year `start`."""
    until = activity.until_year
    if until is not None and until < start - PREHISTORY:
        return False
    if activity.established is not None:
        return bool(activity.established)
    return bool(activity.from_year < max(start, 1))


def dated_before(activity: Dated, start: int, applies: bool = True) -> Dated:
    """Return a fishery or hatchery with its dates counted from the beginning of the prehistory."""
    ends = dict.fromkeys({"until_year", "weir_until_year"} & set(type(activity).model_fields))
    if not (applies and shapes_the_founders(activity, start)):
        return activity.model_copy(update=ends | {"from_year": NEVER})
    for key in ends:
        if (year := getattr(activity, key)) is not None and year < start:
            ends[key] = year - start + PREHISTORY
    is_dated = 0 < activity.from_year < start
    first = max(activity.from_year - start + PREHISTORY, 0) if is_dated else 0
    return activity.model_copy(update=ends | {"from_year": first})


def _with_series_aligned(change: Change, first_year: int | None) -> Change:
    """Return the change, with any series shifted to begin in the first year in which it acts."""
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
