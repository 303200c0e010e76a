"""The deterministic reference models, against which the individual-based simulations are checked.

Under each model's name are its equations, equilibria and projection. The other modules are shared
by the models. A reference shares no code with the rules of biology, because it is what checks them.
Numbers are in fish unless a name says density.

Start with `models.py`, which lists what every reference provides.
"""
