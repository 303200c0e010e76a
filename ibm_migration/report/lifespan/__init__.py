"""This package draws the life-span model's figures for the report of a run.

They are all in `figures.py`.
"""
