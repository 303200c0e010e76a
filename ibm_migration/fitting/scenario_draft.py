"""Fitted curves as a salmonid scenario, with each value marked as fitted or assumed."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ibm_migration.analysis.extinction_risk import share_needed_for_risk
from ibm_migration.fitting.brood_tables import BroodTable
from ibm_migration.fitting.curves import CURVES, DELAYED_BETAS, Broods, crowding, steady_beta
from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.stock_record import RARE_AGE_SHARE
from ibm_migration.scenario.loader import toml_value
from ibm_migration.scenario.noise import DRIFT_BOUND
from ibm_migration.scenario.salmonid.notes import USUAL_SMOLT_RETURN
from ibm_migration.scenario.shared_settings import FORMAT, FUTURE_YEARS

# ── The forecast of the broods that are still in the water when the scenario starts ───────────────
# The posterior predicts each brood's ln(recruits) from its spawners. The ages that have already
# returned measure it, as in a sibling regression, with the error that the complete broods show.

_RECENT_BROODS = 30  # Ages at return shift over the decades, so only these give their variation.
_FLOOR = 0.1  # of the usual share. It stands for an absent age, which has no logarithm.
_WEAKEST = 1e-3  # The spawners of year 0 are drawn from these broods, so none may be empty.


class BroodsAtLarge(NamedTuple):
    """The fish that have yet to return from each of a river's last broods, the oldest first."""

    strength: np.ndarray  # their median, over that of the scenario's curve
    variance: np.ndarray  # of their logarithm
    unknown: np.ndarray  # the share of the variance in ln(recruits) that their returns leave
    elasticity: np.ndarray  # of the recruits to β


