"""A record of a real stock beside a scenario, and the keys' values that give runs like it."""
