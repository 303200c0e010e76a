"""The map on which agents are placed and drawn.

The sea lies along the bottom. Each site is a river, or a reach of a branching river.
"""

import numpy as np

from ibm_migration.biology.shared_state import AT_SEA
from ibm_migration.engines.models import Watershed, model_of
from ibm_migration.scenario import Scenario

LAND, SEA, FIRST_RIVER = -1, 0, 1
HEIGHT, COAST = 30, 10


def drainage(scenario: Scenario) -> tuple[int, ...] | None:
    """Return the reach below each reach or −1 for the sea, or None for rivers side by side."""
    layout = model_of(scenario).layout
    return layout.drainage(scenario) if isinstance(layout, Watershed) else None


def landmarks(scenario: Scenario) -> dict[str, list[int]]:
    """Return the sites at which the map shows each kind of landmark, such as a barrier."""
    layout = model_of(scenario).layout
    return layout.landmarks(scenario) if isinstance(layout, Watershed) else {}


class Landscape:
    """A grid in which each cell is land, sea or part of one site's river."""

    def __init__(self, habitat: np.ndarray, courses: list[np.ndarray], half_width: int) -> None:
        self.habitat = habitat  # The axes are x and y.
        self.courses = courses  # Each site has a centre line of cells, listed going upstream.
        self.half_width = half_width  # A river extends this many cells to each side of that line.
        places = np.argwhere(habitat >= SEA)
        kinds = habitat[habitat >= SEA]
        order = np.argsort(kinds, kind="stable")
        self.cells = np.split(places[order], np.cumsum(np.bincount(kinds))[:-1])

    @staticmethod
    def of(scenario: Scenario) -> "Landscape":
        """Build the scenario's map: separate rivers, or a network if it has a drainage."""
        below = drainage(scenario)
        return _side_by_side(len(scenario.sites)) if below is None else _branching(below)

    def random_cell(self, habitat: int, rng: np.random.Generator) -> tuple[int, int]:
        cells = self.cells[habitat]
        x, y = cells[int(rng.random() * len(cells))].tolist()
        return x, y

    def place_of(self, kind: str, site: int) -> tuple[int, int]:
        """Return the cell of a landmark: a reach's lower end for a barrier, or else halfway up."""
        course = self.courses[site]
        rising = course[course[:, 1] > course[0, 1]]
        x, y = rising[0 if kind == "barrier" else len(rising) // 2].tolist()
        return x, y

    def marks(self, scenario: Scenario) -> dict[str, np.ndarray]:
        """Return, for each kind of landmark, a mask of the cells that have one."""
        marks = {kind: np.zeros(self.habitat.shape, dtype=bool) for kind in landmarks(scenario)}
        for kind, sites in landmarks(scenario).items():
            for site in sites:
                marks[kind][self.place_of(kind, site)] = True
        return marks


def _side_by_side(rivers: int) -> Landscape:
    """Build a map of parallel rivers that each flow into the sea."""
    valley = max(7, 44 // rivers)
    half_width = min(4, valley // 5)
    habitat, courses = np.full((valley * rivers, HEIGHT), LAND), []
    habitat[:, :COAST] = SEA
    for site in range(rivers):
        course = []
        for y in range(COAST, HEIGHT):
            bend = (valley / 2 - half_width - 1.5) * 0.7 * np.sin((y - COAST) / 4 + 2 * site)
            x = round(valley * site + (valley - 1) / 2 + np.clip(bend, -8, 8))
            habitat[x - half_width : x + half_width + 1, y] = FIRST_RIVER + site
            course.append((x, y))
        courses.append(np.array(course))
    return Landscape(habitat, courses, half_width)


def _branching(below: tuple[int, ...]) -> Landscape:
    """Build a map of a river network. `below` gives the reach below each, or -1 for the sea.

    Headwaters lie side by side, and every other reach is centred below its tributaries.
    """
    above: dict[int, list[int]] = {}
    for site, lower in enumerate(below):
        above.setdefault(lower, []).append(site)
    order, waiting, depth = [], list(above[-1][::-1]), {-1: -1}
    while waiting:
        order.append(site := waiting.pop())
        depth[site] = depth[below[site]] + 1
        waiting += above.get(site, [])[::-1]
    heads = [site for site in order if site not in above]
    valley, rise = max(3, 44 // len(heads)), max(3, (HEIGHT - COAST) // (max(depth.values()) + 1))
    half_width = min(2, (valley - 1) // 6)
    x = {site: valley * rank + valley // 2 for rank, site in enumerate(heads)}
    for site in reversed(order):
        if site in above:
            x[site] = (x[above[site][0]] + x[above[site][-1]]) // 2
    habitat = np.full((valley * len(heads), COAST + rise * (max(depth.values()) + 1)), LAND)
    habitat[:, :COAST] = SEA
    courses = []
    for site, lower in enumerate(below):
        foot, mouth = COAST + rise * depth[site], x.get(lower, x[site])
        sideways = range(mouth, x[site], 1 if x[site] > mouth else -1)
        courses.append(
            np.array([*((i, foot) for i in sideways), *((x[site], foot + j) for j in range(rise))])
        )
    # Tributaries share the row in which they meet. A cell there belongs to the nearest one.
    for site in sorted(order, key=lambda site: -len(courses[site])):
        for i, j in courses[site].tolist():
            habitat[max(i - half_width, 0) : i + half_width + 1, j] = FIRST_RIVER + site
    return Landscape(habitat, courses, half_width)


def habitat_of(status: int, site: int) -> int:
    """Return the map's code for where a fish is: at sea, or in the river of its site."""
    return SEA if status == AT_SEA else FIRST_RIVER + site
