"""This module finds the length curves that apply to each fish, checks them and numbers them.

`scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ibm_migration.scenario.curves import Curve
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.salmonid.growth import CURVE_KEYS, HABITATS, PASSAGE_CURVE
from ibm_migration.scenario.salmonid.life_history import MOST_AGES

BySex = tuple[Curve, Curve] | None
# These curves do not give a probability. Each has the largest value that can be simulated.
_LARGEST = {"fecundity": 1e15, "male_success": 1e100}
_REPLACED = {
    "migrant.maturity": "migrant.by_length.maturity",
    "resident.maturity": "resident.by_length.maturity",
    "parr.smolt_ages": "parr.by_length.smolting",
}


def curves_by_sex(table: dict[str, Any] | None) -> BySex:
    """Return the female and the male curve that a table describes, or None if there is no table."""
    if table is None:
        return None
    female, male = (Curve.model_construct(**table.get(sex, table)) for sex in SEXES)
    return female, male


def curve_in(scenario: Any, key: str, site: int, copies: int = 0) -> BySex:
    """Return the female and the male curve of a key in one river, or None if there is none.

    `copies` is the fish's number of copies of the gene, if any, that replaces this curve.
    """
    if key == PASSAGE_CURVE:
        return curves_by_sex(
            scenario.rivers[site].by_length.passage_up if scenario.rivers else None
        )
    gene = scenario.gene_for(key)
    of_gene = None if gene is None else scenario.genes[gene].value(key, copies)
    return curves_by_sex(of_gene or scenario.river_scenarios[site].setting(key))


def keys_in_use(scenario: Any) -> tuple[str, ...]:
    """Return the keys of the curves that apply to any fish, apart from those of fisheries."""
    places = [(site, copies) for site in range(len(scenario.sites)) for copies in range(3)]
    keys = (*CURVE_KEYS, PASSAGE_CURVE) if scenario.growth else ()
    return tuple(key for key in keys if any(curve_in(scenario, key, *one) for one in places))


def mean_lengths(scenario: Any, habitat: str, length: float, years: int) -> np.ndarray:
    """Return an average fish's length at first, and after each year of growth in a habitat.

    Growth follows von Bertalanffy without crowding: L(t) = L₀ + (L∞ − L₀)·(1 − exp(−K·t)). A fish
    that is longer than L∞ does not shrink.
    """
    asymptote, k = (scenario.rate(f"{habitat}.growth.{key}") for key in ("asymptote", "k"))
    return length + max(asymptote - length, 0) * (1 - np.exp(-k * np.arange(years + 1)))


def check_lengths(scenario: Any) -> None:
    """Check that length curves have `[growth]`, agree with the genes and give possible values."""
    given = dict(_given_curves(scenario))
    if scenario.growth is None:
        tables = [f"{name}.growth" for name in (*HABITATS[::-1], "traits")]
        for key in [*given, *filter(scenario.setting, tables)]:
            raise KeyProblem(key, "needs a [growth] table, which gives fish a length")
    for shares, key in _REPLACED.items():
        gene = scenario.gene_for(shares if scenario.setting(key) else key)
        if gene is not None:
            problem = f"can replace shares of {shares} only by shares, and a curve only by a curve"
            raise KeyProblem(f"genes.{gene}", problem)
    for where, (key, curves) in given.items():
        _check_largest_value(scenario, where, key, curves)


def _given_curves(scenario: Any) -> Iterator[tuple[str, tuple[str, tuple[Curve, Curve]]]]:
    """Yield where each curve is given, with the key that it stands for and its pair of curves."""
    tables = [(key, key, scenario.setting(key)) for key in CURVE_KEYS]
    for index, gene in enumerate(scenario.genes):
        for name in ("one_copy", "two_copies"):
            own = getattr(gene, name)
            tables += [(f"genes.{index}.{name}.{key}", key, own.get(key)) for key in CURVE_KEYS]
    for index, reach in enumerate(scenario.rivers):
        key = f"rivers.{index}.{PASSAGE_CURVE}"
        tables.append((key, key, reach.by_length.passage_up))
    for index, fishery in enumerate(scenario.harvest):
        tables.append((f"harvest.{index}.by_length", "gear", fishery.by_length))
    return (
        (where, (key, curves)) for where, key, table in tables if (curves := curves_by_sex(table))
    )


def _rate_multiplied(scenario: Any, key: str) -> Any:
    """Return the rate that a curve multiplies, or 1 for a curve that stands alone."""
    if key == "gear" or key in _REPLACED.values():
        return 1.0
    rate = key.replace("by_length.", "")
    return scenario.setting(rate) if key.startswith("rivers.") else scenario.rate(rate)


def possible_lengths(scenario: Any, habitats: Sequence[str] = HABITATS) -> np.ndarray:
    """Return lengths in mm from a small fry to the greatest asymptote in these habitats."""
    longest = max(scenario.rate(f"{name}.growth.asymptote") for name in habitats)
    fry = scenario.growth.fry_length
    return np.linspace(fry / 2, max(longest, fry * (1 + 2 * scenario.growth.cv)), 400)


def _check_largest_value(scenario: Any, where: str, key: str, curves: tuple[Curve, Curve]) -> None:
    """Refuse a curve that gives an impossible value at a length that fish can reach."""
    lengths = possible_lengths(scenario, ["parr"] if key.startswith("parr.") else HABITATS)
    rate = key.rpartition(".")[2]
    rates = np.array(1.0 if rate in _LARGEST else _rate_multiplied(scenario, key))
    by_year = np.reshape(rates, (2, -1)) if rates.ndim else np.full((2, 1), rates)
    for curve, own in zip(curves, by_year, strict=True):
        for year in range(max(curve.years, len(own))):
            with np.errstate(over="ignore", invalid="ignore"):
                values = own[min(year, len(own) - 1)] * curve.at(lengths, year)
            if values.max() <= _LARGEST.get(rate, 1 + 1e-9):
                continue
            largest = f"{values.max():.3g} at {lengths[values.argmax()]:.0f} mm"
            if rate in _LARGEST:
                raise KeyProblem(
                    where,
                    f"gives {largest}, far beyond any real {rate.replace('_', ' ')}. Check the "
                    "curve's numbers, and that they are for lengths in mm",
                )
            raise KeyProblem(
                where, f"gives a probability of {largest}, but a probability cannot be above 1"
            )


class CurveRows:
    """A numbering of a scenario's distinct curves, each for one sex and year.

    The numbers are rows of a lookup table, and start at 1.
    """

    def __init__(self, scenario: Any) -> None:
        self.curves: dict[tuple[str, tuple[Any, ...]], int] = {}
        self._gears = {
            repr(one.by_length): self.of(curves_by_sex(one.by_length)) for one in scenario.harvest
        }
        sites = range(len(scenario.sites))
        self.by_key = {
            key: np.array(
                [[self.of(curve_in(scenario, key, i, n)) for n in range(3)] for i in sites]
            )
            for key in scenario.curve_keys
        }  # by site, copies of the gene, sex and year

    def of(self, curves: BySex) -> np.ndarray:
        """Return the rows of these curves by sex and year, adding new ones. 0 means no curve."""
        rows = np.zeros((2, MOST_AGES), int)
        for own, curve in zip(rows, curves or (), strict=False):
            for year in range(min(curve.years, MOST_AGES)):
                key = curve.shape, curve.numbers(year)
                own[year:] = self.curves.setdefault(key, len(self.curves) + 1)
        return rows

    def of_gear(self, fishery: Any) -> np.ndarray:
        """Return the rows of a fishery's selectivity curve, by sex and year."""
        return self._gears[repr(fishery.by_length)]
