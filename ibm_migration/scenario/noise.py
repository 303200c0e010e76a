"""Draws of environmental noise, of parameter uncertainty and of the errors of fisheries."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ibm_migration.scenario.environment import BY_RIVER, Change, Harvest
from ibm_migration.scenario.keys import KeyProblem, RateKind
from ibm_migration.scenario.shared_settings import Scenario

DRIFT_BOUND = 1.5  # on the log scale, this is a factor of 4.5 either way
_FIRST_FISHERY_STREAM = (
    1_000_000  # the fisheries' streams are numbered after those of the environment
)
_FIRST_PAST_STREAM = 2_000_000


def numbered_stream(seeds: np.random.SeedSequence, index: int) -> np.random.Generator:
    """Return the independent stream of random numbers that has this index."""
    return np.random.default_rng(
        np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, index))
    )


def has_environmental_noise(scenario: Scenario) -> bool:
    """Return whether replicates differ in more than demographic stochasticity.

    They do if the scenario has random environmental changes, errors in its fisheries, or parameter
    values that are drawn for each replicate.
    """
    has_errors = any(any(fishery.error_sds) for fishery in scenario.plan.harvest)
    changes = (*scenario.environment, *scenario.at_start.environment)
    return (
        has_errors or scenario.draws_from_posterior or any(change.is_random for change in changes)
    )


def stream_for_change(
    scenario: Scenario, index: int, seeds: np.random.SeedSequence
) -> np.random.Generator:
    """Return the stream of random numbers for the environmental change at this position.

    An option uses the stream of the matching change in the baseline, so that the two are compared
    with common random numbers.
    """
    position = _position_in_baseline(scenario, index)
    if position is None:
        position = len(scenario.at_start.environment) + index
    return numbered_stream(seeds, position)


def _position_in_baseline(scenario: Scenario, index: int) -> int | None:
    """Find the baseline's change of the same kind, rate and rivers, wherever it is listed."""
    if scenario.past is None:
        return index

    def positions(of: Scenario) -> list[int]:
        described = [(one.kind, one.parameter, of.sites_of(one)) for one in of.environment]
        return [position for position, one in enumerate(described) if one == wanted]

    change = scenario.environment[index]
    wanted = change.kind, change.parameter, scenario.sites_of(change)
    pairs = zip(positions(scenario), positions(scenario.at_start), strict=False)
    return dict(pairs).get(index)


def sd_of(change: Change) -> np.ndarray:
    """Return the standard deviation of a change: one for all rivers, or one for each."""
    return np.array(change.sd_by_river or change.sd or 0.0)


def autocorrelation_of(change: Change) -> np.ndarray:
    """Return the autocorrelation of a change: one for all rivers, or one for each."""
    return np.array(change.autocorrelation_by_river or change.autocorrelation or 0.0)


def mean_deviation(change: Change, kind: RateKind, rates: np.ndarray) -> np.ndarray:
    """Return the mean of a change's deviations, under which noise leaves each rate's mean as it is.

    The last two axes of `rates` are the change's rivers and cells. The result has the same shape.
    """
    if change.kind != "noise" or change.centre == "median" or kind == "real":
        return np.zeros(rates.shape)
    sds = np.broadcast_to(sd_of(change), rates.shape[-2])
    if kind == "positive":
        return np.broadcast_to(-(sds[:, None] ** 2) / 2, rates.shape)
    offsets = np.empty(rates.shape)
    for sd in set(sds.tolist()):
        offsets[..., sds == sd, :] = logit_offset(rates[..., sds == sd, :], sd)
    return offsets


def logit_offset(mean: np.ndarray, sd: float) -> np.ndarray:
    """Return the mean of normal noise on the logit of a probability that leaves its mean as is."""
    rarer = np.clip(np.minimum(mean, 1 - mean), 1e-300, 0.5)
    return np.sign(0.5 - mean) * np.interp(np.log(rarer / (1 - rarer)), *_logit_offsets(sd))


