"""This package compares runs of the salmonid model with theory.

Start with `analyse_replicate` in `theory_comparison.py`. The other modules measure the effects of
barriers, genetic drift and released alleles, body length, and background evolution.
"""
