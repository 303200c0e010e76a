"""The parameter points of a study: the combinations of values at which replicates are run."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.keys import flatten, get_key, parse_value, split_key, to_builtin_types
from ibm_migration.scenario.models import succession_of
from ibm_migration.scenario.options import Changed, ResolvedOption, check_future, resolve_option
from ibm_migration.scenario.schedule import founding_changes
from ibm_migration.scenario.shared_past import differing_tables
from ibm_migration.scenario.shared_settings import Option
from ibm_migration.support.errors import InputError

# ── Points ────────────────────────────────────────────────────────────────────────────────────────

MOST_POINTS = 20_000
MOST_RUNS = 5_000_000
# These keys may change when a study is resumed, because they alter no replicate's result.
RESULT_NEUTRAL_KEYS = (
    "title",
    "description",
    "replicates",
    "first_replicate",
    "options",
    "how_read",
)


@dataclass(frozen=True)
class Point:
    """One combination of parameter values in a study."""

    id: str
    values: dict[str, Any]  # These are the values that the output tables show.
    # These are the overrides of the base scenario, if they differ from `values`.
    changes: dict[str, Any] | None = None
    stamp: str = ""  # This is the digest of the version and the inputs that its runs have.
    void: tuple[str, ...] = ()  # Version 1.0.0 listed here the stamps of runs with other inputs.

    def scenario(self, base: Scenario) -> Scenario:
        """Return the base scenario with this point's overrides."""
        return load(base, self.values if self.changes is None else self.changes)


def parse_values(key: str, text: str) -> list[Any]:
    """Parse a list `a,b,c`, or `LOW:HIGH:COUNT` for evenly spaced values that include both ends."""
    if text.count(":") == 2:
        low, high, count = map(parse_value, text.split(":"))
        numbers = all(isinstance(x, int | float) and math.isfinite(x) for x in (low, high))
        if not (numbers and isinstance(count, int) and 2 <= count <= MOST_POINTS):
            raise InputError(
                f"{key}: '{text}' must be LOW:HIGH:COUNT, with a COUNT from 2 to the limit "
                f"of {MOST_POINTS:,}"
            )
        return [low + (high - low) * step / (count - 1) for step in range(count)]
    values = parse_value(f"[{text}]")
    return values if isinstance(values, list) else [parse_value(item) for item in text.split(",")]


def _rounded(value: Any) -> Any:
    """Round a float to 12 digits, so that a computed 0.30000000000000004 equals a typed 0.3."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def make_grid(
    base: Scenario,
    vary: Mapping[str, Iterable[Any] | str],
    from_source: Changed,
    same_start: bool = False,
) -> list[Point]:
    """Return a point for every combination of values, each checked by loading its scenario."""
    axes = {".".join(split_key(key)): _axis(key, values) for key, values in vary.items()}
    if not axes or len(axes) < len(vary):
        raise InputError("vary: name at least one key, and each key once")
    size = math.prod(map(len, axes.values()))
    check_size("vary", size, base.replicates)
    points: dict[str, Point] = {}
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        made = from_source(values)
        values = _as_read(made.as_table(), values)
        if same_start:
            point = same_start_point(base, values, values, from_source)
        else:
            costs = succession_of(made).keeping_costs(made, base)
            point = point_for(base, values, values | costs, made)
        points.setdefault(point.id, point)
    return list(points.values())


def check_size(key: str, points: int, replicates: int) -> None:
    """Refuse a study with too many points or runs. `key` is the setting to name in the error."""
    if points > MOST_POINTS:
        raise InputError(
            f"{key}: {points:,} points is beyond the limit of {MOST_POINTS:,}. Split the study"
        )
    if points * replicates > MOST_RUNS:
        raise InputError(
            f"replicates: {replicates:,} at each of {points:,} points makes "
            f"{points * replicates:,} runs, beyond the limit of {MOST_RUNS:,}. Split the study"
        )


def _axis(key: str, values: Iterable[Any] | str) -> list[Any]:
    """Return the list of values that one key takes in a sweep."""
    if key in (*RESULT_NEUTRAL_KEYS, "seed", "model", "format"):
        raise InputError(f"vary: {key} cannot be varied")
    if isinstance(values, str):
        values = parse_values(key, values)
    if not isinstance(values, Iterable) or not (
        listed := list(itertools.islice(values, MOST_POINTS + 1))
    ):
        raise InputError(f"vary: {key} needs a list of values")
    return [_rounded(to_builtin_types(value)) for value in listed]


def _as_read(table: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """Return the values as the loaded scenario stores them, so that 8 and 8.0 are one point."""
    read = dict(values)
    for key in values:
        try:
            read[key] = get_key(table, key)
        except KeyError:  # The scenario does not keep every key, such as a file's name.
            continue
    return read


def settings_affecting_results(scenario: Scenario) -> dict[str, Any]:
    """Return all the settings that affect a replicate's stored results, by dotted key."""
    table = scenario.in_run_years().as_table()
    # The undated scenario loses the dates of changes before the first year, so add them.
    if founding := founding_changes(scenario):
        table["changes before first_year"] = [one.model_dump(mode="json") for one in founding]
    earlier = scenario.prehistory().model_dump(include={"harvest", "hatcheries"})
    for name, entries in earlier.items():
        years = [(one["from_year"], one["until_year"]) for one in entries]
        table[f"the years of {name} before the start"] = [list(one) for one in years]
    return {key: value for key, value in flatten(table) if key not in RESULT_NEUTRAL_KEYS}


