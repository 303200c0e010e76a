"""A run's findings answer the question about the fish first, and give only true causes."""

import re

import numpy as np
import pytest
from helpers import ONE_AGE, run, said

import ibm_migration as ibm
from ibm_migration.analysis.findings import StockChange
from ibm_migration.analysis.limit_comparison import FollowedQuantity
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.input_notes import input_notes

FISHED = {"harvest": [{"rate": 0.5, "from_year": 1}], "years": 40, "scale": 10}
TWO_PATHS = {
    "years": 12,
    "scale": 5,
    "parr.phi": 0.5,
    "growth": {"fry_length": 100},
    "migrant.growth": {"asymptote": 900, "k": 0.8},
    "resident": {
        "survival": [1], "maturity": [1], "fecundity": [20], "growth": {"asymptote": 300, "k": 0.5},
    },
}  # fmt: skip


def headings(folder):
    return re.findall(r"<h2>(.*?)</h2>", (folder / "report.html").read_text("utf-8"))


def test_the_answer_comes_before_the_check_against_theory(tmp_path):
    result = run(ONE_AGE, FISHED, replicates=4, out=tmp_path)
    # Unfished there are 4,000 spawners, and at this harvest rate 1,500.
    total = said(result.findings[:1])["total_changed"]
    assert total["counted"] == "spawners" and 0.605 < 1 - total["after"] / total["before"] < 0.645
    assert result.findings[1].code == "interval_of_the_change"
    assert {"verdicts_are_alike", "verdicts_are_mixed"} & said(result.findings[-1:]).keys()
    change = result.changes.iloc[0]
    assert change.low < change.change < change.high and change.change == pytest.approx(-2500, 0.03)
    found = headings(tmp_path)
    assert found[0] == "What became of the stock"
    assert found.index("The check against theory") > found.index("The life cycle")


def test_a_verdict_of_differs_is_prominent(tmp_path):
    def weaker(shape, density, b, c):
        return 1 / (1 + b * density / 2)

    result = run(ONE_AGE, FISHED, replicates=3, rules={"fertility": weaker}, out=tmp_path)
    assert said(result.findings)["comparison_with_theory"]["verdict"] == "differs"
    assert 'class="alert"' in (tmp_path / "report.html").read_text("utf-8")
    assert headings(tmp_path)[1] == "The check against theory"


def test_a_papers_preset_begins_with_theory():
    result = run("steelhead", {"traits.phi.initial": 0.6139}, years=100)
    assert "φ" in said(result.findings[:1])["comparison_with_theory"]["meaning"]


def test_an_unchanged_stock_is_not_said_to_have_changed():
    result = run(ONE_AGE, {"years": 40, "scale": 10}, replicates=4)
    assert "total_has_no_clear_change" in said(result.findings[:1])


def test_the_change_is_measured_from_today():
    result = run(ONE_AGE, FISHED | {"first_year": 2000, "today": 2025}, replicates=4)
    earlier = said(result.findings[:1])["total_has_no_clear_change"]["earlier"]
    assert earlier.values == {"first": 2024, "last": 2025, "is_calendar": True}


def test_replicates_that_died_out_count_as_having_no_spawners():
    result = run(ONE_AGE, {"harvest": [{"rate": 0.95, "from_year": 1}], "years": 40}, replicates=3)
    assert said(result.findings[:1])["stock_died_out"] == {"died": 3, "replicates": 3}
    assert result.changes["after"][0] == 0


def test_a_river_that_the_total_hides_is_named():
    rivers = [{"name": "Large", "size": 20}, {"name": "Small"}]
    changes = {
        "rivers": rivers,
        "harvest": [{"rate": 0.7, "from_year": 1, "rivers": ["Small"]}],
        "years": 30,
    }
    assert (
        said(run(ONE_AGE, changes, replicates=3).findings[1:2])["river_lost_most"]["river"]
        == "Small"
    )


def test_a_sweep_says_how_the_stock_varies():
    study = ibm.sweep(
        ONE_AGE, {"harvest.0.rate": [0.1, 0.5]}, FISHED, seed=1, replicates=2, jobs=1,
        progress=False,
    )  # fmt: skip
    found = said(study.findings[:1])["range_over_points"]
    lowest, highest = found["lowest"].values, found["highest"].values
    assert found["meaning"] == "Spawners"
    assert 1400 <= lowest["mean"] < 1600 and lowest["point"] == {"harvest.0.rate": 0.5}
    assert 3400 <= highest["mean"] < 3600 and highest["point"] == {"harvest.0.rate": 0.1}


@pytest.mark.long
def test_lengths_are_given_by_path():
    result = run(ONE_AGE, TWO_PATHS)
    last, projected = result.timeseries.iloc[-1], project(result.scenario)
    gains = {"migrant": 800 * -np.expm1(-0.8), "resident": 200 * -np.expm1(-0.5)}
    for path, gain in gains.items():
        for column in (f"length_{path}_female", f"length_{path}_male"):
            assert last[column] == pytest.approx(100 + gain, rel=0.03)
            assert projected[column][-1, 0] == pytest.approx(100 + gain, rel=0.005)
    shown = set(result.shown(judged=True)["quantity"]) | set(result.changes["quantity"])
    assert "length_resident_male" in shown and "length_female" not in shown
    assert "length_female" in set(result.comparisons["quantity"])


