"""This package holds the biological rules of a fish's life, which both engines run.

A rule is a plain function, usually of a fish, the world (the rivers' rates and counts) and a random
generator. Python calls it with a Mesa agent, and Numba with a row of an array. A "site" is the
index of a river or reach, and a "stock" is the engine that holds all the fish.

Each model has a subpackage. Start with its `rules.py`, where `live_a_year` gives the order of
events in a year. Its `state.py` declares the state variables. The modules at this level hold the
processes that several models share.
"""