@lru_cache(maxsize=256)
def _logit_offsets(sd: float) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the logit of a logit-normal mean, up to 0, and how far the median's lies from it.

    The mean has no closed form, so it is integrated by the trapezoidal rule.
    """
    medians = np.linspace(-15 - 8 * sd, 0, 200)
    normal = np.arange(-9, 15, 0.5 / max(sd, 1))
    weights = np.exp(-(normal**2) / 2)
    odds = np.exp(np.minimum(medians[:, None] + sd * normal, 500))
    means = odds / (1 + odds) @ weights / weights.sum()
    logits = np.log(means / (1 - means))
    return logits, medians - logits


def unit_noise(rng: np.random.Generator, years: int, rivers: int, change: Change) -> np.ndarray:
    """Return a stationary AR(1) series of variance 1 for each river, by year and river.

    The rivers are correlated as the change specifies.
    """
    draws, correlation = rng.standard_normal((years, rivers + 1)), change.correlation or 0.0
    noise = np.sqrt(correlation) * draws[:, :1] + np.sqrt(1 - correlation) * draws[:, 1:]
    if change.correlation_matrix:
        values, vectors = np.linalg.eigh(change.correlation_matrix)
        noise = noise @ (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    autocorrelation = autocorrelation_of(change)
    if autocorrelation.any():
        noise[1:] *= np.sqrt(1 - autocorrelation**2)
        for year in range(1, years):
            noise[year] += autocorrelation * noise[year - 1]
    return noise


def deviation_names(scenario: Scenario, index: int) -> list[str]:
    """Name a random change's deviations in each of its rivers, as a hindcast lists them.

    The names do not depend on the change's position, so other changes may be added or removed.
    """
    change = scenario.environment[index]

    def name(site: int) -> str:
        earlier = sum(
            (one.kind, one.parameter) == (change.kind, change.parameter)
            and site in scenario.sites_of(one)
            for one in scenario.environment[:index]
        )
        kind = f"{change.kind} {earlier + 1}" if earlier else change.kind
        river = f" in {scenario.sites[site]}" if len(scenario.sites) > 1 else ""
        return f"{kind} of {change.parameter}{river}"

    return [name(site) for site in scenario.sites_of(change)]


def replayed_deviations(scenario: Scenario, index: int) -> Iterator[tuple[int, slice, np.ndarray]]:
    """Yield the deviations that the scenario's hindcast gives a random change.

    Each comes with the position of its river among the change's own, and with its years, counted
    from the start. A scenario that does not take one draw replays the mean of them all.
    """
    if (hindcast := scenario.hindcast) is None:
        return
    years = np.array(hindcast.years) - scenario.calendar(0)
    is_in_the_run = (years >= max(scenario.plan.environment[index].from_year, 1)) & (
        years <= scenario.years
    )
    for column, name in enumerate(deviation_names(scenario, index)):
        if name in hindcast.deviations and is_in_the_run.any():
            first, last = years[is_in_the_run][[0, -1]]
            values = hindcast.values(name).mean(axis=0, dtype=float)
            yield column, slice(first, last + 1), values[is_in_the_run]


def with_replayed_past(scenario: Scenario, index: int, deviations: np.ndarray) -> np.ndarray:
    """Return a noise's deviations by year, river and cell, with any replayed ones in place.

    Autocorrelated noise continues from the last replayed year. An uncertainty keeps its value.
    """
    change, rivers = scenario.environment[index], deviations.shape[1]
    memory = 1.0 if change.kind == "uncertainty" else autocorrelation_of(change)
    for column, years, values in replayed_deviations(scenario, index):
        own = deviations[:, column]
        since = np.arange(1, len(own) - years.stop + 1)[:, None]
        gap = values[-1] - own[years.stop - 1]
        own[years.stop :] += gap * np.broadcast_to(memory, rivers)[column] ** since
        own[years] = values[:, None]
    return deviations


def bounded_walk(scenario: Scenario, index: int, seeds: np.random.SeedSequence) -> np.ndarray:
    """Return the random walk of a change of kind `drift`, by year and river.

    The walk is reflected at ±bound. An option's walk continues from where the baseline's was when
    the option began.
    """
    steps, shared = _walk_steps(scenario, index, seeds), slice(scenario.shared_years + 1)
    if scenario.past:
        before = _position_in_baseline(scenario, index)
        steps[shared] = (
            0 if before is None else _walk_steps(scenario.at_start, before, seeds)[shared]
        )
    bound = scenario.environment[index].bound or DRIFT_BOUND
    return np.abs((steps.cumsum(axis=0) - bound) % (4 * bound) - 2 * bound) - bound


def _walk_steps(scenario: Scenario, index: int, seeds: np.random.SeedSequence) -> np.ndarray:
    """Return the yearly steps of a random walk, by year and river. They are 0 before it begins."""
    change = scenario.plan.environment[index]
    shape = scenario.years + 1, len(scenario.sites_of(change))
    steps = unit_noise(stream_for_change(scenario, index, seeds), *shape, change) * sd_of(change)
    steps[: max(change.from_year, 1)] = 0
    for column, years, positions in replayed_deviations(scenario, index):
        steps[years, column] = np.diff(positions, prepend=steps[: years.start, column].sum())
    return steps


def uncertainty_draws(scenario: Scenario, index: int, seeds: np.random.SeedSequence) -> np.ndarray:
    """Return one standard normal draw per river, which applies in all years."""
    change = scenario.environment[index]
    own = stream_for_change(scenario, index, seeds).standard_normal(len(scenario.sites_of(change)))
    if change.with_previous is None:
        return own
    shared = np.array(change.with_previous)
    return shared * uncertainty_draws(scenario, index - 1, seeds) + np.sqrt(1 - shared**2) * own


def brood_deviations(scenario: Scenario, index: int, seeds: np.random.SeedSequence) -> np.ndarray:
    """Return what a change adds to the log strength of the founders' broods, by brood and river.

    Noise runs backward from its value in year 0, so it is continuous with that of later years.
    """
    change = scenario.environment[index]
    sds = np.transpose(change.brood_weights or ()) * sd_of(change)
    if change.kind == "uncertainty":
        return sds * uncertainty_draws(scenario, index, seeds)
    broods, rivers = sds.shape
    at_the_start = unit_noise(stream_for_change(scenario, index, seeds), 1, rivers, change)
    past = unit_noise(numbered_stream(seeds, _FIRST_PAST_STREAM + index), broods, rivers, change)
    past += (at_the_start - past[0]) * autocorrelation_of(change) ** np.arange(broods)[:, None]
    return sds * past[::-1] - sds**2 / 2


def fishing_errors(
    fisheries: tuple[Harvest, ...], seeds: np.random.SeedSequence, shape: tuple[int, int]
) -> dict[int, np.ndarray]:
    """Return the forecast and implementation errors of each fishery that has them, as factors.

    The axes are year, kind of error and river. The errors are drawn once per replicate, so every
    option meets the same ones.
    """
    errors, position = {}, _FIRST_FISHERY_STREAM
    for index, fishery in enumerate(fisheries):
        position += not fishery.live  # a fishery changed during the run keeps its stream
        if any(fishery.error_sds):
            forecast, outcome = fishery.error_sds
            draws = numbered_stream(seeds, position).standard_normal((shape[0], 2, shape[1]))
            errors[index] = np.exp(draws * [[forecast], [outcome]] - [[forecast**2 / 2], [0]])
    return errors


def check_by_river(changes: tuple[Change, ...], index: int, rivers: int) -> None:
    """Check that a change's lists have an entry per river, and that its correlations are valid."""
    change, where = changes[index], f"environment.{index}"
    for key in BY_RIVER:
        if (values := getattr(change, key)) is not None and len(values) != rivers:
            raise KeyProblem(f"{where}.{key}", f"has {len(values)} entries for {rivers} river(s)")
    follows = index and changes[index - 1].kind == "uncertainty"
    if change.with_previous and not (follows and changes[index - 1].rivers == change.rivers):
        raise KeyProblem(
            f"{where}.with_previous", "needs an uncertainty of the same rivers before it"
        )
    if (rows := change.correlation_matrix) is None:
        return
    is_square = all(len(row) == rivers for row in rows)
    if not (is_square and np.allclose(rows, np.transpose(rows)) and np.allclose(np.diag(rows), 1)):
        raise KeyProblem(f"{where}.correlation_matrix", "must be symmetric, with 1 on the diagonal")
    if np.linalg.eigvalsh(rows).min() < -1e-6:
        raise KeyProblem(f"{where}.correlation_matrix", "its correlations contradict one another")
