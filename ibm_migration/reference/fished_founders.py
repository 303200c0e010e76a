"""The founders of the papers' models, after the fisheries of the years before the start."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ibm_migration.reference.landscape import Network
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.event_plan import NEVER, PREHISTORY

Escaping = Callable[[np.ndarray], np.ndarray]  # from a run by morph, the shares that are not caught
Year = Callable[[np.ndarray, Escaping], np.ndarray]  # from one year's state, the next year's
_MOST_ROUNDS = 40
_EXTINCT = 1e-4  # of the unfished numbers


def after_fishing(
    scenario: Scenario, site: int, unfished: np.ndarray, live_a_year: Year
) -> np.ndarray | None:
    """Follow one river's stock from its `unfished` state, through its fisheries, to the start.

    The river is taken by itself, and nothing evolves. Return None if the stock would die out.
    """
    earlier = scenario.prehistory()
    fisheries = tuple(
        one.model_copy(update={"rivers": None})
        for one in earlier.harvest
        if site in earlier.sites_of(one) and one.from_year != NEVER
    )
    if not fisheries:
        return unfished
    network = Network(scenario.river_scenarios[site].replaced(harvest=fisheries, first_year=None))

    def escaping(year: int, run: np.ndarray) -> np.ndarray:
        return network.escaping(year, run[None])[0]

    def after(years: list[int], state: np.ndarray) -> np.ndarray:
        for year in years:
            state = live_a_year(state, partial(escaping, year))
        return state

    state = unfished
    for _ in range(_MOST_ROUNDS):
        before, state = state, after([0] * PREHISTORY, state)
        if np.allclose(state, before, rtol=1e-8, atol=0):
            break
    state = after(list(range(1, PREHISTORY + 1)), state)
    return state if state.sum() > _EXTINCT * unfished.sum() else None
