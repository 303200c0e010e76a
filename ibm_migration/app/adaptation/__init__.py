"""This package shows the local-adaptation model on the browser page. See `panel.py`."""
