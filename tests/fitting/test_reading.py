"""Tables as agencies write them, read by their arithmetic."""

import numpy as np
import pandas as pd
import pytest
from brood_tables import broods, fitted
from helpers import CASES, said
from pytest import approx

import ibm_migration as ibm

TABLES = CASES / "tables"


def least_squares(found):
    """α and 1/β, which show whether each brood was paired with its own parents."""
    table = found.broods[found.broods["river"] == found.rivers["name"][0]]
    slope, level = np.polyfit(table["spawners"], np.log(table["recruits"] / table["spawners"]), 1)
    return np.exp(level), -1 / slope


def ages(found):
    return found.as_dict()["rivers"][0]["ages"]


def test_a_years_run_is_never_taken_for_its_recruits_unasked():
    with pytest.raises(ibm.InputError, match=r"--years brood.*--years return"):
        ibm.fit(TABLES / "same-year-run.csv", age=4)
    table = pd.read_csv(TABLES / "same-year-run.csv")
    found = ibm.fit(TABLES / "same-year-run.csv", years="return", age=4)
    assert found.broods["recruits"].tolist() == table["total_run"][4:].tolist()
    assert found.broods["spawners"].tolist() == table["spawners"][:-4].tolist()


def test_a_total_that_is_escapement_plus_catch_is_a_years_run_whatever_its_heading(tmp_path):
    table = pd.read_csv(TABLES / "same-year-run.csv").rename(columns={"total_run": "recruits"})
    found = fitted(tmp_path, table.assign(catch=table["recruits"] - table["spawners"]), age=4)
    assert found.broods["recruits"].tolist() == table["recruits"][4:].tolist()


@pytest.mark.parametrize(
    ("name", "alpha"), [("shares-as-recruits", 5.12), ("blank-rare-age", 3.80)]
)
def test_every_brood_is_kept_and_paired(name, alpha):
    found = ibm.fit(TABLES / f"{name}.csv")
    assert len(found.broods) == 36 and least_squares(found)[0] == approx(alpha, abs=0.005)


@pytest.mark.parametrize(
    "name",
    ["mixed-age-styles", "row-per-age", "age-then-word", "two-digit-ages", "percent-cells"],
)
def test_ages_are_read_in_every_style(name):
    found = ibm.fit(TABLES / f"{name}.csv")
    assert ages(found) == approx({"4": 0.3, "5": 0.55, "6": 0.15}, abs=0.02)
    assert len(found.rivers) == (2 if name == "mixed-age-styles" else 1)
    assert 3 < least_squares(found)[0] < 7


def test_other_estimates_of_the_total_are_no_ages():
    assert ages(ibm.fit(TABLES / "numbered-variants.csv")) == approx(
        {"3": 0.85, "4": 0.15}, abs=0.01
    )


def test_a_year_may_be_written_with_an_exponent():
    assert 2000 in ibm.fit(TABLES / "year-2e3.csv").broods["year"].tolist()


def test_a_brood_that_has_hardly_begun_to_return_is_left_out():
    found = ibm.fit(TABLES / "last-brood-partial.csv")
    assert found.rivers["sigma"][0] == approx(0.36, abs=0.01)
    assert said(found.notes)["partial_broods_left_out"]["years"][-1] == 2019


def test_a_last_brood_that_was_due_and_failed_is_kept_and_named(tmp_path):
    table = broods(np.random.default_rng(1))
    table.loc[35, "recruits"], table.loc[36:, "recruits"] = 50, np.nan
    found = fitted(tmp_path, table, age=4)
    assert found.broods["year"].max() == said(found.notes)["low_last_brood_kept"]["year"] == 1995


def test_one_bad_river_does_not_stop_the_others():
    found = ibm.fit(TABLES / "one-bad-river.csv")
    assert found.rivers["name"].tolist() == ["Loam"]
    assert said(found.findings[-1:])["rivers_not_fitted"]["rivers"] == ["Scree"]


def returns(years=40):
    """By return year, with the brood table that it was made from. Ages are 4 and 5."""
    table = broods(np.random.default_rng(2), years).set_index("year")
    share = np.random.default_rng(3).uniform(0.3, 0.7, years)
    by_age = pd.DataFrame(
        {
            "age4": (table["recruits"] * share).shift(4),
            "age5": (table["recruits"] * (1 - share)).shift(5),
        }
    ).dropna()
    run = by_age.sum(axis=1)
    table["spawners"] = np.minimum(
        table["spawners"], 0.9 * run.reindex(table.index, fill_value=1e9)
    )
    counts = pd.DataFrame({"escapement": table["spawners"], "catch": run - table["spawners"]})
    return table, counts, by_age.div(run, axis=0)


def test_escapement_catch_and_ages_may_come_in_three_files(tmp_path):
    table, counts, shares = returns()
    paths = [tmp_path / name for name in ("escapement.csv", "catch.csv", "ages.csv")]
    for path, part in zip(
        paths, (counts["escapement"], counts["catch"][::-1], shares), strict=True
    ):
        part.dropna().to_csv(path)
    found = ibm.fit(paths).broods.set_index("year")
    assert len(found) == 34
    assert found["recruits"].to_numpy() == approx(table["recruits"][found.index].to_numpy())


@pytest.mark.parametrize(
    "origin", [{"wild_fraction": 0.8}, {"pHOS": 0.2}, {"percent_hatchery": 20}]
)
def test_hatchery_fish_are_spawners_and_no_recruits(tmp_path, origin):
    table, counts, shares = returns()
    with_hatchery_fish = (counts / 0.8).join(shares).assign(**origin).reset_index()
    found = fitted(tmp_path, with_hatchery_fish).broods.set_index("year")
    found = found[found.index > 1960]
    assert found["recruits"].to_numpy() == approx(table["recruits"][found.index].to_numpy())
    assert found["spawners"].to_numpy() == approx(table["spawners"][found.index].to_numpy() / 0.8)
