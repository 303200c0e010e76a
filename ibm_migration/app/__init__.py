"""The Mesa browser page."""
