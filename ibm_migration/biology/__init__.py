"""The rules of one fish's life, shared by both engines.

A rule is a plain function of a fish, its world and a random source. Python calls it with a Mesa
agent, and Numba with a row of an array. Each model has a folder: start with its `rules.py`,
whose `live_a_year` is the order of the year. Its `state.py` says what a fish carries.
"""
