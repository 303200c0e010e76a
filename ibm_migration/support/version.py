"""This module holds the version number of the package."""

__version__ = "2.0.0"
