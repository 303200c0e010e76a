"""This package holds utilities that every layer may use, and no biology.

They cover error messages, safe writing of results, number formats, worker processes and version
records. Start with `errors.py`, then read `files.py` and `output_folders.py` to see how results are
stored.
"""
