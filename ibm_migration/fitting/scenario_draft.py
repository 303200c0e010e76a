"""This module writes fitted curves as a salmonid scenario, marking values as fitted or assumed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.stock_recruit_curves import CURVES, DELAYED_BETAS, steady_beta
from ibm_migration.scenario.noise import DRIFT_BOUND
from ibm_migration.scenario.salmonid.plausibility import USUAL_SMOLT_RETURN
from ibm_migration.scenario.shared_settings import FUTURE_YEARS
from ibm_migration.scenario.toml_writer import toml_value

_EGGS = 3000
_MOST_RECRUITS = 100_000  # simulated, in an average year
_BROODSTOCK_SHARE = 0.01  # of the spawners, in the example of a hatchery
_LARGEST_LOG_SD = 1.0  # of a drawn parameter, where the data do not bound it


def _line(key: str, value: Any, remark: str = "") -> str:
    """Return the TOML line `key = value`, with the remark as its comment."""
    text = f"{key} = {toml_value(_rounded(value))}"
    if not remark:
        return text
    return f"{text:<38} # {remark}" if len(text) < 60 else f"# {remark}\n{text}"


def _rounded(value: Any) -> Any:
    if isinstance(value, list | np.ndarray):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def simulated_fraction(fits: list[RiverFit], most_recruits: float) -> float:
    """Return the share of the real stock to simulate, which is at most 1.

    It is the largest round share that gives no more than `most_recruits` in an average year.
    """
    wanted = most_recruits / sum(fit.stock.recruits.mean() for fit in fits)
    power = 10.0 ** math.floor(math.log10(wanted))
    return min(1.0, max(step * power for step in (1, 2, 5) if step * power <= wanted * 1.0001))


def draft_scenario(fits: list[RiverFit], correlations: np.ndarray, source: str) -> str:
    """Return a TOML scenario that continues the fitted rivers from their last counts."""
    last = max(int(fit.stock.spawners.last_valid_index()) for fit in fits)
    curve, changes = fits[0].chosen.curve, fits[0].changes
    limits = [round(fit.chosen.values["s_gen"]) for fit in fits]
    lines = [
        f"# {CURVES[curve]} curves, fitted by `ibm-migration fit`, starting from "
        + ("today's productivity." if changes else "the whole record's productivity."),
        "# Each value is marked as counted, fitted or assumed.",
        "format = 1",
        'model = "salmonid"',
        _line("title", f"Fitted to {source}"),
        _line("first_year", last, "counted: the last year with spawners"),
        _line("today", last, "options begin, and risks count, after this year"),
        _line("years", FUTURE_YEARS, "assumed"),
        _line("burn_in", 0, "summaries cover all the years to come"),
        _line(
            "scale",
            simulated_fraction(fits, _MOST_RECRUITS),
            "assumed: the share of the real stock that is simulated",
        ),
        _line("whole_scale", 1, "at this scale every real fish is simulated"),
        _line("real_fish", True, "all counts, typed or read, are of the real stock"),
        _line("quasi_extinction", sum(limits), "fitted: the whole record's S_gen"),
        *([_line("quasi_extinction_by_river", limits, "fitted")] if len(fits) > 1 else []),
        _line("uncertain", changes, "if true, each replicate draws α and β anew"),
        "\n[start]",
        "# counted: each river's last spawners. A gap is filled from a generation before",
        "spawners = [",
        *(f"  {spawners_until(fit, last, years_needed(fits))}," for fit in fits),
        "]",
        *_life_cycle(fits),
        *_fisheries(fits),
        *_noise(fits, correlations),
        *_uncertainty(fits),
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
    yield "# the fish that will return are simulated."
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
        remark = "assumed: no run is known"
        if len(years):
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
    yield "# # have not. So give these their own smolt-to-adult return, from tags if you have them."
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
    source = "assumed" if stock.age_is_assumed else "fitted" if shares.max() < 1 else "as given"
    yield "migrant.maturity", shares, f"{source}: the shares that return at age 2, 3, …"
    yield "migrant.fertility.b", 2 * values["beta"], f"fitted: 2β, per female, with β = {beta}"


def spawners_until(fit: RiverFit, last: int, years: int) -> list[int]:
    """Return the spawners of the `years` years up to and including `last`.

    A gap takes the latest count from a whole number of generations earlier. Without one it takes
    the mean count, or 0 in a year in which the stock never spawns.
    """
    stock = fit.stock
    known, generation = stock.spawners.dropna(), int(stock.age_shares.idxmax())
    counts = []
    for year in range(last + 1 - years, last + 1):
        like = known[(known.index <= year) & ((year - known.index) % generation == 0)]
        is_empty = (year - stock.years[0]) % stock.step != 0
        counts.append(round(like.iloc[-1] if len(like) else 0 if is_empty else known.mean()))
    return counts


def _by_river(key: str, values: list[float], remark: str) -> str:
    if len(values) == 1:
        return _line(key, values[0], remark)
    return _line(f"{key}_by_river", values, remark)


def _correlations(correlations: np.ndarray, remark: str) -> Iterator[str]:
    if len(correlations) > 1:
        yield f"# {remark}\ncorrelation_matrix = ["
        yield from (f"  {toml_value(row.tolist())}," for row in correlations)
        yield "]"


def _environment_header(kind: str, parameter: str) -> str:
    """Return the opening lines of an `[[environment]]` table."""
    return f'\n[[environment]]\nkind = "{kind}"\nparameter = "{parameter}"'


def yearly_autocorrelation(autocorrelation: float, step: int) -> float:
    """Convert an autocorrelation between broods `step` years apart into a yearly one.

    If `step` is above 1, a negative autocorrelation becomes 0.
    """
    return autocorrelation if step == 1 else max(autocorrelation, 0.0) ** (1 / step)


def _noise(fits: list[RiverFit], correlations: np.ndarray) -> Iterator[str]:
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


def _uncertainty(fits: list[RiverFit]) -> Iterator[str]:
    """Yield the lines that let each replicate draw α and β from their estimation errors."""
    logs = [
        np.log([fit.scenario_estimate.draws["alpha"], steady_beta(fit.scenario_estimate.draws)])
        for fit in fits
    ]
    spreads = np.minimum(
        [np.ptp(np.quantile(x, [0.16, 0.84], axis=1), axis=0) / 2 for x in logs], _LARGEST_LOG_SD
    )
    for name, key, sds in zip("αβ", ("fecundity", "fertility.b"), spreads.T, strict=True):
        yield _environment_header("uncertainty", f"migrant.{key}")
        yield _line("sd_by_river", sds, f"fitted: the standard error of ln {name}")
    together = [float(np.nan_to_num(np.corrcoef(x)[0, 1])) for x in logs]
    yield _line("with_previous", together, "fitted: the correlation of the two errors")
    if fits[0].chosen.curve == "larkin":
        yield _environment_header("uncertainty", "fry.delayed_competition")
        yield _line("sd_by_river", spreads[:, 1], "fitted: that of the four βs' sum")
        yield _line("with_previous", [1.0] * len(fits), "assumed: they err together")


def _drift(fits: list[RiverFit], correlations: np.ndarray) -> Iterator[str]:
    """Yield the lines for the random walk of productivity."""
    yield _environment_header("drift", "migrant.fecundity")
    yearly = [fit.today.values["drift_sd"] / math.sqrt(fit.stock.step) for fit in fits]
    yield _by_river("sd", yearly, "fitted: the yearly step of ln α")
    remark = f"assumed: α stays within a factor of {math.exp(DRIFT_BOUND):.2g} of today's"
    yield _line("bound", DRIFT_BOUND, remark)
    yield from _correlations(correlations, "assumed: as for the noise")
