"""Series in, numbers out: comparisons with theory, attractors and portfolios."""
