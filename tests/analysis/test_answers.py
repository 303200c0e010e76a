"""A run's findings answer the question about the fish first, and give only true causes."""

import re

import numpy as np
import pytest
from helpers import ONE_AGE, run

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
    assert re.match(r"The number of spawners fell by 6[1-4]%", result.findings[0])
    assert "95% confidence interval" in result.findings[1] and "theory" in result.findings[-1]
    change = result.changes.iloc[0]
    assert change.low < change.change < change.high and change.change == pytest.approx(-2500, 0.03)
    found = headings(tmp_path)
    assert found[0] == "What became of the stock"
    assert found.index("The check against theory") > found.index("The life cycle")


def test_a_verdict_of_differs_is_prominent(tmp_path):
    def weaker(shape, density, b, c):
        return 1 / (1 + b * density / 2)

    result = run(ONE_AGE, FISHED, replicates=3, rules={"fertility": weaker}, out=tmp_path)
    assert any("The two differ" in sentence for sentence in result.findings)
    assert 'class="alert"' in (tmp_path / "report.html").read_text("utf-8")
    assert headings(tmp_path)[1] == "The check against theory"


def test_a_papers_preset_begins_with_theory():
    result = run("steelhead", {"traits.phi.initial": 0.6139}, years=100)
    assert "theory" in result.findings[0] and "φ" in result.findings[0]


def test_an_unchanged_stock_is_not_said_to_have_changed():
    assert (
        "not a clear change" in run(ONE_AGE, {"years": 40, "scale": 10}, replicates=4).findings[0]
    )


def test_the_change_is_measured_from_today():
    result = run(ONE_AGE, FISHED | {"first_year": 2000, "today": 2025}, replicates=4)
    assert "in 2024 to 2025" in result.findings[0] and "not a clear change" in result.findings[0]


def test_replicates_that_died_out_count_as_having_no_spawners():
    result = run(ONE_AGE, {"harvest": [{"rate": 0.95, "from_year": 1}], "years": 40}, replicates=3)
    assert "died out in 3 of 3" in result.findings[0] and result.changes["after"][0] == 0


def test_a_river_that_the_total_hides_is_named():
    rivers = [{"name": "Large", "size": 20}, {"name": "Small"}]
    changes = {
        "rivers": rivers,
        "harvest": [{"rate": 0.7, "from_year": 1, "rivers": ["Small"]}],
        "years": 30,
    }
    assert "lost most was Small" in run(ONE_AGE, changes, replicates=3).findings[1]


def test_a_sweep_says_how_the_stock_varies():
    study = ibm.sweep(
        ONE_AGE, {"harvest.0.rate": [0.1, 0.5]}, FISHED, seed=1, replicates=2, jobs=1,
        progress=False,
    )  # fmt: skip
    assert re.match(r"Spawners: from 1,[45]\d\d .* = 0.5 to 3,[45]\d\d .* = 0.1", study.findings[0])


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


def note_on_the_ess(result):
    return next(note for note in result.notes if "analytical theory" in note)


@pytest.mark.parametrize(("preset", "years"), [("steelhead", 20), ("two-sexes", 4)])
def test_a_short_run_is_not_blamed_on_mutation(preset, years):
    note = note_on_the_ess(run(preset, years=years))
    assert f"{years} years is too short" in note and "mutation" not in note


def test_mutation_is_blamed_where_more_years_would_not_help():
    changes = {"traits.phi.mutation_rate": 1, "traits.phi.mutation_sd": 0.25, "scale": 0.2}
    note = note_on_the_ess(run("steelhead", changes, years=300))
    assert "mutation keeps" in note and "too short" not in note


def test_no_cause_is_given_where_none_is_confirmed():
    # So little of the liability is heritable that thousands of years do not reach the ESS.
    note = note_on_the_ess(run("two-sexes", {"traits.migration.heritability": 1e-4}, years=20))
    assert "because" not in note


def test_an_extinct_stock_is_described_from_its_start():
    changes = {
        "harvest": [{"rate": 0.95, "from_year": 2000}],
        "years": 60,
        "first_year": 2000,
        "today": 2040,
    }
    result = run(ONE_AGE, changes, replicates=3)
    assert re.match(r"It had [34]\d\d spawners at the start, .* died in 20[01]", result.findings[1])
    assert "clear change" not in " ".join(result.findings)
    assert "only the other" not in " ".join(result.notes)


def test_a_cycle_is_not_reported_as_an_average_alone():
    cycling = {
        "fry.competition.shape": "ricker",
        "migrant.fecundity": [60],
        "years": 80,
        "scale": 10,
    }
    assert "it ranged from" in run(ONE_AGE, cycling).findings[0]
    assert "ranged" not in run(ONE_AGE, {"years": 80, "scale": 10}).findings[0]


def test_a_large_change_in_a_count_is_reported_even_if_it_is_uncertain():
    migrants = FollowedQuantity("migrants", "Number of migrants", np.asarray)
    before = np.array([200.0, 220, 240])
    assert StockChange(migrants, before, np.array([100.0, 150, 260])).is_large_but_uncertain
    assert not StockChange(migrants, before, before - 50).is_large_but_uncertain
    assert not StockChange(migrants, before, np.array([240.0, 220, 195])).is_large_but_uncertain


@pytest.mark.parametrize("preset", ["eight-rivers", "rescue", "straying"])
def test_predict_says_where_an_evolving_stock_ends(preset):
    assert "includes any evolution, has an average of" in ibm.predict(preset)["findings"][2]


def test_predict_does_not_repeat_an_equilibrium_that_the_projection_reaches():
    assert "projection" not in " ".join(ibm.predict(ONE_AGE)["findings"])


def test_a_capacity_typed_as_b_is_pointed_out():
    assert "Check its key b" in ibm.predict(ONE_AGE, {"fry.competition.b": 5e6})["findings"][1]


def test_a_reach_gets_no_credit_for_the_young_of_fish_from_above_it():
    alone = ibm.predict(ONE_AGE)["r0"]
    upper = {"name": "Upper", "downstream": "Lower", "passage_down": 0.8, "passage_up": 0.5}
    found = ibm.predict(ONE_AGE, {"rivers": [{"name": "Lower"}, upper]})
    assert [one["r0"] for one in found["rivers"]] == pytest.approx([alone, 0.8 * alone], rel=1e-5)
    assert "no effect on λ: Upper." in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("key", "meant"),
    [("harvest.rate", "harvest.0.rate"), ("rivers.Upper.size", "rivers.1.size")],
)
def test_a_missing_position_is_suggested(key, meant):
    stock = ibm.load(ONE_AGE, FISHED | {"rivers": [{"name": "Lower"}, {"name": "Upper"}]})
    with pytest.raises(ibm.InputError, match=f"as in {meant}"):
        ibm.load(stock, {key: 0.1})


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"migrant.growth.asymptote": 90}, "do not grow"),
        ({"migrant.fecundity": [5000] * 5}, "which multiplies migrant.fecundity"),
    ],
)
def test_likely_mistakes_with_length_get_a_warning(changes, warning):
    assert warning in " ".join(input_notes(ibm.load("gillnet", changes)))
    assert warning not in " ".join(input_notes(ibm.load("gillnet")))
