"""This package draws the figures and writes the self-contained HTML reports.

Each `*_page.py` module writes the report of one command, and each `*_figures.py` module draws
figures for those reports. The figures of a single model are in the subpackage with its name. Start
reading at `run_page.py`. Then see `page.py`, which fills the HTML template, and `style.py`, which
gives all figures the same look.
"""
