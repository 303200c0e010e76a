"""The interactive browser page, which is built with Mesa and Solara.

Start with `page.py`, which lays out the page. `session.py` runs the simulation of one browser tab,
and `server.py` starts the server. Each model's sliders, charts and readings are under its name.
"""