def point_for(
    base: Scenario, values: dict[str, Any], changes: dict[str, Any], made: Scenario
) -> Point:
    """Return the point that users know by `values`. `made` is `base` with `changes` applied.

    Data that were read from files are stored in the point, so that it does not depend on the files.
    """
    digest = hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
    for name in ("environment", "drivers"):
        before, after = getattr(base, name), getattr(made, name)
        own = [key for key in changes if key.startswith(name)]
        is_only_shifted = name == "drivers" and all(key.endswith(".shift") for key in own)
        if any(one.how_read for one in (*before, *after)) and not is_only_shifted:
            changes = {key: value for key, value in changes.items() if key not in own}
            if after != before:
                changes[name] = made.as_table()[name]
    if any(split_key(key)[0] == "reaches" for key in changes):
        others = (key for key in changes if split_key(key)[0] not in ("reaches", "rivers"))
        changes = {key: changes[key] for key in others} | {"rivers": made.as_table()["rivers"]}
    return Point(digest[:16], values, None if changes == values else changes)


def option_point(base: Scenario, values: dict[str, Any], option: ResolvedOption) -> Point:
    """Return the point that runs an option, which users know by `values`."""
    point = point_for(base, values, option.overrides, option.scenario)
    if option.scenario.past is None:
        return point
    changes = differing_tables(base, option.scenario)
    # Otherwise loading would stop drawing the keys that lie inside the changed tables.
    if base.posterior:
        changes["posterior"] = option.scenario.as_table()["posterior"]
    return replace(point, changes=changes)


def same_start_point(
    base: Scenario, values: dict[str, Any], changes: dict[str, Any], changed: Changed
) -> Point:
    """Return a point that shares the baseline's past, and takes its `changes` after today."""
    check_future(base)
    streams = changes.get("streams", base.fingerprint)
    keys = {key: value for key, value in changes.items() if key != "streams"}
    option = Option.model_construct(name="point", set=keys, times={})
    resolved = resolve_option(base.replaced(streams=streams), option, changed)
    if resolved.stock_difference:
        raise InputError(
            f"same_start: the points differ in {resolved.stock_difference}, which describes what "
            "the stock is, so they cannot share a past. Leave out --same-start, or that key"
        )
    return option_point(base, values, resolved)


# ── Ranges, written LOW:HIGH, from which a study draws the values of keys ─────────────────────────

# Each key has its low end, its high end, and whether it takes only whole numbers.
Ranges = dict[str, tuple[float, float, bool]]


def read_ranges(vary: Mapping[str, Any], changed: Changed) -> Ranges:
    """Parse each key's range, and check that the scenario accepts both of its ends."""
    ranges: Ranges = {}
    for given, span in vary.items():
        key = ".".join(split_key(given))
        ends = (
            list(map(parse_value, span.split(":")))
            if isinstance(span, str)
            else list(np.ravel(span).tolist())
        )
        numbers = all(isinstance(end, int | float) and math.isfinite(end) for end in ends)
        if not (len(ends) == 2 and numbers and ends[0] < ends[1]):
            raise InputError(f"{key}: '{span}' must be LOW:HIGH, two numbers with the lower first")
        if key in ranges or key in (*changed({}).BOOKKEEPING - {"years", "burn_in"}, "model"):
            raise InputError(f"vary: {key} cannot be varied, or is given twice")
        for end in ends:
            changed({key: end})
        ranges[key] = (
            ends[0],
            ends[1],
            ends[1] - ends[0] >= 1 and _refuses_fractions(key, ends[0], changed),
        )
    if not ranges:
        raise InputError("vary: name at least one key")
    return ranges


def format_ranges(ranges: Ranges) -> dict[str, str]:
    """Write each range as LOW:HIGH."""
    return {key: f"{low:.12g}:{high:.12g}" for key, (low, high, _) in ranges.items()}


def _refuses_fractions(key: str, low: float, changed: Changed) -> bool:
    """Return whether the key takes only whole numbers, by trying the value low + 0.5."""
    try:
        changed({key: low + 0.5})
    except InputError:
        return True
    return False
