"""This module collects the notes that tell a user how their scenario was understood."""

from collections.abc import Iterator

import numpy as np

from ibm_migration.scenario.ineffective_keys import no_effect_warnings, noise_on_certainties
from ibm_migration.scenario.noise import deviation_names
from ibm_migration.scenario.schedule import make_schedule, target_of
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.support.errors import InputError


def refuse_misleading(scenario: Scenario) -> None:
    """Raise an `InputError` if a valid scenario is bound to give a wrong answer.

    Loading does not check this, so that a stored scenario can always be opened and mended.
    """
    scenario = scenario.without_past
    for key, cause in (*scenario.refusals(), *noise_on_certainties(scenario)):
        raise InputError(f"{key}: {cause}")


def input_notes(scenario: Scenario) -> list[str]:
    """List all that a user should know of how the scenario was understood."""
    scenario = scenario.without_past
    read = [
        f"{name}.{index}: {change.how_read}"
        for name in ("environment", "drivers")
        for index, change in enumerate(getattr(scenario, name))
        if change.how_read
    ]
    if scenario.how_read:
        read.append(scenario.how_read)
    return [
        *scenario.warnings(),
        *no_effect_warnings(scenario),
        *_incomplete_shares(scenario),
        *scenario.notes(),
        *_hindcast_notes(scenario),
        *read,
        *fraction_note(scenario),
    ]


def _incomplete_shares(scenario: Scenario) -> Iterator[str]:
    """Warn where planned changes leave a list of shares that no rescaling makes sum to 1."""
    planned = (one for one in scenario.environment if not (one.is_random or one.acts_like_noise))
    keys = {target_of(one)[0] for one in planned} & set(scenario.SHARES)
    keys -= {target_of(one)[0] for one in scenario.responses}
    without_noise = tuple(one for one in scenario.environment if not one.acts_like_noise)
    yearly = make_schedule(scenario.replaced(environment=without_noise)).yearly if keys else {}
    for key in sorted(keys & set(yearly)):
        sums = yearly[key].sum(axis=-1)
        if len(wrong := np.argwhere(np.abs(sums[1:] - 1) > 1e-5)):
            year, total = wrong[0][0] + 1, sums[1:][tuple(wrong[0])]
            yield (
                f"The changes to {key} make its shares sum to {total:.4g} in year "
                f"{scenario.calendar(year)}. They are used as weights: each is divided by the sum."
            )


def fraction_note(scenario: Scenario) -> list[str]:
    """Return a note if the simulated stock stands for a real stock of another size."""
    times = (scenario.whole_scale or scenario.scale) / scenario.scale
    if scenario.fraction != 1:
        times = 1 / scenario.fraction
        counts = "All counts are in real fish."
    else:
        counts = (
            f"Its counts are in simulated fish, each of which stands for {times:,.4g} real ones. "
            "That includes the counts that you type, such as escapement goals, broodstock, "
            "releases and thresholds."
        )
        if "real_fish" in type(scenario).model_fields:
            counts += " To count in real fish, set real_fish = true, and type those at full size."
    if times == 1:
        return []
    more = ", and more of its small rivers" if np.ptp(scenario.fractions) else ""
    return [f"The scenario simulates {1 / times:.3g} of the real stock{more}. {counts}"]


def _hindcast_notes(scenario: Scenario) -> Iterator[str]:
    """Warn where a calibrated scenario's replicates do not replay its estimated past."""
    if scenario.hindcast is None:
        return
    start = scenario.at_start
    random = [index for index, change in enumerate(start.environment) if change.is_random]
    known = {name for index in random for name in deviation_names(start, index)}
    if missing := [name for name in scenario.hindcast.deviations if name not in known]:
        yield (
            f"The calibration estimated the {missing[0]}, which this scenario no longer has. Its "
            "runs therefore do not follow the record, and do not start from today's stock. To "
            "change only the future, use an option of `compare`."
        )
