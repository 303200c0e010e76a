"""Utilities that every layer may use, with no biology in them.

Start with `errors.py`. `files.py` and `output_folders.py` show how results are stored.
"""
