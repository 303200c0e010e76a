"""The checks that a record and a scenario can be calibrated year by year, before any round runs."""

import numpy as np

from ibm_migration.analysis.history import table_at
from ibm_migration.calibration.rounds import values_from_scores
from ibm_migration.calibration.yearly.rounds import YearlyRounds
from ibm_migration.scenario import load
from ibm_migration.study.replicate import Method, simulate
from ibm_migration.support.errors import InputError

_FEWEST_YEARS, _SPARE_VALUES = 4, 2
_MOST_DEVIATIONS = 1200  # The time to fit the emulator grows with the cube of their number.
_OTHER_METHOD = "give --no-yearly (yearly=False) to match only the record's level, trend and spread"


def check_fit(fit: YearlyRounds, method: Method) -> None:
    """Raise an `InputError` if the record is too short, or if the noise cannot be estimated."""
    observations, base = fit.observations, fit.base
    years, values = len(set(observations.years)), len(observations.years)
    errors = int((observations.typical_stated == 0).sum())
    needed = len(fit.ranges) + errors + _SPARE_VALUES
    if years < _FEWEST_YEARS or values < needed:
        raise InputError(
            f"observed: the record is too short. It has {values} value(s) in {years} year(s) up to "
            f"{base.calendar(fit.last_year)}. To estimate {len(fit.ranges)} key(s), {errors} "
            f"counting error(s) and the yearly noise, it needs at least {needed} values in "
            f"{_FEWEST_YEARS} years. Vary fewer keys, add years, or {_OTHER_METHOD}"
        )
    if fit.deviations.size > _MOST_DEVIATIONS:
        raise InputError(
            f"environment: its noise has {fit.deviations.size:,} deviations in the recorded years "
            f"and rivers, beyond the limit of {_MOST_DEVIATIONS:,}. Calibrate fewer rivers at a "
            f"time, begin later with first_year, or {_OTHER_METHOD}"
        )
    if reason := _why_the_noise_has_no_effect(fit, method):
        raise InputError(
            f"environment: the noise cannot affect any observed series, because {reason}. Put "
            f"noise on a rate that the record depends on, or {_OTHER_METHOD}"
        )


def _why_the_noise_has_no_effect(fit: YearlyRounds, method: Method) -> str | None:
    """Run the same replicate under opposite deviations, to see whether the record would differ."""
    base, deviations = fit.base, fit.deviations
    if not deviations.yearly_sources:
        return f"none of it acts in the fitted years, up to {base.calendar(fit.last_year)}"
    middle = values_from_scores(fit.ranges, np.zeros((1, len(fit.ranges))))
    values = {key: one for key, (one,) in middle.items()}
    factor = deviations.prior(
        {k: v for k, v in values.items() if deviations.describes_the_noise(k)}
    )[1]
    sds = np.zeros(deviations.size)
    for source in deviations.yearly_sources:
        sds[source.columns] = np.linalg.norm(factor[source.columns.start])
    if not sds.any():
        return "its sd is 0"
    outcomes = []
    for sign in (1, -1):
        hindcast = deviations.as_hindcast(deviations.within_bounds(sign * sds[None]))
        same_draws = {"seed": 0, "streams": "0" * 32, "years": fit.last_year}
        try:
            scenario = load(base, values | same_draws | {"hindcast": hindcast.model_dump()})
            history = simulate(scenario, 0, method)
        except InputError:  # The middle of the ranges need not be a valid scenario.
            return None
        if history.stop_reason or history.extinction_year is not None:
            return None
        runs = table_at(history.series, method.series, fit.last_year)[None]
        outcomes.append(fit.observations.simulated(runs))
    if not np.array_equal(outcomes[0], outcomes[1], equal_nan=True):
        return None
    rates = dict.fromkeys(
        deviations.changes[one.change].parameter for one in deviations.yearly_sources
    )
    series = dict.fromkeys(one.place.column for one in fit.observations.series)
    return f"{', '.join(series)} in the recorded years do not depend on {', '.join(rates)}"
