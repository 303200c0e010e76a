"""This package compares runs of the life-span model with theory.

All of it is in `theory_comparison.py`. Start with `analyse_replicate`.
"""
