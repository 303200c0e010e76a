"""The map: a sea along the bottom, and a winding river for each site."""

import numpy as np

from ibm_migration.biology.world import AT_SEA

LAND, SEA, FIRST_RIVER = -1, 0, 1
HEIGHT, COAST = 30, 10


class Landscape:
    def __init__(self, rivers: int) -> None:
        valley = max(7, 44 // rivers)
        half_width = min(4, valley // 5)
        self.habitat = np.full((valley * rivers, HEIGHT), LAND)  # by x, then y
        self.habitat[:, :COAST] = SEA
        for site in range(rivers):
            for y in range(COAST, HEIGHT):
                bend = (valley / 2 - half_width - 1.5) * 0.7 * np.sin((y - COAST) / 4 + 2 * site)
                x = round(valley * site + (valley - 1) / 2 + np.clip(bend, -8, 8))
                self.habitat[x - half_width : x + half_width + 1, y] = FIRST_RIVER + site
        self.cells = [np.argwhere(self.habitat == kind) for kind in range(FIRST_RIVER + rivers)]

    def random_cell(self, habitat: int, rng: np.random.Generator) -> tuple[int, int]:
        cells = self.cells[habitat]
        x, y = cells[int(rng.random() * len(cells))].tolist()
        return x, y


def habitat_of(status: int, site: int) -> int:
    return SEA if status == AT_SEA else FIRST_RIVER + site
