"""This package is the interactive browser page, which is built with Mesa and Solara.

Start reading at `page.py`, which lays out the page. `session.py` runs the simulation of one browser
tab, `frames.py` turns its state into data for the browser, and `server.py` starts the server. Each
model's sliders, charts and readings are in the subpackage with its name.
"""
