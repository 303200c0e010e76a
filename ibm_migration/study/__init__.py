"""Running replicates and studies, storing their results, and summarising them.

A study runs replicates at each of several parameter points, and stores them in a folder from which
it can be resumed. Sweeps, comparisons of options, sensitivity analyses and calibrations are all
studies.

Start with `replicate.py` for a single run, and then read `execution.py`.
"""
