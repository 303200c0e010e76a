"""Life-span evolution: `rules` holds the biology, `layout` the tables that it works on."""
