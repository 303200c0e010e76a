"""This package shows the life-span model on the browser page. See `panel.py`."""
