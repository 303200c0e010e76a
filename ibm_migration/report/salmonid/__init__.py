"""The figures of the salmonid model. Start with `report_figures` in `figures.py`."""
