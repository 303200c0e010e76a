"""The figures and the self-contained HTML reports.

Each `*_page.py` writes the report of a command. The figures of one model are under its name, and
`shared_figures.py` has those that several reports use. Start with `run_page.py`. Then see
`page.py`, which fills the HTML template, and `style.py`, which gives all figures one look.
"""
