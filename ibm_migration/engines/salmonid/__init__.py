"""The engines' code for the salmonid model. Start with `layout.py`."""
