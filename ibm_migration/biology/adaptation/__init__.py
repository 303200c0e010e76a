"""This package holds the adaptation model, in which straying opposes local adaptation.

Start with `live_a_year` in `rules.py`. `state.py` declares the state variables.
"""
