"""This package holds the life-span model, in which the age at spawning evolves.

Start with `live_a_year` in `rules.py`. `state.py` declares the state variables.
"""
