"""This package holds the partial migration model, in which the share that migrates evolves.

Start with `live_a_year` in `rules.py`. `state.py` declares the state variables.
"""
