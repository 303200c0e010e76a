"""How a simulated stock varies: its portfolio effect, early warnings, cycles and chaos."""

from collections.abc import Callable, Sequence

import numpy as np

from ibm_migration.analysis.history import History, portfolio_years, summary_years
from ibm_migration.analysis.limit_comparison import PROJECTION, LimitComparison, relative_tolerance
from ibm_migration.analysis.portfolio import (
    FEWEST_YEARS,
    deviations,
    early_warnings,
    portfolio_effects,
)
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure, independent_interval
from ibm_migration.reference.infinite_stock import final_epoch
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.noise import has_environmental_noise

# ── Portfolio effects and early-warning indicators ────────────────────────────────────────────────


def river_portfolio_measures(
    fish: np.ndarray, trend_years: np.ndarray | None, expected: Expected | None = None
) -> list[Measure]:
    """Return the portfolio effects, synchrony and early-warning indicators of several rivers.

    `fish` is by year and river. `expected` is a prediction of the average-CV portfolio effect.
    """
    if fish.shape[1] == 1 or len(fish) < FEWEST_YEARS:
        return []
    effects = portfolio_effects(fish, trend_years)
    named = {
        ("portfolio_effect", "Portfolio effect across rivers (average CV)"): effects.average_cv,
        ("synchrony", "Synchrony of the rivers"): effects.synchrony,
    }
    if fish.shape[1] > 2:
        named["mean_variance_effect", "Portfolio effect (mean–variance)"] = effects.mean_variance
    expectations = [expected or Expected(), Expected(), Expected()]
    measures = [
        Measure(*names, estimate.value, expectation, estimate.interval)
        for (names, estimate), expectation in zip(named.items(), expectations, strict=False)
    ]
    variance, autocorrelation = early_warnings(fish, trend_years)
    varying = variance > 0
    if varying.any():
        measures += [
            Measure("variance", "Early warning: a river's variance", float(variance.mean())),
            Measure(
                "lag1_autocorrelation",
                "Early warning: a river's lag-1 autocorrelation",
                float(autocorrelation[varying].mean()),
            ),
        ]
    return measures


def stock_portfolio_measures(
    scenario: Scenario, history: History, morphs: tuple[str, str] | None
) -> list[Measure]:
    """Return the portfolio measures across rivers, and across the two columns named in `morphs`."""
    years, trend_years = portfolio_years(scenario)
    rivers = river_portfolio_measures(history.series[scenario.COUNTED][years], trend_years)
    if morphs is None:
        return rivers
    counts = np.column_stack([history.series[name][years].sum(axis=1) for name in morphs])
    # A morph that is absent in some years is left out, as its CV says nothing about buffering.
    effect = portfolio_effects(np.where(counts.all(axis=0), counts, 0), trend_years).average_cv
    names = "portfolio_effect_morphs", "Portfolio effect across morphs"
    return [*rivers, Measure(*names, effect.value, interval=effect.interval)]


# ── The period and amplitude of cycles, and the standard deviation of chaos ───────────────────────
# A `signal` is an array of counts by year and site. The statistics depend neither on the phase of a
# cycle nor on the order of the rivers, because both differ at random between replicates.

_FEWEST_YEARS = 40
_LEAST_CV = 0.05
_LONGEST_PERIOD = 64
_MOST_MISMATCH = 0.1  # A signal with a larger mismatch at every lag is not a regular cycle.
_BLOCKS = 4


def oscillation_measures(
    comparison_with_limit: LimitComparison, column: str, what: str, known: Sequence[np.ndarray] = ()
) -> list[Measure]:
    """Compare the oscillations in a column with those of the infinite-stock limit, if it has any.

    A regular cycle is compared by period and amplitude, and an irregular one by its standard
    deviation. `what` names the column for readers, and `known` lists other cycles on which the
    stock may settle.
    """
    scenario, limit = comparison_with_limit.scenario, comparison_with_limit.limit
    years = summary_years(scenario, final_epoch(scenario))
    observed = comparison_with_limit.history.series[column][years].astype(float)
    if not oscillates(comparison_with_limit, column) or limit is None:
        return []
    copies = list(np.moveaxis(limit.copies[column][years], 1, 0))
    if np.median([_mismatch_by_lag(copy).min() for copy in copies]) > _MOST_MISMATCH:
        measure = _block_measure(
            "spread", f"Standard deviation of {what} over the years", detrended_sd, observed
        )
        return [
            comparison_with_limit.with_prediction(
                measure, np.array(list(map(detrended_sd, copies))), relative_tolerance("amplitude")
            )
        ]
    cycles = [np.resize(cycle, observed.shape) for cycle in known]
    return cycle_measures(comparison_with_limit, observed, what, copies, cycles)


