"""The comparison of a scenario with observed data, and the calibration of its keys to them.

A "record" is the observed yearly series of a real stock. It is compared with simulated runs through
summary statistics, and keys are estimated by approximate Bayesian computation. Start with
`record.py` and `summary_statistics.py`. `rounds.py` then runs a calibration, with the method in
`posterior.py`.
"""
