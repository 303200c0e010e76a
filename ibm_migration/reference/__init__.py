"""The deterministic models. They check the rules, so they share no code with them.

Each model's folder gives `summary(scenario)`, `project(scenario, schedule)` and, in its `start`
module, `starting_state(scenario)`. Numbers are in fish unless a name says density.
"""
