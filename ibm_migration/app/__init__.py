"""The Mesa browser page.

A model's module gives `knobs`, `invaders`, `fish_legend`, `draw` and `readings`.
"""
