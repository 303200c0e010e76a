import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from ibm_migration.analysis.verdicts import (
    Expected,
    Measure,
    pool_measures,
    series_interval,
    share_interval,
    verdict,
)
from ibm_migration.commands.verification import check_preset


@pytest.mark.parametrize(
    ("low", "high", "word"),
    [
        (0.95, 1.05, "agrees"),
        (1.11, 1.2, "differs"),
        (0.5, 0.8, "differs"),
        (1.05, 1.15, "inconclusive"),
        (0, 2, "inconclusive"),
        (np.nan, np.nan, "inconclusive"),
    ],
)
def test_verdicts(low, high, word):
    assert verdict(low, high, 1, 0.1) == word


@pytest.mark.parametrize("autocorrelation", [0, 0.6, 0.95])
def test_a_series_interval_covers_the_mean(autocorrelation):
    noise = np.random.default_rng(1).standard_normal((600, 1300))
    intervals = np.array(
        [series_interval(x) for x in signal.lfilter([1], [1, -autocorrelation], noise)[:, 300:]]
    )
    assert 0.91 < ((intervals[:, 0] < 0) & (intervals[:, 1] > 0)).mean() < 0.995


def test_pooled_intervals_match_scipy():
    values = [1.0, 2.5, 2.0, 4.0]
    (row,) = pool_measures(Measure("q", "", value, Expected(2, "r", 5)) for value in values)
    assert (row["low"], row["high"]) == approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert share_interval(7, 20) == approx(stats.binomtest(7, 20).proportion_ci(method="wilson"))


@pytest.mark.slow
def test_verify_passes_a_preset_and_fails_a_wrong_reference(monkeypatch):
    from ibm_migration.analysis import history
    from ibm_migration.reference.adaptation import Equations

    monkeypatch.setattr("ibm_migration.commands.verification._DEFAULT_EFFORT", (2, 5))
    assert check_preset("eight-rivers", seed=1, jobs=1).passed
    crowding = Equations.crowding
    monkeypatch.setattr(Equations, "crowding", lambda self, fish: crowding(self, 1.2 * fish))
    history._limit.cache_clear()
    assert not check_preset("eight-rivers", seed=1, jobs=1).passed


@pytest.mark.long
def test_verify_checks_a_preset_that_has_a_genetic_load():
    check = check_preset("genetic-rescue", seed=1, jobs=1)
    assert check.passed and check.detail.values["has_load"]
