"""Fitting stock–recruit curves to a stock's counts, and turning them into a scenario.

`stock_record.py` and `brood_tables.py` read the counts, `river_fits.py` fits `curves.py` to each
river, and `scenario_draft.py` writes the scenario. `hindcast.py` compares that scenario with the
counts. Start with `result.py`, which joins the fits and the scenario.
"""
