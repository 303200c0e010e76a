"""Series in, numbers out: comparisons with theory, attractors and portfolios.

A model's module gives `examine(scenario, history)`, for one replicate, and may give
`examine_together(scenario, examined)`, for what needs all of a run's replicates.
"""