def forecast_broods(fit: RiverFit, last: int, count: int) -> BroodsAtLarge:
    """Forecast what returns after the year `last`, of the `count` broods up to that year."""
    stock, curve, values = fit.stock, fit.chosen.curve, fit.scenario_estimate.values
    betas = [values[key] for key in ("beta", *DELAYED_BETAS) if key in values]
    spawners = np.array(stock.spawners_until(last, count + len(betas) - 1), float)
    lagged = np.lib.stride_tricks.sliding_window_view(spawners, len(betas))[:, ::-1]
    found = BroodsAtLarge(np.ones(count), *np.zeros((3, count)))
    years = np.arange(last + 1 - count, last + 1)
    due = [stock.age_shares[stock.by_age.columns > last - year] for year in years]
    (places,) = np.nonzero((lagged[:, 0] > 0) & [shares.sum() > 0 for shares in due])
    if not len(places):
        return found
    years, lagged, size = years[places], lagged[places], len(places)
    load, parents = lagged @ betas, np.log(lagged[:, 0])
    elasticity = -load / (1 + load) if curve == "beverton_holt" else -load
    on_the_curve = parents + np.log(values["alpha"]) - crowding(curve, load)

    draws = parents + fit.posterior.growth_of(Broods(years // stock.step, lagged, np.empty(0)))
    is_uncounted = stock.spawners.reindex(years).isna().to_numpy()
    gaps = is_uncounted * (1 + elasticity) ** 2 * _variance_of_a_filled_count(stock)
    before = np.atleast_2d(np.cov(draws.T)) + np.diag(gaps)

    # Each brood has three normal variables: the logarithms of its recruits, of its fish that have
    # returned and of those still due. The last two are divided by their usual shares.
    mean, covariance = np.tile(draws.mean(axis=0), 3), np.tile(before, (3, 3))
    observed = np.full(3 * size, np.nan)
    for n, year in enumerate(years):
        seen, shares, own = stock.returned(int(year)), due[places[n]], [size + n, 2 * size + n]
        shift, spread = _variation_of_shares(stock, seen.index, shares.index)
        mean[own] += shift
        covariance[np.ix_(own, own)] += spread
        share = stock.age_shares[seen.index].sum()
        if seen.sum() > 0 and share > 0:
            observed[own[0]] = np.log(seen.sum() / share)
        elif share > RARE_AGE_SHARE:  # A zero for a rare age may only mean that none was sampled.
            observed[own[0]] = mean[n] + np.log(_FLOOR)
    is_seen = np.isfinite(observed)
    among_seen = covariance[np.ix_(is_seen, is_seen)] + 1e-9 * np.eye(is_seen.sum())
    gain = np.linalg.solve(among_seen, covariance[is_seen]).T
    mean += gain @ (observed - mean)[is_seen]
    variance = np.maximum(np.diag(covariance - gain @ covariance[is_seen]), 0)

    found.strength[places] = np.exp(mean[-size:] - on_the_curve)
    found.variance[places] = variance[-size:]
    found.unknown[places] = np.minimum(variance[:size] / (np.diag(before) + 1e-9), 1)
    found.elasticity[places] = elasticity
    for place, year, expected in zip(places, years, np.exp(on_the_curve), strict=True):
        counted = stock.returned(int(year)).reindex(due[place].index)
        if counted.notna().all():  # The table's recruits go on after its spawners.
            found.strength[place] = max(counted.sum() / due[place].sum() / expected, _WEAKEST)
            found.variance[place] = found.unknown[place] = 0
    return found


def _variation_of_shares(stock: BroodTable, *groups: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of ln(a brood's share / the usual share) of groups of ages.

    The covariance is that of a new brood, so it includes the error of the estimates.
    """
    shares = stock.by_age.div(stock.recruits, axis=0)[-_RECENT_BROODS:]
    ratios = [shares[ages].sum(axis=1) / (stock.age_shares[ages].sum() or 1) for ages in groups]
    logs, count = np.log(np.where(np.greater(ratios, 0), ratios, _FLOOR)), len(shares)
    return logs.mean(axis=1), np.cov(logs) * (1 + 1 / count) * (count - 1) / (count - 3)


def _variance_of_a_filled_count(stock: BroodTable) -> float:
    """Return the variance of ln(spawners) around their count of a generation before."""
    logs = np.log(stock.spawners.where(stock.spawners > 0))
    return float(np.nan_to_num((logs.diff(stock.generation) ** 2).mean()))


# ── The scenario ──────────────────────────────────────────────────────────────────────────────────

_EGGS = 3000
# These are simulated recruits in an average year. More than the usual number are simulated only
# where a risk needs them.
_USUAL_RECRUITS, _MOST_RECRUITS = 100_000, 500_000
_ROUND_SHARES = [*(step / 10**power for power in range(12, 0, -1) for step in (1, 2, 5)), 1.0]
_BROODSTOCK_SHARE = 0.01  # of the spawners, in the example of a hatchery
_LARGEST_LOG_SD = 1.0  # of a drawn parameter, where the data do not bound it
_LARGEST_WEIGHT = 10.0  # of noise on a brood, for a table that has next to no noise
_ON_THE_BROODS = "fitted: how strongly it acts on each of the broods that are already in the water"


class _Errors(NamedTuple):
    """The standard errors of a river's ln α and ln β, and their correlation."""

    alpha: float
    beta: float
    correlation: float


class _BroodKeys(NamedTuple):
    """The mean strengths of a river's last broods, and the weights of three deviations on them."""

    strength: np.ndarray
    noise: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray


def _line(key: str, value: Any, remark: str = "") -> str:
    """Return the TOML line `key = value`, with the remark as its comment."""
    text = f"{key} = {toml_value(_rounded(value))}"
    if not remark:
        return text
    return f"{text:<38} # {remark}" if len(text) < 60 else f"# {remark}\n{text}"


def _rows(key: str, rows: Any, remark: str) -> str:
    """Return a TOML list of lists, with a line for each river, under the remark."""
    lines = (f"  {toml_value(_rounded(row))}," for row in rows)
    return "\n".join([f"# {remark}", f"{key} = [", *lines, "]"])


def _rounded(value: Any) -> Any:
    if isinstance(value, list | np.ndarray):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def simulated_fraction(fits: list[RiverFit], most_recruits: float) -> float:
    """Return the share of the real stock to simulate, which is at most 1.

    It is the largest round share that gives no more than `most_recruits` in an average year.
    """
    wanted = most_recruits / sum(fit.stock.recruits.mean() for fit in fits)
    return max((one for one in _ROUND_SHARES if one <= wanted * 1.0001), default=_ROUND_SHARES[0])


def _scale_for_a_risk(fits: list[RiverFit]) -> float:
    """Return the least round share of these rivers that gives their joint risk, if affordable."""
    needed = share_needed_for_risk(sum(fit.risk_threshold for fit in fits))
    enough = min(one for one in _ROUND_SHARES if one >= needed)
    return min(enough, simulated_fraction(fits, _MOST_RECRUITS))


def _scales(fits: list[RiverFit]) -> Iterator[str]:
    """Yield the lines for the share of the stock that is simulated, and for its small rivers'."""
    scale = max(simulated_fraction(fits, _USUAL_RECRUITS), _scale_for_a_risk(fits))
    yield _line("scale", scale, "assumed: the share of the real stock that is simulated")
    if max(own := [max(_scale_for_a_risk([fit]), scale) for fit in fits]) > scale:
        yield _line("scale_by_river", own, "assumed: a small river needs more, for its risk")


def draft_scenario(fits: list[RiverFit], correlations: np.ndarray, source: str) -> str:
    """Return a TOML scenario that continues the fitted rivers from their last counts."""
    last = max(int(fit.stock.spawners.last_valid_index()) for fit in fits)
    curve, changes = fits[0].chosen.curve, fits[0].changes
    limits, source_of_limits = (
        [fit.risk_threshold for fit in fits],
        "fitted: the whole record's S_gen",
    )
    if not all(fit.has_s_gen for fit in fits):
        source_of_limits = "fitted: S_gen, or without one the lowest generation's mean spawners"
    errors = [_errors(fit, last) for fit in fits]
    broods = [
        _brood_keys(fit, forecast_broods(fit, last, _oldest(fits)), own)
        for fit, own in zip(fits, errors, strict=True)
    ]
    lines = [
        f"# {CURVES[curve]} curves, fitted by `ibm-migration fit`, starting from "
        + ("today's productivity." if changes else "the whole record's productivity."),
        "# Each value is marked as counted, fitted or assumed.",
        f"format = {FORMAT}",
        'model = "salmonid"',
        _line("title", f"Fitted to {source}"),
        _line("first_year", last, "counted: the last year with spawners"),
        _line("today", last, "options begin, and risks count, after this year"),
        _line("years", FUTURE_YEARS, "assumed"),
        _line("burn_in", 0, "summaries cover all the years to come"),
        *_scales(fits),
        _line("whole_scale", 1, "at this scale every real fish is simulated"),
        _line("real_fish", True, "all counts, typed or read, are of the real stock"),
        _line("quasi_extinction", sum(limits), source_of_limits),
        *([_line("quasi_extinction_by_river", limits, "fitted")] if len(fits) > 1 else []),
        _line("uncertain", True, "if true, each replicate draws α and β anew"),
        "\n[start]",
        _rows(
            "spawners",
            [fit.stock.spawners_until(last, years_needed(fits)) for fit in fits],
            "counted: each river's last spawners. A gap is filled from a generation before",
        ),
        _rows(
            "brood_strengths",
            [one.strength for one in broods],
            f"fitted: the broods of {last + 1 - _oldest(fits)} to {last} over the curve, given "
            "what has returned of them",
        ),
        *_life_cycle(fits),
        *_fisheries(fits),
        *_noise(fits, correlations, broods),
        *_uncertainty(fits, errors, broods),
        *(_drift(fits, correlations) if changes else []),
        *_suggestions(fits),
    ]
    return "\n".join(lines) + "\n"


def _oldest(fits: list[RiverFit]) -> int:
    return max(max(fit.stock.by_age) for fit in fits)


def years_needed(fits: list[RiverFit]) -> int:
    """Return how many years of past spawners are needed to fill every age class at the start."""
    return _oldest(fits) + 1 + (len(DELAYED_BETAS) if fits[0].chosen.curve == "larkin" else 0)


def _life_cycle(fits: list[RiverFit]) -> Iterator[str]:
    """Yield the scenario's lines for the life stages and the rivers."""
    years, eggs = _oldest(fits) - 1, _eggs(fits)
    lives = [list(_river_parameters(fit, _oldest(fits), eggs)) for fit in fits]
    first = {key: _line(key.split(".", 1)[1], *rest) for key, *rest in lives[0]}
    yield "\n# A brood table cannot say when fish die. So all deaths come before age 1, and only"
    yield "# the fish that will return are simulated. Only the product of the eggs and the two"
    yield "# survivals is fitted, so do not put a measured value in place of just one of them."
    if len(fits) > 1:
        yield "# Each river below has its own values. Change them there."
    yield "[fry]"
    yield from (line for key, line in first.items() if key.startswith("fry."))
    yield "\n[parr]"
    yield _line("phi", 1, "assumed: all go to sea, at age 1")
    yield "\n[migrant]"
    yield _line("survival", [1] * years, "assumed")
    yield _line("fecundity", [eggs] * years, "assumed: only eggs × survival is fitted")
    yield first["migrant.maturity"]
    yield _line("fertility.shape", fits[0].chosen.curve.replace("larkin", "ricker"))
    yield first["migrant.fertility.b"]
    for fit, life in zip(fits, lives, strict=True):
        yield from ("\n[[rivers]]", _line("name", fit.stock.name))
        if len(fits) > 1:
            yield from (_line(f'set."{key}"', *rest) for key, *rest in life)


def _fisheries(fits: list[RiverFit]) -> Iterator[str]:
    """Yield a fishery for each river, at its recent harvest rate."""
    for fit in fits:
        yield "\n[[harvest]]"
        if len(fits) > 1:
            yield _line("rivers", [fit.stock.name])
        years = fit.stock.recent_years
        remark = f"fitted: as in the last two generations, {years[0]} to {years[-1]}"
        yield _line("rate", fit.stock.harvest_rate_now, remark)


def _suggestions(fits: list[RiverFit]) -> Iterator[str]:
    """Yield commented-out examples of management options."""
    halved = {
        f"harvest.{n}.rate": round(fit.stock.harvest_rate_now / 2, 3) for n, fit in enumerate(fits)
    }
    yield "\n# For `ibm-migration compare`, add options like these:"
    for name, changes in {"No fishing": {"harvest": []}, "Half the fishing": halved}.items():
        yield from (
            "# [[options]]",
            f"# name = {toml_value(name)}",
            f"# set = {toml_value(changes)}",
        )
    yield from _hatchery(fits[0])


def _hatchery(fit: RiverFit) -> Iterator[str]:
    """Yield a commented-out example of a hatchery option."""
    pairs = max(round(fit.stock.spawners.median() * _BROODSTOCK_SHARE / 2), 1)
    hatchery = {"river": fit.stock.name, "broodstock": 2 * pairs, "survival": 0.8}
    hatchery |= {"smolts": 2000 * pairs, "set": {"migrant.survival.0": USUAL_SMOLT_RETURN}}
    yield "# # The wild fish here have all their deaths behind them at age 1, and hatchery smolts"
    yield "# # have not. So these need their own smolt-to-adult return, from tags if you have them."
    yield '# [[options]]\n# name = "A hatchery"'
    yield f"# set = {toml_value({'hatcheries': [hatchery]})}"


def _recruits_per_female(fit: RiverFit) -> float:
    """Return the mean recruits per female at low density, 2α·exp(σ²/2).

    The fitted α is a median, whereas the scenario's noise preserves the mean.
    """
    return float(2 * fit.scenario_estimate.values["alpha"] * np.exp(fit.noise_sd**2 / 2))


def _eggs(fits: list[RiverFit]) -> int:
    """Return the assumed eggs per female, enough to keep every river's fry survival at most 0.1."""
    return _EGGS * math.ceil(max(map(_recruits_per_female, fits)) * 10 / _EGGS)


def _river_parameters(fit: RiverFit, oldest: int, eggs: int) -> Iterator[tuple[str, Any, str]]:
    """Yield the key, value and remark of each life-cycle parameter that is fitted to one river."""
    values, stock = fit.scenario_estimate.values, fit.stock
    alpha, beta = (f"{values[key]:.4g}" for key in ("alpha", "beta"))
    yield (
        "fry.survival",
        _recruits_per_female(fit) / eggs,
        f"fitted: 2α·exp(σ²/2) / eggs, with α = {alpha}",
    )
    if fit.chosen.curve == "larkin":
        yield (
            "fry.delayed_competition",
            [values[key] for key in DELAYED_BETAS],
            "fitted: β₁, β₂ and β₃",
        )
    shares = stock.age_shares.reindex(range(2, oldest + 1), fill_value=0).to_numpy().round(4)
    shares[shares.argmax()] += 1 - shares.sum()
    source = "fitted" if shares.max() < 1 else "as given"
    yield "migrant.maturity", shares, f"{source}: the shares that return at age 2, 3, …"
    yield "migrant.fertility.b", 2 * values["beta"], f"fitted: 2β, per female, with β = {beta}"


def _by_river(key: str, values: list[float], remark: str) -> str:
    if len(values) == 1:
        return _line(key, values[0], remark)
    return _line(f"{key}_by_river", values, remark)


def _correlations(correlations: np.ndarray, remark: str) -> Iterator[str]:
    if len(correlations) > 1:
        yield _rows("correlation_matrix", correlations, remark)


def _environment_header(kind: str, parameter: str) -> str:
    """Return the opening lines of an `[[environment]]` table."""
    return f'\n[[environment]]\nkind = "{kind}"\nparameter = "{parameter}"'


def yearly_autocorrelation(autocorrelation: float, step: int) -> float:
    """Convert an autocorrelation between broods `step` years apart into a yearly one.

    If `step` is above 1, a negative autocorrelation becomes 0.
    """
    return autocorrelation if step == 1 else max(autocorrelation, 0.0) ** (1 / step)


def _noise(
    fits: list[RiverFit], correlations: np.ndarray, broods: list[_BroodKeys]
) -> Iterator[str]:
    """Yield the lines for recruitment noise: its SD, autocorrelation and correlations."""
    yield _environment_header("noise", "migrant.fecundity")
    yield _by_river("sd", [fit.noise_sd for fit in fits], "fitted: σ")
    yearly = [
        yearly_autocorrelation(fit.scenario_estimate.values["autocorrelation"], fit.stock.step)
        for fit in fits
    ]
    remark = "fitted"
    if any(fit.stock.step > 1 for fit in fits):
        remark = "fitted, per year; between broods years apart it cannot be negative"
    yield _by_river("autocorrelation", yearly, remark)
    yield from _correlations(correlations, "fitted; assumed 0 for rivers with few broods in common")
    yield _rows("brood_weights", [one.noise for one in broods], _ON_THE_BROODS)


def _errors(fit: RiverFit, last: int) -> _Errors:
    """Return the errors of α and β in the year `last`. α has drifted since the last brood."""
    draws = fit.scenario_estimate.draws
    logs = np.log([draws["alpha"], steady_beta(draws)])
    alpha, beta = np.ptp(np.quantile(logs, [0.16, 0.84], axis=1), axis=0) / 2
    steps = (last - fit.stock.years[-1]) / fit.stock.step if fit.changes else 0
    drifted = math.sqrt(alpha**2 + steps * fit.today.values["drift_sd"] ** 2)
    correlation = np.nan_to_num(np.corrcoef(logs)[0, 1]) * alpha / (drifted or 1)
    return _Errors(min(drifted, _LARGEST_LOG_SD), min(beta, _LARGEST_LOG_SD), correlation)


def _brood_keys(fit: RiverFit, broods: BroodsAtLarge, errors: _Errors) -> _BroodKeys:
    """Return the keys that give each brood the median and the variance of its forecast.

    A replicate's α and β act on the part of a brood that is still unknown. Noise adds the rest.
    """
    alpha, beta = broods.unknown, broods.unknown * broods.elasticity
    one, other = alpha * errors.alpha, beta * errors.beta
    explained = one**2 + other**2 + 2 * errors.correlation * one * other
    rest, sigma = np.maximum(broods.variance - explained, 0), fit.noise_sd
    noise = np.minimum(np.sqrt(rest) / sigma, _LARGEST_WEIGHT)
    # The scenario's rates are means, and the forecast is a median.
    strength = broods.strength * np.exp((noise**2 - 1) * sigma**2 / 2)
    strength[broods.elasticity == 0] = 1  # no fish is due from these
    return _BroodKeys(*(x.round(3) + 0.0 for x in (strength.clip(1e-3), noise, alpha, beta)))


def _uncertainty(
    fits: list[RiverFit], errors: list[_Errors], broods: list[_BroodKeys]
) -> Iterator[str]:
    """Yield the lines that let each replicate draw α and β from their estimation errors."""
    alpha, beta, together = np.transpose(errors)
    yield _environment_header("uncertainty", "migrant.fecundity")
    yield _line("sd_by_river", alpha, "fitted: the standard error of ln α at the start")
    yield _rows("brood_weights", [one.alpha for one in broods], _ON_THE_BROODS)
    yield _environment_header("uncertainty", "migrant.fertility.b")
    yield _line("sd_by_river", beta, "fitted: the standard error of ln β")
    yield _line("with_previous", together, "fitted: the correlation of the two errors")
    yield _rows("brood_weights", [one.beta for one in broods], _ON_THE_BROODS)
    if fits[0].chosen.curve == "larkin":
        yield _environment_header("uncertainty", "fry.delayed_competition")
        yield _line("sd_by_river", beta, "fitted: that of the four βs' sum")
        yield _line("with_previous", [1.0] * len(fits), "assumed: they err together")


def _drift(fits: list[RiverFit], correlations: np.ndarray) -> Iterator[str]:
    """Yield the lines for the random walk of productivity."""
    yield _environment_header("drift", "migrant.fecundity")
    yearly = [fit.today.values["drift_sd"] / math.sqrt(fit.stock.step) for fit in fits]
    yield _by_river("sd", yearly, "fitted: the yearly step of ln α")
    remark = f"assumed: α stays within a factor of {math.exp(DRIFT_BOUND):.2g} of today's"
    yield _line("bound", DRIFT_BOUND, remark)
    yield from _correlations(correlations, "assumed: as for the noise")