def why_the_ess_is_missed(result):
    return said(result.notes)["projection_misses_theory"]["cause"]


@pytest.mark.parametrize(("preset", "years"), [("steelhead", 20), ("two-sexes", 4)])
def test_a_short_run_is_not_blamed_on_mutation(preset, years):
    cause = why_the_ess_is_missed(run(preset, years=years))
    assert said([cause]) == {"too_short_for_equilibrium": {"years": years}}


def test_mutation_is_blamed_where_more_years_would_not_help():
    changes = {"traits.phi.mutation_rate": 1, "traits.phi.mutation_sd": 0.25, "scale": 0.2}
    cause = why_the_ess_is_missed(run("steelhead", changes, years=300))
    assert said([cause]) == {"variation_pulls_phi_inward": {"is_sexual": False}}


def test_no_cause_is_given_where_none_is_confirmed():
    # So little of the liability is heritable that thousands of years do not reach the ESS.
    cause = why_the_ess_is_missed(
        run("two-sexes", {"traits.migration.heritability": 1e-4}, years=20)
    )
    assert cause is None


def test_an_extinct_stock_is_described_from_its_start():
    changes = {
        "harvest": [{"rate": 0.95, "from_year": 2000}],
        "years": 60,
        "first_year": 2000,
        "today": 2040,
    }
    result = run(ONE_AGE, changes, replicates=3)
    end = said(result.findings[1:2])["last_fish_died"]
    assert 300 <= end["start"] < 500 and end["earlier"].code == "at_the_start"
    assert 2000 <= end["when"].values["first"] < 2020
    assert not {"total_has_no_clear_change", "traits_have_no_clear_change"} & {
        *said(result.findings)
    }
    extinction = said(result.notes)["years_of_extinction"]
    assert extinction["died"] == extinction["replicates"]


def test_a_cycle_is_not_reported_as_an_average_alone():
    cycling = {
        "fry.competition.shape": "ricker",
        "migrant.fecundity": [60],
        "years": 80,
        "scale": 10,
    }
    assert said(run(ONE_AGE, cycling).findings[:1])["total_fluctuates"]["replicates"] == 1
    assert "total_fluctuates" not in said(run(ONE_AGE, {"years": 80, "scale": 10}).findings)


def test_a_large_change_in_a_count_is_reported_even_if_it_is_uncertain():
    migrants = FollowedQuantity("migrants", "Number of migrants", np.asarray)
    before = np.array([200.0, 220, 240])
    assert StockChange(migrants, before, np.array([100.0, 150, 260])).is_large_but_uncertain
    assert not StockChange(migrants, before, before - 50).is_large_but_uncertain
    assert not StockChange(migrants, before, np.array([240.0, 220, 195])).is_large_but_uncertain


@pytest.mark.parametrize("preset", ["eight-rivers", "rescue", "straying"])
def test_predict_says_where_an_evolving_stock_ends(preset):
    assert ibm.predict(preset)["findings"][2].code == "projection_ends_elsewhere"


def test_predict_does_not_repeat_an_equilibrium_that_the_projection_reaches():
    assert "projection_ends_elsewhere" not in said(ibm.predict(ONE_AGE)["findings"])


def test_a_capacity_typed_as_b_is_pointed_out():
    findings = ibm.predict(ONE_AGE, {"fry.competition.b": 5e6})["findings"]
    assert said(findings[1:2]) == {"no_stable_equilibrium": {"why": "too_few_fish"}}


def test_a_reach_gets_no_credit_for_the_young_of_fish_from_above_it():
    alone = ibm.predict(ONE_AGE)["r0"]
    upper = {"name": "Upper", "downstream": "Lower", "passage_down": 0.8, "passage_up": 0.5}
    found = ibm.predict(ONE_AGE, {"rivers": [{"name": "Lower"}, upper]})
    assert [one["r0"] for one in found["rivers"]] == pytest.approx([alone, 0.8 * alone], rel=1e-5)
    assert said(found["notes"])["rivers_are_outgrown"]["rivers"] == ["Upper"]


@pytest.mark.parametrize(
    ("key", "meant"),
    [("harvest.rate", "harvest.0.rate"), ("rivers.Upper.size", "rivers.1.size")],
)
def test_a_missing_position_is_suggested(key, meant):
    stock = ibm.load(ONE_AGE, FISHED | {"rivers": [{"name": "Lower"}, {"name": "Upper"}]})
    with pytest.raises(ibm.InputError, match=f"as in {meant}"):
        ibm.load(stock, {key: 0.1})


@pytest.mark.parametrize(
    ("changes", "code", "values"),
    [
        ({"migrant.growth.asymptote": 90}, "asymptote_below_fry", {"asymptote": 90}),
        ({"migrant.fecundity": [5000] * 5}, "too_many_eggs", {"multiplies": "migrant.fecundity"}),
    ],
)
def test_likely_mistakes_with_length_get_a_warning(changes, code, values):
    assert values.items() <= said(input_notes(ibm.load("gillnet", changes)))[code].items()
    assert code not in said(input_notes(ibm.load("gillnet")))
