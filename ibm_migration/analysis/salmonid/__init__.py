"""The analysis of the salmonid model's runs.

Start with `analyse_replicate` in `theory_comparison.py`, which draws on `traits.py` and
`genetics.py`.
"""
