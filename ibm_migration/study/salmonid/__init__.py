"""This package writes the output files that only the salmonid model has.

`genetics_files.py` writes the sampled fish in the formats of geneticists' tools.
"""
