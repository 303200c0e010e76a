"""The deterministic models. They check the rules, so they share no code with them.

Numbers are in fish unless a name says density.
"""
