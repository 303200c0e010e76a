"""The rules of a fish's life, which both engines run.

A rule is a plain function, usually of a fish, the world (the rivers' rates and counts) and a random
generator. Python calls it with a Mesa agent, and Numba with a row of an array. A "site" is the
index of a river or reach, and a "stock" is the engine that holds all the fish.

Each model's state variables and rules are under its name. Start with its `live_a_year`, which gives
the order of events in a year. `shared_state.py` and `shared_rules.py` hold what several models have
in common.
"""
