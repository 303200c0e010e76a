"""The salmonid model: the full life cycle of a salmon or trout, in two sexes.

An egg becomes a fry and then a parr. The parr takes one of two "paths": it goes to sea as a
migrant, or stays in fresh water as a resident. Start with `live_a_year` in `rules.py`, which calls
the other modules in turn. `state.py` declares the state variables.
"""
