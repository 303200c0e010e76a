"""The version number of the package."""

__version__ = "2.0.0"
# Raise this whenever a scenario and seed give other results, so that a stored study never mixes old
# and new runs. tests/project/test_snapshots.py fails if that is forgotten.
RESULTS_NUMBER = 1
