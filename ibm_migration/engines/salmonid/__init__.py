"""The engines' code for the salmonid model.

Start with `layout.py`, which builds its tables. `founders.py` creates the starting stock and
released fish, and `outputs.py` computes the output columns and samples.
"""
