"""The calibration of a scenario year by year, as a state-space model does it.

It estimates the deviations of the environmental noise in each recorded year, together with the
keys. Start reading at `rounds.py`, which chooses each round's runs. `emulator.py` approximates the
simulator from those runs, and `inference.py` draws from the posterior under that approximation.
"""
