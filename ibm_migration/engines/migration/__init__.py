"""The engines' code for the partial-migration model.

`layout.py` builds its tables and founders, and computes its output columns.
"""
