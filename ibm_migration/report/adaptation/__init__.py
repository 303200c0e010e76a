"""This package draws the local-adaptation model's figures for the report of a run.

They are all in `figures.py`.
"""
