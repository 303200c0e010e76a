"""This package shows the partial-migration model on the browser page. See `panel.py`."""
