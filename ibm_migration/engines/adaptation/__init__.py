"""The engines' code for the local-adaptation model.

`layout.py` builds its tables and founders, and computes its output columns.
"""
