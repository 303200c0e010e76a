"""What an option or a sweep's point keeps of its baseline: hatcheries, past catches and costs."""

from typing import Any

from ibm_migration.scenario.environment import NEVER
from ibm_migration.scenario.keys import changes_between
from ibm_migration.scenario.salmonid.management import Hatchery
from ibm_migration.scenario.salmonid.settings import SalmonidScenario

# These keys describe the founders themselves, or are no part of what a stock is balanced for.
_NOT_BALANCED_FOR = {
    "traits", "start", "harvest", "hatcheries", "introductions", "disturbances", "scale",
    "streams", "uncertain", "posterior", "hindcast",
}  # fmt: skip


def keeping_costs(variant: SalmonidScenario, base: SalmonidScenario) -> dict[str, Any]:
    """Return the overrides that leave a variant balanced for the conditions of `base`."""
    if not variant.is_balanced or variant.sites != base.sites:
        return {}
    left_out = _NOT_BALANCED_FOR | base.BOOKKEEPING
    own, wanted = (
        one.model_dump(mode="json", exclude_none=True, exclude=left_out) for one in (variant, base)
    )
    restored = (base.start.balanced_for or {}) | dict(changes_between(own, wanted))
    return {"start.balanced_for": restored} if restored else {}


def can_follow(option: SalmonidScenario, baseline: SalmonidScenario) -> bool:
    return len(option.hatcheries) >= len(baseline.hatcheries)


def taking_over(
    option: SalmonidScenario, baseline: SalmonidScenario, from_year: int
) -> dict[str, Any]:
    """Return the overrides that let an option take over the baseline's living fish."""
    fisheries = option.as_table()["harvest"]
    for fishery, new, old in zip(fisheries, option.harvest, baseline.harvest, strict=False):
        # A new rate applies from the option's first year, whatever rates the record has then.
        if old.first_rates and new.first_rates == old.first_rates and new.rate != old.rate:
            past = fishery.pop("first_rates")[: from_year - option.calendar(1)]
            fishery |= {"first_rates": past} if past else {}
    return {"hatcheries": _continued_hatcheries(baseline, option, from_year), "harvest": fisheries}


def _continued_hatcheries(
    baseline: SalmonidScenario, option: SalmonidScenario, from_year: int
) -> list[dict[str, Any]]:
    """List the hatcheries of an option that takes over from a baseline in `from_year`.

    A fish records its hatchery by position, so the baseline's hatcheries keep theirs. One that the
    option lacks is closed, and its fish still return. The option's new ones follow, and open in
    `from_year` at the earliest.
    """

    def rivers(scenario: SalmonidScenario, hatchery: Hatchery) -> tuple[int, int]:
        return scenario.site_of(hatchery), scenario.release_site(hatchery)

    unmatched, continued = list(option.hatcheries), []
    for old in baseline.hatcheries:
        alike = [new for new in unmatched if rivers(option, new) == rivers(baseline, old)]
        alike = [
            new for new in alike if new.from_year == old.from_year or new.from_year < from_year
        ]
        if alike:
            match = min(alike, key=lambda new: abs(new.from_year - old.from_year))
            unmatched.remove(match)
            continued.append(match)
        else:
            names = {"river": None, "release_river": None} if len(option.sites) == 1 else {}
            continued.append(_closed(old, from_year - 1).model_copy(update=names))
    continued += [
        new.model_copy(update={"from_year": max(new.from_year, from_year), "established": None})
        for new in unmatched
        if new.until_year is None or new.until_year >= from_year
    ]
    return [one.model_dump(mode="json", exclude_none=True) for one in continued]


def _closed(hatchery: Hatchery, last_year: int) -> Hatchery:
    """Return the hatchery with its broodstock collection and its weir ended by `last_year`."""
    if hatchery.from_year > last_year:
        never = {"from_year": NEVER, "until_year": NEVER, "weir_until_year": None}
        return hatchery.model_copy(update=never | {"established": None})
    until, weir = hatchery.until_year, hatchery.weir_until_year
    ends = {"until_year": last_year if until is None else min(until, last_year)}
    return hatchery.model_copy(update=ends | {"weir_until_year": weir and min(weir, last_year)})
