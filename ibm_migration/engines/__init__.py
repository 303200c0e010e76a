"""The two simulation engines, which apply the rules in `biology` to individual fish.

`agents.py` makes every fish a Mesa agent, and `arrays.py` makes it a row of an array that compiled
loops update. One seed gives the same fish in both. Under each model's name is its layout, which
builds its tables and founders and reads its outputs.

Start with `base_engine.py`, which runs the yearly cycle, and then read `agents.py`.
"""
