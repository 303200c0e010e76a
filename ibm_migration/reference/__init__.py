"""The deterministic reference models, against which the individual-based simulations are checked.

Each model has a subpackage with its equations, equilibria and projection. The modules at this level
are shared by the models. A reference shares no code with the rules of biology, because it is what
checks them. Numbers are in fish unless a name says density.

Start with `models.py`, which lists what every reference provides.
"""
