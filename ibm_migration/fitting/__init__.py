"""From a brood table to stock–recruit curves, and from those to a scenario."""
