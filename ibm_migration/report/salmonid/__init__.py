"""This package draws the salmonid model's figures for the report of a run.

Start reading at `figures.py`, which chooses the figures that apply to a scenario. The life-cycle
diagram, the watershed map, and the figures of body length and of background evolution have modules
of their own. `figure_data.py` contains the data that the figures share.
"""
