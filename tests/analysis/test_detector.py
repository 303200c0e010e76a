import numpy as np
import pytest

from ibm_migration import InputError, detect_attractors

SEEDS = range(10)


def series(pattern, years, noise, seed):
    levels = np.resize([{"h": 0.4, "l": 0.1, "H": 0.55, "s": 0.3}[c] for c in pattern], years)
    return levels + noise * np.random.default_rng(seed).standard_normal(years)


def only(values, **options):
    detection = detect_attractors(values, **options)
    assert not detection.switches
    (stretch,) = detection.stretches
    return stretch


@pytest.mark.parametrize("noise", [0, 0.01, 0.04, 0.07])
@pytest.mark.parametrize(
    ("written", "pattern", "phase"),
    [
        ("hl", "hl", 0),
        ("lh", "hl", 1),
        ("lhhl", "hhll", 1),
        ("llhhhl", "hhhlll", 2),
        ("hhlhllhl", "hhlhllhl", 0),
    ],
)
def test_period_pattern_and_phase(written, pattern, phase, noise):
    for seed in SEEDS:
        found = only(series(written, 300, noise, seed))
        assert (found.kind, found.period, found.pattern, found.phase) == (
            "cycle",
            len(pattern),
            pattern,
            phase,
        )


@pytest.mark.parametrize("noise", [0, 0.02, 0.06])
@pytest.mark.parametrize(("after", "kind"), [("lh", "phase_shift"), ("hhhlll", "attractor_switch")])
def test_a_switch_and_its_year(after, kind, noise):
    for seed in SEEDS:
        values = np.concatenate(
            [series("hl", 150, noise, seed), series(after, 200, noise, seed + 99)]
        )
        (switch,) = detect_attractors(values, first_year=1800).switches
        assert switch.kind == kind and abs(switch.year - 1950) <= 3


def test_a_doubling_within_one_rhythm():
    for seed in SEEDS:
        values = np.concatenate(
            [series("hl", 200, 0.01, seed), series("Hlhl", 200, 0.01, seed + 99)]
        )
        detection = detect_attractors(values)
        assert [stretch.period for stretch in detection.stretches] == [2, 4]
        assert abs(detection.switches[0].year - 200) < 20


@pytest.mark.parametrize("noise", [0, 0.003, 0.02])
def test_steady(noise):
    assert {only(series("s", 300, noise, seed)).kind for seed in SEEDS} == {"steady"}


@pytest.mark.parametrize("years", [60, 400])
@pytest.mark.parametrize("kind", ["normal", "uniform", "exponential"])
def test_white_noise_has_no_attractor(kind, years):
    assert {
        only(getattr(np.random.default_rng(seed), kind)(size=years)).kind for seed in SEEDS
    } == {"none"}


@pytest.mark.parametrize(("c", "noise"), [(15.5, 0), (20, 0), (20, 0.01)])  # two bands, and one
@pytest.mark.parametrize("span", [1, 3])
def test_chaos(span, c, noise):
    rng = np.random.default_rng(1)
    loads = list(rng.uniform(1, 3, span))
    for _ in range(900):
        loads.append(c * loads[-span] * np.exp(-loads[-span] + noise * rng.standard_normal()))
    loads = np.array(loads[300:])
    assert np.log(np.abs(c * np.exp(-loads) * (1 - loads))).mean() > 0.1  # Lyapunov exponent
    assert only(np.exp(-loads)).kind == "chaotic"


@pytest.mark.parametrize("years", [0, 1, 10])
def test_too_short_to_judge(years):
    assert only(series("hl", years, 0, 1)).kind == "undecided"


def test_a_gap_in_the_series_is_named():
    with pytest.raises(InputError, match="year 1992"):
        detect_attractors([1, 2, np.nan, 3], first_year=1990)
