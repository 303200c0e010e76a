"""Local adaptation: `rules` holds the biology, `layout` the tables that it works on."""
