"""Every script in scenarios/ gives the right figure, with its studies cut to a few short runs."""

import runpy

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, case

import ibm_migration as ibm
from ibm_migration.reference import adaptation
from ibm_migration.reference.migration import prediction
from ibm_migration.study.parameter_points import parse_values

SMALL = {"years": 60, "jobs": 1, "report": False, "progress": False}
# A quantity at the last point of each script's last study, and an infinite stock's value there.
FIGURES = {
    "allee_threshold": ("migrants", 2380),
    "atlantic_salmon": ("spawners", 2397),
    "bet_hedging": ("mean_phi", 0.4963),
    "critical_size": ("age_female", 3.997),
    "dam": ("phi", 0.6139),
    "dams_and_hatchery": ("wild_spawners", 2133),
    "dam_removal": ("phi", 0.6088),
    "density_dependent_straying": ("trait_mean_lag_low", 3.67),
    "distance_linked_straying": ("fish_high", 2321),
    "draft_claims": ("total", 14420),
    "eight_rivers": ("mean_fish", 8338),
    "ess_against_sea_survival": ("phi", 0.5161),
    "gillnet": ("length_female", 761.3),
    "habitat_heterogeneity": ("trait_mean_lag_low", 4.234),
    "hatchery": ("wild_spawners", 2541),
    "inter_mating": ("phi", 0.7509),
    "juvenile_cycles": ("migrants", 11119),
    "lifespan_attractors": ("good_year_survival", 0.3927),
    "lifespan_bifurcations": ("good_year_survival", 0.3466),
    "mixed_against_dimorphic": ("mean_alpha", 0.5069),
    "mixed_stock": ("catch", 1313),
    "no_best_mixture": ("growth_rate", 1.049),
    "outcome_map": ("good_year_survival", 0.4871),
    "outcomes_against_scale": ("bad_year_survival", 0.02546),
    "portfolio_spike": ("total", 25050),
    "r0_threshold": ("migrants", 4488),
    "real_mating": ("total", 2695),
    "rescue": ("mean_phi", 0.8551),
    "selective_fishery": ("catch", 356.8),
    "sockeye_warming": ("lag", 1.009),
    "steady_state_ess": ("mean_alpha", 0.4957),
    "steelhead_ess": ("phi", 0.7766),
    "straying_heritability": ("trait_mean_lag_low", 1.605),
    "straying_steady_states": ("total", 10086),
    "strike_back": ("good_year_survival", 0.3927),
    "strike_back_with_sex": ("spawners", 46130),
    "teno": ("frequency_vgll3_late", 0.8898),
    "trait_variance": ("trait_mean_lag_river_1", 2.035),
    "two_sexes": ("phi_female", 0.6616),
    "warming_stream": ("phi", 0.4565),
    "waterfall": ("phi", 0.3837),
}
# At their last point, a stock is near collapse or losing year classes, and one run says little.
AT_FIRST_POINT = {"straying_steady_states.py", "juvenile_cycles.py"}
# `make test-long` runs these.
LONG = {
    "allee_threshold", "bet_hedging", "critical_size", "dams_and_hatchery", "draft_claims",
    "habitat_heterogeneity", "hatchery", "lifespan_bifurcations", "mixed_stock", "r0_threshold",
    "real_mating", "straying_heritability", "straying_steady_states", "strike_back_with_sex",
    "teno", "trait_variance", "two_sexes", "warming_stream",
}  # fmt: skip
PATHS = {path.name: path for path in ROOT.glob("scenarios/*/*.py")}
SCRIPTS = sorted(set(PATHS) - {"kuskokwim.py", "keogh.py", "genetic_rescue.py"})


