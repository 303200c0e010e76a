"""This package draws the partial-migration model's figures for the report of a run.

They are all in `figures.py`.
"""
