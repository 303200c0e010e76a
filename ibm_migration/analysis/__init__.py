"""Statistics and verdicts from the yearly series of simulated replicates.

A replicate's `History` gives a list of `Measure`s, most of them paired with a prediction for an
infinite stock. These are pooled over replicates, and each comparison gets a verdict: agrees,
differs or inconclusive. Extinction risks, management outcomes, portfolio effects and attractors are
also found here.

Start with `verdicts.py`, and then read `limit_comparison.py`. Each model's own analysis is under
its name.
"""
