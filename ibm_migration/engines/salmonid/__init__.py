"""Each model as tables: how they are filled at the start, and what is read off them."""