@pytest.mark.parametrize(
    "script", [case(one, one, is_long=one.removesuffix(".py") in LONG) for one in SCRIPTS]
)
def test_script(script, monkeypatch, tmp_path, capsys):
    sweep, run, bifurcation, studies = ibm.sweep, ibm.run, adaptation.bifurcation, []
    monkeypatch.setattr(prediction, "_YEARS", 840)
    monkeypatch.setattr(
        adaptation,
        "bifurcation",
        lambda one, rates=None: bifurcation(one, None if rates is None else rates[::8]),
    )

    def small_sweep(scenario, vary, set=None, **options):
        axes = {k: parse_values(k, v) if isinstance(v, str) else list(v) for k, v in vary.items()}
        ends = {
            key: values if len(values) < 3 else [values[0], values[-1]]
            for key, values in axes.items()
        }
        years = min(options.get("years", 60), 60)
        study = sweep(scenario, ends, set, **options | SMALL | {"replicates": 1, "years": years})
        assert not study.errors
        studies.append(study)
        return study

    monkeypatch.setattr(ibm, "sweep", small_sweep)
    monkeypatch.setattr(
        ibm, "run", lambda *a, **options: run(*a, **options | SMALL | {"replicates": 1})
    )
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    with plt.rc_context():
        names = runpy.run_path(str(PATHS[script]))
    plt.close("all")
    assert list((tmp_path / names["OUT"]).rglob("sweep.csv"))
    quantity, expected = FIGURES[script.removesuffix(".py")]
    rows = studies[-1].points.set_index("quantity").loc[[quantity]]
    row = rows.iloc[0 if script in AT_FIRST_POINT else -1]
    assert row.predicted == pytest.approx(expected, rel=0.01)
    assert row.observed == pytest.approx(expected, rel=0.2)


@pytest.mark.long
def test_the_kuskokwim_from_end_to_end(monkeypatch, tmp_path):
    calibrate, run = ibm.calibrate, ibm.run
    small = {"jobs": 1, "progress": False, "report": False}
    monkeypatch.setattr(
        ibm, "calibrate", lambda *a, **own: calibrate(*a, **own | small | {"runs": 100})
    )
    monkeypatch.setattr(ibm, "run", lambda *a, **own: run(*a, **own | small | {"replicates": 1}))
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "scenarios/real_stocks/kuskokwim.py"))
    fall = names["falls"]["the record"]
    assert list(fall[:3]) == pytest.approx([5.55 - 6.06, 4.63 - 4.97, 832 - 898], rel=0.02)
    assert names["found"].held_back["years"].max() == 19
    assert len(names["futures"]) == 3
    # The nets take the shares of the run that they really took.
    fish = names["series"]({}).set_index("year")
    assert list((fish["catch"] / fish["run"])[[1976, 1990, 2015]]) == pytest.approx(
        [0.44, 0.61, 0.13], abs=0.06
    )


@pytest.mark.long
def test_the_keogh_from_end_to_end(monkeypatch, tmp_path):
    calibrate, compare = ibm.calibrate, ibm.compare
    small = {"jobs": 1, "progress": False, "report": False}

    def small_calibration(*arguments, until=None, **own):
        few = {"runs": 100, "until": until[-1]} if until else {"runs": 350}
        return calibrate(*arguments, **own | small | few)

    monkeypatch.setattr(ibm, "calibrate", small_calibration)
    monkeypatch.setattr(
        ibm, "compare", lambda *a, **own: compare(*a, **own | small | {"replicates": 6})
    )
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "scenarios/real_stocks/keogh.py"))
    for _, series in names["found"].hindcast.dropna().groupby("series"):
        assert np.log(series[["observed", "estimate"]]).corr().iloc[0, 1] > 0.9
    at_sea = names["found"].yearly.query("parameter == 'migrant.survival.0'").set_index("year")
    assert at_sea["estimate"].loc[1992:1998].mean() < at_sea["estimate"].loc[1980:1987].mean() / 2
    assert names["tested"].held_back["years"].max() == 7
    spawners = names["compared"].options.groupby("option")["spawners"].mean()
    assert spawners["A more productive river"] > spawners["baseline"]


@pytest.mark.long
def test_a_few_strays_rescue_a_small_stock_and_many_cost_it_its_adaptation(monkeypatch, tmp_path):
    run = ibm.run
    monkeypatch.setattr(ibm, "run", lambda *a, **own: run(*a, **own | {"jobs": 1, "replicates": 2}))
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    with plt.rc_context():
        means = runpy.run_path(str(PATHS["genetic_rescue.py"]))["means"]
    plt.close("all")
    loaded, unloaded = means.loc["with the load"], means.loc["without a load"]
    assert loaded["local_spawners"][0] < 20 < unloaded["local_spawners"][0]
    assert loaded["local_spawners"][[2, 5, 10]].mean() > 15
    assert unloaded["trait_mean"][0] > 2.3 and loaded["trait_mean"][50] < 0.7
