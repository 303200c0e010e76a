"""The fitted curves as a salmonid scenario, with each value marked as fitted or assumed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ibm_migration.fitting.broods import BroodTable
from ibm_migration.fitting.curves import CURVES
from ibm_migration.fitting.rivers import RiverFit
from ibm_migration.scenario.writing import toml_value

_EGGS, _YEARS = 3000, 50
_MOST_RECRUITS = 100_000  # simulated, in an average year
_WIDEST = 1.0  # SD of a drawn parameter's logarithm, where the data leave it open


def _line(key: str, value: Any, remark: str = "") -> str:
    text = f"{key} = {toml_value(_rounded(value))}"
    if not remark:
        return text
    return f"{text:<38} # {remark}" if len(text) < 60 else f"# {remark}\n{text}"


def _rounded(value: Any) -> Any:
    if isinstance(value, list | np.ndarray):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def fraction_for(fits: list[RiverFit]) -> float:
    """1, or the largest round share of the stock that runs in seconds."""
    wanted = _MOST_RECRUITS / sum(fit.stock.recruits.mean() for fit in fits)
    power = 10.0 ** math.floor(math.log10(wanted))
    return min(1.0, max(step * power for step in (1, 2, 5) if step * power <= wanted * 1.0001))


def draft(fits: list[RiverFit], correlations: np.ndarray, source: str) -> str:
    last = max(int(fit.stock.spawners.last_valid_index()) for fit in fits)
    oldest, curve = max(max(fit.stock.by_age) for fit in fits), fits[0].chosen.curve
    fraction = fraction_for(fits)
    limit = round(sum(fit.chosen.values["s_gen"] for fit in fits))
    lives = [list(_life(fit, oldest, _eggs(fits))) for fit in fits]
    own = {key: _line(key.split(".", 1)[1], *rest) for key, *rest in lives[0]}
    is_one = len(fits) == 1
    lines = [
        f"# {CURVES[curve]} curves, fitted by `ibm-migration fit`.",
        "# Each value is marked as counted, fitted or assumed.",
        "format = 1",
        'model = "salmonid"',
        _line("title", f"Fitted to {source}"),
        _line("first_year", last, "counted: the last year with spawners"),
        _line("years", _YEARS, "assumed"),
        _line("burn_in", 0, "summaries cover all the years to come"),
        _line("scale", fraction, "assumed: the share of the real stock that is simulated"),
        _line("whole_scale", 1, "at this scale every real fish is simulated"),
        _line("real_fish", True, "all counts, typed or read, are of the real stock"),
        _line("quasi_extinction", limit, "fitted: S_gen"),
        "uncertain = false                      # if true, each replicate draws α and β anew",
        "\n[start]",
        "# counted: each river's last spawners. A gap repeats a generation",
        "spawners = [",
        *(f"  {_last_spawners(fit.stock, last, oldest)}," for fit in fits),
        "]",
        "\n# A brood table cannot say when fish die. So all deaths come before age 1, and only the",
        "# fish that will return are simulated."
        + " Each river below has its own values." * (not is_one),
        "[fry]",
        own["fry.survival"],
        "\n[parr]",
        _line("phi", 1, "assumed: all go to sea, at age 1"),
        "\n[migrant]",
        _line("survival", [1] * (oldest - 1), "assumed"),
        _line("fecundity", [_eggs(fits)] * (oldest - 1), "assumed: only eggs × survival is fitted"),
        own["migrant.maturity"],
        _line("fertility.shape", curve),
        own["migrant.fertility.b"],
    ]
    for fit, life in zip(fits, lives, strict=True):
        lines += ["\n[[rivers]]", _line("name", fit.stock.name)]
        lines += [] if is_one else [_line(f'set."{key}"', *rest) for key, *rest in life]
    for fit in fits:
        lines += ["\n[[harvest]]", *[_line("rivers", [fit.stock.name])] * (not is_one)]
        lines.append(
            _line("rate", fit.stock.harvest_rate, "fitted: the mean share that did not spawn")
        )
    lines += [*_noise(fits, correlations), *_uncertainty(fits)]
    lines += [
        "\n# For `ibm-migration compare`, add options like this one:",
        "# [[options]]",
        '# name = "No fishing"',
        '# set = { "harvest.0.rate" = 0 }',
    ]
    return "\n".join(lines) + "\n"


def _per_female(fit: RiverFit) -> float:
    """Mean recruits without crowding: noise leaves the mean as it is, and α is the median."""
    values = fit.chosen.values
    return float(2 * values["alpha"] * np.exp(values["sigma"] ** 2 / 2))


def _eggs(fits: list[RiverFit]) -> int:
    return _EGGS * math.ceil(max(map(_per_female, fits)) * 10 / _EGGS)


def _life(fit: RiverFit, oldest: int, eggs: int) -> Iterator[tuple[str, Any, str]]:
    values, stock = fit.chosen.values, fit.stock
    alpha, beta = (f"{values[key]:.4g}" for key in ("alpha", "beta"))
    yield "fry.survival", _per_female(fit) / eggs, f"fitted: 2α·exp(σ²/2) / eggs, with α = {alpha}"
    shares = stock.age_shares.reindex(range(2, oldest + 1), fill_value=0).to_numpy().round(4)
    shares[shares.argmax()] += 1 - shares.sum()
    source = "assumed" if stock.age_is_assumed else "fitted" if shares.max() < 1 else "as given"
    yield "migrant.maturity", shares, f"{source}: the shares that return at age 2, 3, …"
    yield "migrant.fertility.b", 2 * values["beta"], f"fitted: 2β, per female, with β = {beta}"


def _last_spawners(stock: BroodTable, last: int, oldest: int) -> list[int]:
    known, generation = stock.spawners.dropna(), int(stock.age_shares.idxmax())
    counts = []
    for year in range(last - oldest, last + 1):
        like = known[(known.index <= year) & ((year - known.index) % generation == 0)]
        is_empty = (year - stock.years[0]) % stock.step != 0
        counts.append(round(like.iloc[-1] if len(like) else 0 if is_empty else known.mean()))
    return counts


def _noise(fits: list[RiverFit], correlations: np.ndarray) -> Iterator[str]:
    yield '\n[[environment]]\nkind = "noise"\nparameter = "migrant.fecundity"'
    sds = [fit.chosen.values["sigma"] for fit in fits]
    autocorrelations = []
    for fit in fits:  # from brood to brood, as from year to year
        autocorrelation, step = fit.chosen.values["autocorrelation"], fit.stock.step
        autocorrelations.append(
            autocorrelation if step == 1 else max(autocorrelation, 0.0) ** (1 / step)
        )
    remark = "fitted" + ", per year; between broods years apart it cannot be negative" * any(
        fit.stock.step > 1 for fit in fits
    )
    if len(fits) == 1:
        yield from (
            _line("sd", sds[0], "fitted: σ"),
            _line("autocorrelation", autocorrelations[0], remark),
        )
        return
    yield _line("sd_by_river", sds, "fitted: σ")
    yield _line("autocorrelation_by_river", autocorrelations, remark)
    yield "# fitted; assumed 0 for rivers with few broods in common\ncorrelation_matrix = ["
    yield from (f"  {toml_value(row.tolist())}," for row in correlations)
    yield "]"


def _uncertainty(fits: list[RiverFit]) -> Iterator[str]:
    logs = [np.log([fit.chosen.draws["alpha"], fit.chosen.draws["beta"]]) for fit in fits]
    spreads = np.minimum(
        [np.ptp(np.quantile(x, [0.16, 0.84], axis=1), axis=0) / 2 for x in logs], _WIDEST
    )
    for name, key, sds in zip("αβ", ("fecundity", "fertility.b"), spreads.T, strict=True):
        yield f'\n[[environment]]\nkind = "uncertainty"\nparameter = "migrant.{key}"'
        yield _line("sd_by_river", sds, f"fitted: the standard error of ln {name}")
    together = [float(np.nan_to_num(np.corrcoef(x)[0, 1])) for x in logs]
    yield _line("with_previous", together, "fitted: the correlation of the two errors")
