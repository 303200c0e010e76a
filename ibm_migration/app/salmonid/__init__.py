"""This package shows the salmonid model on the browser page. See `panel.py`."""
