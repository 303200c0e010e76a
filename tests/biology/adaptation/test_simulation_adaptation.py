import numpy as np
import pytest
from helpers import rows, run
from pytest import approx

SCALE_4 = {"scale": 4, "start.fish": [4000, 2000], "years": 2000, "burn_in": 0.2}


def fish_of(found):
    return found[found.index.str.fullmatch(r"fish_(high|low|river_\d)")]


@pytest.mark.parametrize(
    ("changes", "fish"),
    [
        pytest.param({"straying.rate": 0.02}, (1131.76, 1131.76), marks=pytest.mark.long),
        ({"straying.rate": 0.1}, (1157.51, 160.90)),
        pytest.param(
            {"straying": {"rate": 0.2, "half_saturation": 1000}},
            (1174.70, 135.11),
            marks=pytest.mark.long,
        ),
        pytest.param(
            {"straying.rate": 0, "adaptation.process_sd": 0.1},
            (1279.33, 1279.33),
            marks=pytest.mark.long,
        ),
        (
            {"adaptation": {"form": "discrete", "optima": [5, 7]}, "scale": 30},
            (280.44 * 7.5, 41.83 * 7.5),
        ),
    ],
)
def test_gaussian_meets_the_equations(changes, fish):
    found = rows(run("straying", SCALE_4 | changes, replicates=4))
    assert fish_of(found).observed.tolist() == approx(4 * np.array(fish), rel=0.02)
    assert found.observed["portfolio_effect"] == approx(
        found.predicted["portfolio_effect"], rel=0.1
    )
    lags = found[found.index.str.startswith("trait_mean")]
    assert lags.observed.tolist() == approx(lags.predicted.tolist(), abs=0.05)


@pytest.mark.parametrize(
    ("preset", "fish"), [("straying", (1067.2, 1067.2)), ("straying-sexual", (1015.1, 473.0))]
)
@pytest.mark.long
def test_infinitesimal_meets_its_projection_and_not_the_equations(preset, fish):
    found = rows(run(preset, SCALE_4 | {"traits.x.inheritance": "infinitesimal"}, replicates=2))
    assert fish_of(found).observed.tolist() == approx(4 * np.array(fish), rel=0.02)
    others = found[found.index.str.fullmatch("fish_.*_vs_equations")]
    assert (others.observed / others.predicted - 1).abs().max() > 0.25


def test_mirror_images_are_never_averaged():
    result = run("straying", {"start.fish": [1000, 1000]}, years=500, replicates=16)
    assert {one["high_river"] for one in result.summary["replicates"]} == {"river_1", "river_2"}
    assert fish_of(rows(result)).observed.tolist() == approx([1157.5, 160.9], rel=0.03)


@pytest.mark.parametrize("inheritance", ["gaussian", "infinitesimal"])
@pytest.mark.parametrize(
    "changes",
    [
        {"start.fish": [1000, 0]},
        {"start.fish": [1000, 0], "straying.rate": 0},
        {"straying.rate": 0.5},
        {"disturbances": [{"year": 50}]},
    ],
)
def test_edge_cases_give_results(changes, inheritance):
    result = run("straying", changes | {"traits.x.inheritance": inheritance}, years=200)
    series = result.timeseries
    assert (series["trait_mean"].isna() == (series["fish"] == 0)).all()
    assert result.summary["replicates"][0]["extinction_year"] == (
        50 if "disturbances" in changes else None
    )


def test_an_empty_river_without_strays_is_compared_with_an_empty_river():
    found = run("straying", {"start.fish": [1000, 0], "straying.rate": 0}, years=600).comparisons
    assert set(found["verdict"]) == {"agrees"}


@pytest.mark.parametrize("blow", [{"survival": 0.01}, {"rivers": ["river_2"]}])
def test_recovery_takes_as_long_as_projected(blow):
    changes = SCALE_4 | {"adaptation.optima.1": 6, "disturbances": [{"year": 100} | blow]}
    found = rows(run("straying", changes, years=200, replicates=6)).loc["recovery_time"]
    assert found.predicted >= 3
    assert found.observed == approx(found.predicted, abs=1.5)


@pytest.mark.long
def test_warning_signs_rise_toward_the_tipping_point():
    even = {"traits.x.heritability": 0.5, "scale": 8, "start.fish": [8000, 8000], "years": 1500}
    far, near = (rows(run("straying", even | {"straying.rate": m})).observed for m in (0.02, 0.082))
    assert near["variance"] > 1.5 * far["variance"]
    assert near["lag1_autocorrelation"] > far["lag1_autocorrelation"] + 0.2
