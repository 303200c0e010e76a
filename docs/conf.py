"""Sphinx's settings. `make docs` builds the site, and fails on a broken link."""

project = "ibm-migration"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
suppress_warnings = ["misc.highlighting_failure"]
default_role = "code"  # so that `this` means in a docstring what it does in Markdown
html_static_path, html_css_files = ["style"], ["manual.css"]
