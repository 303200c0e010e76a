"""This package turns the yearly series of simulated replicates into statistics and verdicts.

A replicate's `History` gives a list of `Measure`s, most of them paired with a prediction for an
infinite stock. These are pooled over replicates, and each comparison gets a verdict: agrees,
differs or inconclusive. The package also computes extinction risks, management outcomes and
portfolio effects, and detects attractors.

Start with `verdicts.py`, and then read `limit_comparison.py`. Each model has a subpackage of its
own, which `models.py` selects.
"""
