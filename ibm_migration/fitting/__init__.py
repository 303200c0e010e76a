"""This package fits stock–recruit curves to a stock's counts, and turns them into a scenario.

`brood_tables.py` reads the counts, `river_fits.py` fits each river, and `scenario_draft.py` writes
the scenario. `hindcast.py` and `model_checks.py` compare the fitted scenario with the counts.

Start with `result.py`, which joins the fits and the scenario.
"""
