"""The engines' code for the life-span model.

`layout.py` builds its tables and founders, and computes its output columns.
"""
