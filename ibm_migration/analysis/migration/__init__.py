"""This package compares runs of the partial-migration model with theory.

All of it is in `theory_comparison.py`. Start with `analyse_replicate`.
"""