def cycle_measures(
    comparison_with_limit: LimitComparison,
    observed: np.ndarray,
    what: str,
    *candidates: Sequence[np.ndarray],
) -> list[Measure]:
    """Compare a cycle's period and amplitude with those of the candidates nearest in period.

    Where there are several attractors, demographic stochasticity decides which one a replicate
    reaches. The first group of `candidates` that contains the nearest period is used.
    """
    period = _block_measure("period", "Main period of the cycle (years)", main_period, observed)
    amplitude_measure = _block_measure(
        "amplitude",
        f"Amplitude of the cycle in {what}, from low years to high",
        amplitude,
        observed,
    )
    periods = [np.array(list(map(main_period, group))) for group in candidates]
    nearest = min(np.concatenate(periods), key=lambda years: abs(years - period.observed))
    alike = [np.abs(years - nearest) <= TOLERANCES["period"] * nearest / 2 for years in periods]
    group = next(index for index, found in enumerate(alike) if found.any())
    amplitudes = np.array(list(map(amplitude, candidates[group])))[alike[group]]
    predicted = periods[group][alike[group]]
    source = PROJECTION
    if np.ptp(np.concatenate(periods)) > TOLERANCES["period"] * nearest:
        source = f"the attractor that the run ended on, of {predicted.mean():.2g} years"
    return [
        comparison_with_limit.with_prediction(
            period, predicted, relative_tolerance("period", 0), source
        ),
        comparison_with_limit.with_prediction(
            amplitude_measure, amplitudes, relative_tolerance("amplitude"), source
        ),
    ]


def oscillates(comparison_with_limit: LimitComparison, column: str) -> bool:
    """Return whether the infinite stock's own dynamics sustain oscillations.

    Fluctuations that are merely forced by the environment do not count, nor do damped ones.
    """
    scenario, limit = comparison_with_limit.scenario, comparison_with_limit.limit
    forced = has_environmental_noise(scenario) or any(
        one.kind == "series" for one in scenario.environment
    )
    forced |= any(driver.readings for driver in scenario.drivers)
    if limit is None or (forced and not limit.is_unstable):
        return False
    signal = limit.path[column][summary_years(scenario, final_epoch(scenario))]
    if len(signal) < _FEWEST_YEARS:
        return False
    first, _, last = (detrended_sd(third) for third in np.array_split(signal, 3))
    widest = _detrended(signal)[:, signal.std(axis=0).argmax()]
    crossings = np.count_nonzero(np.diff(widest > 0))
    return bool(last > max(_LEAST_CV * signal.mean(axis=0).sum(), first / 2) and crossings >= 8)


def _detrended(signal: np.ndarray) -> np.ndarray:
    return deviations(signal, np.arange(len(signal)))


def detrended_sd(signal: np.ndarray) -> float:
    """Return the standard deviation around the linear trend, summed over rivers."""
    return float(_detrended(signal).std(axis=0).sum())


def amplitude(signal: np.ndarray) -> float:
    """Return the mean of the highest tenth of the years minus that of the lowest tenth.

    Each year is ranked by the value one cycle earlier, so that noise does not inflate the
    amplitude. The result is summed over rivers.
    """
    lag = 2 + int(_mismatch_by_lag(signal).argmin())
    ranked = np.take_along_axis(signal[lag:], signal[:-lag].argsort(axis=0), axis=0)
    tenth = max(len(ranked) // 10, 1)
    return float((ranked[-tenth:] - ranked[:tenth]).mean(axis=0).sum())


def main_period(signal: np.ndarray) -> float:
    """Return the period, in years, of the highest peak of the periodogram."""
    years = len(signal)
    length = 120 * (years // 8 + 1)  # This padding resolves short integer periods exactly.
    tapered = _detrended(signal) * np.hanning(years)[:, None]
    power = (np.abs(np.fft.rfft(tapered, length, axis=0)) ** 2).sum(axis=1)
    slowest = min(3 * length // years, len(power) - 1)
    return length / (slowest + int(power[slowest:].argmax()))


def _mismatch_by_lag(signal: np.ndarray) -> np.ndarray:
    """Return how far the signal is from repeating itself, at each lag from 2 years up.

    The mean squared difference is scaled to be 0 for an exact repeat, and about 1 for white noise.
    """
    residuals = _detrended(signal)
    lags = range(2, min(_LONGEST_PERIOD, len(residuals) // 3) + 1)
    gaps = np.array([np.mean((residuals[lag:] - residuals[:-lag]) ** 2) for lag in lags])
    return gaps / max(2 * np.mean(residuals**2), 1e-300)


def _block_measure(
    quantity: str, meaning: str, figure: Callable[[np.ndarray], float], signal: np.ndarray
) -> Measure:
    """Return a statistic of the signal, with an interval from blocks of its years."""
    value, parts = figure(signal), list(map(figure, np.array_split(signal, _BLOCKS)))
    interval = independent_interval(value, float(np.var(parts, ddof=1)), _BLOCKS)
    return Measure(quantity, meaning, value, interval=interval)
